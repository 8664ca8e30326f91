"""The transient M/G/1 processor-sharing queue, by transform inversion."""

from sojourn.transient.inversion._cost import SERVES, inversion_applies, inversion_cost
from sojourn.transient.inversion._relaxation import relaxation_time
from sojourn.transient.inversion._solve import solve_by_inversion

__all__ = ["SERVES", "inversion_applies", "inversion_cost", "relaxation_time", "solve_by_inversion"]
