"""The steady state of a queue, and the table of which method serves which queue."""

from dataclasses import dataclass, replace

from sojourn._answers import SteadyState
from sojourn._methods import Rule, choose
from sojourn._question import Question
from sojourn._queue import Queue
from sojourn.simulation._steady import simulate_steady_state, simulation_cost
from sojourn.steady._chain import CHAIN_SERVES, chain_applies, chain_cost, solve_chain
from sojourn.steady._closed_form import (
    from_law,
    has_known_law,
    is_insensitive,
    sharing_mean,
    with_exact_mean,
)
from sojourn.steady._inversion import inversion_cost, invert
from sojourn.steady._server import is_single_server
from sojourn.steady._stability import require_stable


@dataclass(frozen=True)
class Case:
    queue: Queue
    question: Question

    @property
    def wants_figures(self) -> bool:
        """Whether it asks for percentiles or probabilities, beyond moments."""
        return bool(len(self.question.percentiles) or len(self.question.thresholds))


def _simulate(case: Case) -> SteadyState:
    simulated = simulate_steady_state(case.queue, case.question)
    # A caller who names the method wants a check that owes nothing to the formulas.
    if case.question.method == "auto" and is_insensitive(case.queue):
        return with_exact_mean(simulated, case.queue, case.question)
    return simulated


METHODS: tuple[Rule[Case, SteadyState], ...] = (
    Rule(
        method="closed_form",
        serves="a queue with no arrivals, or M/M/1 under FCFS, when the delay is a number",
        applies=lambda case: has_known_law(case.queue, case.question.job_size),
        solve=lambda case: from_law(case.queue, case.question),
        cost=lambda case: 0.0005 if case.queue.service.exponential_rate else 0.02,
    ),
    Rule(
        method="closed_form",
        serves="moments alone (no percentiles or thresholds) of any queue that inversion serves",
        applies=lambda case: is_single_server(case.queue) and not case.wants_figures,
        solve=lambda case: replace(invert(case.queue, case.question), method="closed_form"),
        cost=lambda case: inversion_cost(case.queue, case.question),
    ),
    Rule(
        method="closed_form",
        serves="the mean alone (also `moments` below 2) under PS on any number of cores, with "
        "random balancing and no pool or variation",
        applies=lambda case: (
            is_insensitive(case.queue) and not case.wants_figures and case.question.moments < 2
        ),
        solve=lambda case: sharing_mean(case.queue, case.question),
        cost=lambda case: 0.005 if case.queue.replicas == 1 else 0.05,
    ),
    Rule(
        method="inversion",
        serves="any law and discipline on one core or in a pool of one, with random balancing, "
        "no variation and no larger pool",
        applies=lambda case: is_single_server(case.queue),
        solve=lambda case: invert(case.queue, case.question),
        cost=lambda case: inversion_cost(case.queue, case.question),
    ),
    Rule(
        method="markov_chain",
        serves=CHAIN_SERVES,
        applies=lambda case: chain_applies(case.queue, case.question),
        solve=lambda case: solve_chain(case.queue, case.question),
        cost=lambda case: chain_cost(case.queue, case.question),
    ),
    Rule(
        method="simulation",
        serves="every queue with a load below 1",
        applies=lambda case: case.queue.load < 1,
        solve=_simulate,
        cost=lambda case: simulation_cost(case.queue, case.question),
    ),
)


def _rule(case: Case) -> Rule[Case, SteadyState]:
    require_stable(case.queue, case.question.job_size)
    return choose(METHODS, case, case.question.method)


def steady_state(queue: Queue, question: Question | None = None) -> SteadyState:
    """The response time of a request once the queue has run long enough to forget its start.

    Raises UnstableQueueError at a load of 1 or more, unless the discipline is FB or SRPT and a job
    of the question's size still finishes.
    """
    case = Case(queue, question or Question())
    return _rule(case).solve(case)


def steady_state_cost(queue: Queue, question: Question) -> float:
    """About how many seconds `steady_state` takes."""
    case = Case(queue, question)
    return _rule(case).cost(case)
