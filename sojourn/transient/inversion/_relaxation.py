"""The relaxation time (Yashkov 1991, Corollary 4.5)."""

import math

import numpy as np
from scipy import optimize

from sojourn._queue import Queue
from sojourn.transient.inversion._model import Model

# For a bounded law, e^{θ·size} stays below e^600.
_LARGEST_LOG = 600.0


def is_plain_sharing(queue: Queue) -> bool:
    """Whether each replica is an M/G/1 queue under processor sharing, independent of the rest."""
    return (
        queue.discipline == "ps"
        and queue.cores == 1
        and queue.max_concurrency is None
        and queue.variation is None
        and (queue.replicas == 1 or queue.balancer == "random")
    )


def relaxation_time(queue: Queue) -> float | None:
    """−1/min κ(q) over q < 0: the branch point of the busy period's transform.

    None for a heavy tail, a load of 1 or more, and a queue that the theorem does not cover.
    """
    if not is_plain_sharing(queue) or queue.permanent_jobs:
        return None
    model = Model.of(queue)
    law = model.law
    if model.load >= 1 or not law.tail_decay:
        return None
    if not model.rate:
        # Nothing arrives, so the slowest job sets the pace; a bounded one is gone in finite time.
        return 1 / law.tail_decay if law.tail_decay < math.inf else None

    def kappa(log_decay: float) -> float:
        decay = math.exp(log_decay)
        with np.errstate(all="ignore"):
            value = -decay * (1 - model.rate * float(law.tail_transform(-decay).real))
        return value * law.typical if math.isfinite(value) else math.inf

    # κ is convex, so it has one minimum, which lies below the first doubling at which it rises.
    low = math.log(min(1 / law.typical, law.tail_decay) * (1 - model.load)) - 40
    limit = math.log(
        min(
            law.tail_decay * (1 - 1e-13),
            _LARGEST_LOG / law.pieces.breaks[-1] if law.tail_decay == math.inf else math.inf,
        )
    )
    high = low
    while high < limit and kappa(min(high + 1, limit)) < kappa(high):
        high += 1
    bounds = (high - 1, min(high + 1, limit))
    found = optimize.minimize_scalar(kappa, bounds=bounds, options={"xatol": 1e-12})
    return -law.typical / min(float(found.fun), kappa(bounds[1]))
