"""From a forecast of the load to the fewest replicas for each step."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn._answers import Answer, Notice
from sojourn._arrays import Floats, Ints
from sojourn._errors import require, require_non_negative, require_positive
from sojourn._progress import stage
from sojourn._question import Question
from sojourn._queue import Queue
from sojourn._schedules import Steps
from sojourn.planning._plan_check import Checker, Prediction, Verdict, worst
from sojourn.planning._plan_grid import Grid, load_by_step, orders, step_edges, without_idle_dips
from sojourn.planning._plan_needs import needs_cost, steady_needs
from sojourn.planning._plan_recovery import Recovery
from sojourn.planning._slo import Slo
from sojourn.planning._unknowns import MAX_REPLICAS
from sojourn.transient._case import Changes, Initial, make_case

# The time that a simulated check of all steps aims for.
_CHECK_SECONDS = 10.0
# Recovery may use this many times the peak's replicas. Behind a random balancer a backlog stays
# where it is, and new replicas only divert arrivals: doubling them already diverts half.
_RECOVERY_FACTOR = 2
# A plan that a limit may leave behind is predicted about this many times.
_USUAL_CHECKS = 4
_HOUR = 3600
# Warnings about figures of the check that a plan does not show.
_UNSHOWN = {"pmf_omitted", "infinite_moment"}


@dataclass(frozen=True, kw_only=True)
class Scaling:
    """How the number of replicas may change.

    step, horizon: in seconds. By default the steps follow the schedule, and cover it once.
    startup_delay: the seconds from asking for a replica until it serves.
    initial_replicas: those in service at time 0; by default what the first step needs.
    """

    step: float | None = None
    horizon: float | None = None
    startup_delay: float = 0.0
    min_replicas: int = 1
    max_replicas: int = MAX_REPLICAS
    initial_replicas: int | None = None

    def __post_init__(self) -> None:
        optional = {name: getattr(self, name) for name in ("step", "horizon", "initial_replicas")}
        require_positive(**{name: each for name, each in optional.items() if each is not None})
        require_non_negative(startup_delay=self.startup_delay)
        require(
            1 <= self.min_replicas <= self.max_replicas,
            f"min_replicas is {self.min_replicas}; give 1 to max_replicas, {self.max_replicas}.",
        )


@dataclass(frozen=True, kw_only=True)
class PlanStep:
    """One step of a plan.

    arrival_rate: the highest in the step.
    replicas: those in service.
    predicted, error, mean_jobs: the target's percentile or mean, its error, and the requests
        present, at the worst moment that was checked.
    """

    start: float
    end: float
    arrival_rate: float
    replicas: int
    predicted: float | None
    error: float | None
    meets_slo: bool
    mean_jobs: float


@dataclass(frozen=True)
class Order:
    """At `time`, ask for this many replicas in all."""

    time: float
    replicas: int


@dataclass(frozen=True, kw_only=True)
class Plan(Answer):
    """Replicas over time. `method` is that of the prediction.

    orders: what to tell the autoscaler, and when, so that each step's replicas are ready in time.
    replica_hours: of those orders, so start-up time is paid for.
    peak_replicas, peak_replica_hours: of a fixed fleet that meets the target in the busiest step.
    """

    steps: tuple[PlanStep, ...]
    orders: tuple[Order, ...]
    meets_slo: bool
    replica_hours: float
    peak_replicas: int
    peak_replica_hours: float


def plan(
    queue: Queue,
    slo: Slo,
    changes: Changes | None = None,
    *,
    scaling: Scaling | None = None,
    initial: Initial | None = None,
    question: Question | None = None,
) -> Plan:
    """The fewest replicas for each step that meet `slo` under the schedules in `changes`.

    `queue.replicas` is not used. Of `question` it takes `job_size`, `seed` and `sample_size`.
    """
    return Planner(queue, slo, changes, scaling or Scaling(), initial, question).solve()


class Planner:
    """Sizes each step for its steady state, then corrects that by transient predictions."""

    def __init__(
        self,
        queue: Queue,
        slo: Slo,
        changes: Changes | None,
        scaling: Scaling,
        initial: Initial | None,
        question: Question | None,
    ) -> None:
        by_percentile = slo.percentile is not None
        question = replace(
            question or Question(),
            percentiles=[slo.percentile] if slo.percentile is not None else [],
            thresholds=[slo.target] if by_percentile else [],
            moments=1,
            method="auto",
        )
        changes = replace(changes or Changes(), replicas=None)
        self.case = make_case(replace(queue, replicas=1), [0], question, initial, changes)
        self.slo, self.scaling = slo, scaling
        self.grid = load_by_step(self.case, step_edges(self.case, scaling.step, scaling.horizon))

    def cost(self) -> float:
        """About how many seconds `solve` takes."""
        scaling = self.scaling
        guess = np.clip(2 * self._keeping_up, scaling.min_replicas, scaling.max_replicas)
        check = self._checker(self.grid, int(guess[0])).cost(
            guess, range(len(guess)), _CHECK_SECONDS
        )
        limited = (
            self.case.initial.count or scaling.startup_delay or guess.max() == scaling.max_replicas
        )
        return needs_cost(self.case, self.slo, self.grid) + check * (
            _USUAL_CHECKS if limited else 1
        )

    def solve(self) -> Plan:
        scaling = self.scaling
        with stage(0, 0.2):
            needs, warnings = steady_needs(self.case, self.slo, self.grid)
        wanted = np.clip(needs, scaling.min_replicas, scaling.max_replicas)
        present, peak = scaling.initial_replicas or int(wanted[0]), int(needs.max())
        grid, wanted = self._split_at_startup(wanted, present)
        ceiling = np.full_like(wanted, max(_RECOVERY_FACTOR * peak, scaling.min_replicas))
        ceiling = np.minimum(ceiling, scaling.max_replicas)
        early = grid.starts < scaling.startup_delay
        ceiling[early] = min(present, scaling.max_replicas)
        checker = self._checker(grid, present)
        replicas, prediction = self._corrected(checker, np.minimum(wanted, ceiling), ceiling)
        with stage(0.9, 1):
            verdicts = _with_starts(checker, replicas, prediction)
        warnings += [each for each in prediction.warnings if each.code not in _UNSHOWN]
        warnings += self._misses(grid, replicas, verdicts)
        asked, horizon = orders(grid, replicas, scaling.startup_delay), float(grid.edges[-1])
        peak = max(peak, scaling.min_replicas)
        return Plan(
            method=prediction.method,
            warnings=tuple(dict.fromkeys(warnings)),
            steps=_steps(grid, replicas, verdicts),
            orders=_listed(asked),
            meets_slo=all(each.met for each in verdicts),
            replica_hours=float(asked.integral(horizon)) / _HOUR,
            peak_replicas=peak,
            peak_replica_hours=peak * horizon / _HOUR,
        )

    @cached_property
    def _keeping_up(self) -> Ints:
        """The replicas that only just keep up in each step."""
        return self._stable(self.grid.arrival_rate / self.grid.speed)

    def _stable(self, demand: Floats | float) -> Ints:
        """The fewest replicas with a load below 1, at an arrival rate over speed of `demand`."""
        each = replace(self.case.queue, arrival_rate=1.0, speed=1.0).load
        loads = np.minimum(np.multiply(demand, min(each, 1e100)), MAX_REPLICAS - 1)
        return np.asarray(loads, dtype=np.int64) + 1

    def _checker(self, grid: Grid, present: int) -> Checker:
        case = self.case
        demand = case.arrival_rate.long_run / (case.speed.long_run * case.pace.long_run)
        afterwards = int(self._stable(_RECOVERY_FACTOR * demand))
        return Checker(case=case, slo=self.slo, grid=grid, present=present, afterwards=afterwards)

    def _split_at_startup(self, wanted: Ints, present: int) -> tuple[Grid, Ints]:
        """Cut in two a step that waits for replicas which are ready before it ends."""
        delay, edges = round(self.scaling.startup_delay, 3), self.grid.edges
        step = int(np.searchsorted(edges, delay)) - 1
        if delay in edges or step >= len(wanted) or wanted[: step + 1].max() <= present:
            return self.grid, wanted
        grid = load_by_step(self.case, np.insert(edges, step + 1, delay))
        return grid, np.insert(wanted, step, wanted[step])

    def _corrected(self, checker: Checker, sized: Ints, ceiling: Ints) -> tuple[Ints, Prediction]:
        steps, delay = range(len(sized)), self.scaling.startup_delay
        sized = without_idle_dips(checker.grid, sized, delay)
        with stage(0.2, 0.6):
            prediction = checker.predict(sized, steps, _CHECK_SECONDS)
        with stage(0.6, 0.7):
            missed = [step for step in steps if not prediction.verdicts[step].met]
            raised = Recovery(checker, sized, ceiling).run(missed)
        if (raised == sized).all():
            return sized, prediction
        raised = without_idle_dips(checker.grid, raised, delay)
        with stage(0.7, 0.9):
            return raised, checker.predict(raised, steps, _CHECK_SECONDS)

    def _misses(self, grid: Grid, replicas: Ints, verdicts: list[Verdict]) -> list[Notice]:
        missed = np.array([not each.met for each in verdicts])
        if not missed.any():
            return []
        early = grid.starts < self.scaling.startup_delay
        capped = ~early & (replicas >= self.scaling.max_replicas)
        causes = {
            "come before new replicas can start (raise initial_replicas)": missed & early,
            "are held at max_replicas (raise it)": missed & capped,
            "carry a backlog from earlier": missed & ~early & ~capped,
        }
        counted = [f"{each.sum():,} {cause}" for cause, each in causes.items() if each.any()]
        message = (
            f"{missed.sum():,} of {len(missed):,} steps miss the target, the first at "
            f"{grid.starts[missed][0]:g} s: {'; '.join(counted)}."
        )
        return [Notice("slo_missed", message)]


def _with_starts(checker: Checker, replicas: Ints, prediction: Prediction) -> list[Verdict]:
    """The verdicts, also counting the start of each step that inherits a backlog."""
    verdicts = [prediction.verdicts[step] for step in range(len(replicas))]
    inherits = [checker.case.initial.count > 0, *(not each.met for each in verdicts[:-1])]
    if any(inherits):
        steps = np.flatnonzero(inherits).tolist()
        starts = checker.predict(replicas, steps, _CHECK_SECONDS / 2, at_start=True)
        for step, verdict in starts.verdicts.items():
            verdicts[step] = worst([verdicts[step], verdict])
    return verdicts


def _steps(grid: Grid, replicas: Ints, verdicts: list[Verdict]) -> tuple[PlanStep, ...]:
    return tuple(
        PlanStep(
            start=float(grid.starts[step]),
            end=float(grid.ends[step]),
            arrival_rate=float(grid.arrival_rate[step]),
            replicas=int(replicas[step]),
            predicted=verdict.value,
            error=verdict.error,
            meets_slo=verdict.met,
            mean_jobs=verdict.mean_jobs,
        )
        for step, verdict in enumerate(verdicts)
    )


def _listed(asked: Steps) -> tuple[Order, ...]:
    return tuple(map(Order, asked.starts.tolist(), map(math.floor, asked.levels.tolist())))
