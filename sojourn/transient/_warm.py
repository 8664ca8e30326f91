"""Running each kernel once, so that no request pays for compiling."""

from sojourn._question import Question
from sojourn._queue import Queue
from sojourn.laws import Exponential
from sojourn.transient._case import make_case
from sojourn.transient.chain import _solve as chain
from sojourn.transient.fluid import _solve as fluid


def warm_up() -> None:
    queue = Queue(service=Exponential(mean=1), arrival_rate=0.5)
    case = make_case(queue, [1], Question(percentiles=()))
    chain.solve(case)
    fluid.solve(case)
