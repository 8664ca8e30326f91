"""POST /v1/steady-state."""

from functools import cached_property

import sojourn
from schemas.answers import Answer, Probability, ResponseTime
from schemas.kind import Kind
from schemas.question import Question
from schemas.queue import Queue
from sojourn.steady._solve import steady_state, steady_state_cost


class SteadyStateRequest(Question):
    """A queue, and what to compute of its response time."""

    queue: Queue

    @cached_property
    def built(self) -> tuple[sojourn.Queue, sojourn.Question]:
        """The engine's arguments, made once for both the cost and the answer."""
        return self.queue.build(), self.question()


class SteadyStateAnswer(Answer):
    """A queue in the long run."""

    utilization: float | None
    """The share of all cores' time that requests ask for."""
    mean_jobs: float | None
    """Requests on the servers, over all replicas, without permanent jobs."""
    response_time: ResponseTime
    jobs_pmf: list[Probability] | None
    """The law of that number from 0 up, until all but 1e-9 is covered or 10,000 entries are
    given. Null where the method does not give it."""


def answer(request: SteadyStateRequest) -> SteadyStateAnswer:
    """The response time of a request once the queue has run long enough to forget its start."""
    return SteadyStateAnswer.model_validate(steady_state(*request.built))


KIND = Kind(
    name="steady-state",
    summary="Response times under a steady load",
    request=SteadyStateRequest,
    reply=SteadyStateAnswer,
    answer=answer,
    cost=lambda request: steady_state_cost(*request.built),
    example={
        "queue": {"arrival_rate": 40, "service": {"type": "lognormal", "mean": 0.02, "cv": 2}},
        "percentiles": [50, 99],
        "thresholds": [0.5],
    },
)
