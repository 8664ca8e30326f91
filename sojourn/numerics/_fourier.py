"""Laplace inversion by a tapered Fourier series.

The trapezoidal rule on the Bromwich line (Abate and Whitt's Euler method) gives

    f(t) ≈ (1/T)·Re Σ′ w_k·e^{r_k·t}·F(r_k),   r_k = (A/2 + iπk)/T − θ,

with an aliasing error of e^{−A}·e^{2θT}·f(t + 2T). Euler's binomial weights w_k serve t = T only.
Ours fall along the integral of a Kaiser window, which hides a singularity at the least distance
that the number of terms allows. One set of nodes then serves every t from 0.55·T to 1.1·T.
"""

import cmath
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from sojourn._arrays import Complexes, Floats
from sojourn._compiled import vectorised
from sojourn.numerics._exponential import exponentiate

WINDOW = (0.55, 1.1)
"""The times that a contour serves, as shares of its period T."""


@cache
def taper(terms: int) -> Floats:
    """The weights w_k. On smooth laws, 36 terms give 1e-8 across the window and 48 give 1e-10."""
    flat = terms // 12
    kaiser = np.kaiser(terms - flat + 1, min(34.0, 0.8 * terms))
    return np.append(np.ones(flat), np.cumsum(kaiser[:0:-1])[::-1] / kaiser.sum())


@dataclass(frozen=True)
class Contour:
    """The nodes at which to take the transform of a real function, to invert it near `period`.

    damping: A. Aliasing falls as e^{−A} and rounding grows as e^{A/2}; 20 puts both near 1e-9.
    tilt: θ. It moves the nodes left, which scales both errors by e^{−θt}.
    """

    period: float
    terms: int
    damping: float = 20.0
    tilt: float = 0.0

    @cached_property
    def nodes(self) -> Complexes:
        steps = self.damping / 2 + 1j * np.pi * np.arange(self.terms)
        return np.asarray(steps / self.period - self.tilt)

    def invert(self, values: Complexes, times: Floats) -> Floats:
        """f(times), from F at the nodes."""
        weighted = values * taper(self.terms) / self.period
        weighted[0] /= 2
        return _sum_series(weighted, self.nodes[0].real, np.pi / self.period, times)


@vectorised
def _sum_series(weighted: Complexes, growth: float, spacing: float, times: Floats) -> Floats:
    count = len(times)
    cosine, sine, real, imag = np.empty(count), np.empty(count), np.zeros(count), np.zeros(count)
    for i in range(count):
        turn = cmath.exp(1j * spacing * times[i])
        cosine[i], sine[i] = turn.real, turn.imag
    for k in range(len(weighted) - 1, -1, -1):
        term = weighted[k]
        for i in range(count):
            real[i], imag[i] = (
                real[i] * cosine[i] - imag[i] * sine[i] + term.real,
                real[i] * sine[i] + imag[i] * cosine[i] + term.imag,
            )
    for i in range(count):
        real[i] *= np.exp(growth * times[i])
    return real


@vectorised
def sum_exponentials(nodes: Complexes, times: Floats, weights: Floats) -> Complexes:
    """Σ_j weights_j·e^{−r·times_j} at each of a contour's nodes r."""
    count = len(times)
    cosine, sine, real, imag = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    zeros, powers = np.zeros(count), np.empty((2, count))
    for i in range(count):
        powers[0, i], powers[1, i] = -nodes[0].real * times[i], -nodes[1].imag * times[i]
    exponentiate(zeros, powers[1], cosine, sine)
    exponentiate(powers[0], zeros, real, imag)
    for i in range(count):
        real[i] *= weights[i]
    sums = np.empty_like(nodes)
    for k in range(len(nodes)):
        real_sum = imag_sum = 0.0
        for i in range(count):
            real_sum += real[i]
            imag_sum += imag[i]
            real[i], imag[i] = (
                real[i] * cosine[i] - imag[i] * sine[i],
                real[i] * sine[i] + imag[i] * cosine[i],
            )
        sums[k] = complex(real_sum, imag_sum)
    return sums
