"""Which cases inversion serves, and how long it takes over them."""

import math

import numpy as np

from sojourn._arrays import Floats
from sojourn.transient._case import Case
from sojourn.transient.inversion._line import bands
from sojourn.transient.inversion._model import Model
from sojourn.transient.inversion._relaxation import is_plain_sharing

MAX_BACKLOG = 10_000
"""Jobs at the start on one replica, permanent ones included."""
MAX_REMAINING = 32
"""Distinct sizes in `initial.remaining`: each has its own branching process."""
MAX_HORIZON = 1e12
"""The latest time, in typical sizes."""

SERVES = (
    "ps on one core with no pool, at constant rates, on one replica or behind a random balancer, "
    f"with up to {MAX_BACKLOG:,} jobs on each at the start and {MAX_REMAINING} distinct "
    "`remaining` sizes"
)

# Earlier times, in typical sizes, differ from this one by less than rounding.
_EARLIEST = 1e-40
# Seconds for one refinement of one sheet, and for the last refinements of a whole request.
_LONGEST_ATTEMPT, _ALL_ATTEMPTS = 5.0, 24.0


def inversion_applies(case: Case) -> bool:
    queue, initial = case.queue, case.initial
    return (
        case.unchanging
        and is_plain_sharing(queue)
        and math.ceil(initial.count / queue.replicas) + queue.permanent_jobs <= MAX_BACKLOG
        and len(set(initial.remaining)) <= MAX_REMAINING
        and case.times[-1] * queue.speed <= MAX_HORIZON * queue.service.typical
    )


def time_bands(case: Case, model: Model) -> list[Floats]:
    """The times, in groups that share their work. Time 0 stands alone."""
    times = np.array(case.times)
    later = np.maximum(times[times > 0], _EARLIEST * model.law.typical)
    return [np.zeros(1)] * int(times[0] == 0) + [later[run] for run in bands(later)]


def allowance(case: Case) -> float:
    """The most seconds to spend on one attempt at one sheet."""
    return min(_LONGEST_ATTEMPT, _ALL_ATTEMPTS / _sheets(case))


def inversion_cost(case: Case) -> float:
    """About how many seconds `solve_by_inversion` takes."""
    loaded = case.initial.count or case.queue.permanent_jobs
    return (_sheets(case) + 1) * (1.5 if loaded else 0.1)


def _sheets(case: Case) -> int:
    times, question = np.array(case.times), case.question
    epochs = len(bands(times[times > 0])) + int(times[0] == 0)
    return epochs * max(min(len(question.percentiles) + len(question.thresholds), 8), 1)
