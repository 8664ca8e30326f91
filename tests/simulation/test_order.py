import numpy as np
import pytest

from sojourn.simulation._order import FEWEST_BINNED, order_statistics

DRAWS = {
    "smooth": lambda rng, count: rng.lognormal(0, 2, count),
    "all equal": lambda _, count: np.full(count, 0.25),
    "all zero": lambda _, count: np.zeros(count),
    "atoms and zeros of either sign": lambda rng, count: rng.choice([-0.0, 0, 1, 3], count),
    "apart by rounding": lambda rng, count: 1 + 2e-16 * rng.integers(0, 9, count),
    "every scale": lambda rng, count: np.append(10 ** rng.uniform(-300, 300, count - 1), np.inf),
}


@pytest.mark.parametrize("count", [1, FEWEST_BINNED - 1, FEWEST_BINNED, 100_001])
@pytest.mark.parametrize("name", DRAWS)
def test_order_statistics_are_those_of_a_full_sort(name, count):
    rng = np.random.default_rng(0)
    times = DRAWS[name](rng, count)
    ranks = np.sort([0, count - 1, *rng.integers(0, count, 200)])
    limits = np.array([0, 1e-320, 0.5, 1e308, *rng.choice(times, 5)])
    values, above = order_statistics(times, ranks, limits)
    assert values.tolist() == np.sort(times)[ranks].tolist()
    assert above.tolist() == [np.count_nonzero(times > limit) for limit in limits]
