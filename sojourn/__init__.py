"""Predict a server's response times from queueing theory.

The names in `__all__` are the whole public library, and every submodule is internal.
"""

from sojourn._answers import ResponseTime, SteadyState
from sojourn._errors import (
    InfeasibleSloError,
    InvalidInputError,
    SojournError,
    TooMuchWorkError,
    UnstableQueueError,
)
from sojourn._question import Question
from sojourn._queue import Queue, Servers, Variation
from sojourn._schedules import Linear, Sinusoid, Steps
from sojourn.calibration import Calibration, CalibrationOptions, calibrate
from sojourn.laws import (
    BoundedPareto,
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    Histogram,
    Hyperexponential,
    Law,
    Lognormal,
    Lomax,
    Mixture,
    Pareto,
    PhaseType,
    Uniform,
    Weibull,
)
from sojourn.planning._capacity import Capacity, capacity
from sojourn.planning._plan import Scaling, plan
from sojourn.planning._plan_answer import Plan
from sojourn.planning._slo import Slo
from sojourn.simulation._replay import Replay, replay
from sojourn.steady._solve import steady_state
from sojourn.steady._tail import Tail, tail
from sojourn.transient._case import Changes, Initial, Transient
from sojourn.transient._solve import transient as transient_state

__all__ = [
    "BoundedPareto",
    "Calibration",
    "CalibrationOptions",
    "Capacity",
    "Changes",
    "Deterministic",
    "Discrete",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "Histogram",
    "Hyperexponential",
    "InfeasibleSloError",
    "Initial",
    "InvalidInputError",
    "Law",
    "Linear",
    "Lognormal",
    "Lomax",
    "Mixture",
    "Pareto",
    "PhaseType",
    "Plan",
    "Question",
    "Queue",
    "Replay",
    "ResponseTime",
    "Scaling",
    "Servers",
    "Sinusoid",
    "Slo",
    "SojournError",
    "SteadyState",
    "Steps",
    "Tail",
    "TooMuchWorkError",
    "Transient",
    "Uniform",
    "UnstableQueueError",
    "Variation",
    "Weibull",
    "calibrate",
    "capacity",
    "plan",
    "replay",
    "steady_state",
    "tail",
    "transient_state",
]
