"""Exact probabilities for the queue that LINE is timed on, from a method that neither side uses."""

import numpy as np
from scipy import special, stats

# At load 0.8 this many requests in either stage leave out less than 1e-10.
_MOST = 90


def erlang_exceedance(load: float, times: list[float]) -> np.ndarray:
    """P(T > t) under PS for Erlang-2 sizes of mean 1, by uniformising a Markov chain.

    The state is the stage of our request, and the numbers of others in each stage.
    """
    first, second = np.ogrid[:_MOST, :_MOST]
    law = np.zeros((2, _MOST, _MOST))
    law[0] = (1 - load) * special.comb(first + second, first) * (load / 2) ** (first + second)
    rate, survival = load + 2, []
    for _ in range(round(2 * rate * max(times)) + 50):
        survival.append(law.sum())
        one_ends = law * 2 / (rate * (first + second + 1))
        law = np.pad(law[:, :-1] * load / rate, [(0, 0), (1, 0), (0, 0)])
        law[1] += one_ends[0]
        law[:, :-1, 1:] += (first * one_ends)[:, 1:, :-1]
        law[:, :, :-1] += (second * one_ends)[:, :, 1:]
    return stats.poisson.pmf(np.arange(len(survival)), rate * np.array(times)[:, None]) @ survival
