"""Processor sharing against mpmath, by other inversion formulas on other nodes."""

import itertools

import mpmath as mp
import pytest
from mpmath.calculus.quadrature import GaussLegendre

from sojourn import laws
from tests.steady.asking import at_load, exceedance


def precise_tail(h, rate, sizes, time, *, talbot=22, stehfest=20):
    """P(V > time) by Talbot's contour in the size and Stehfest's real nodes in time.

    h is (1 − β)/q for sizes of mean 1, and `sizes` is a list of (size, weight).
    """

    def kappa(q):
        return q * (1 - rate * h(q))

    angles = [mp.pi * k / talbot for k in range(1, talbot)]
    nodes = [mp.mpf(2) * talbot / 5] + [2 * talbot * a / 5 * (mp.cot(a) + 1j) for a in angles]
    turns = [0.5] + [1 + 1j * (a / mp.sin(a) ** 2 - mp.cot(a)) for a in angles]
    weights = [turn * mp.exp(z) for turn, z in zip(turns, nodes, strict=True)]
    inner = [[(z / u, kappa(z / u)) for z in nodes] for u, _ in sizes]

    def tail_transform(r):
        root = mp.findroot(lambda q: kappa(q) - r, r + rate).real
        residue = (r / root) ** 2 / mp.diff(kappa, root).real
        total = 0
        for (u, weight), row in zip(sizes, inner, strict=True):
            rest = [(1 - rate + r * k / q / (k - r)) / q - residue / (q - root) for q, k in row]
            below = residue * mp.exp(root * u) + mp.fdot(weights, rest).real * 2 / (5 * u)
            total += weight * (1 - (1 - rate) / below)
        return total / r

    half, step = stehfest // 2, mp.log(2) / time
    return step * sum(
        (-1) ** (k + half) * stehfest_weight(k, half) * tail_transform(k * step)
        for k in range(1, stehfest + 1)
    )


def stehfest_weight(k, half):
    terms = range((k + 1) // 2, min(k, half) + 1)
    choices = (mp.binomial(half, j) * mp.binomial(2 * j, j) * mp.binomial(j, k - j) for j in terms)
    return mp.fdot(zip((mp.mpf(j) ** (half + 1) for j in terms), choices, strict=True)) / mp.fac(
        half
    )


def weibull_h(q):
    """For shape 1/2 and scale 1/2: the size is y²/2 for an exponential y."""
    return (1 - mp.sqrt(mp.pi / (2 * q)) * mp.exp(1 / (2 * q)) * mp.erfc(1 / mp.sqrt(2 * q))) / q


@pytest.mark.parametrize(("time", "right"), [(2, 0.2928512207), (30, 0.0183959836)])
def test_weibull_sizes_match_thirty_digit_arithmetic(time, right):
    with mp.workdps(30):
        rule = GaussLegendre(mp.mp).calc_nodes(3, 110)
        cuts = itertools.pairwise(map(mp.mpf, [0, 0.15, 0.6, 1.5, 3, 6, 11, 22]))
        points = [((a + b + (b - a) * x) / 2, (b - a) * w / 2) for a, b in cuts for x, w in rule]
        sizes = [(y**2 / 2, weight * mp.exp(-y)) for y, weight in points]
        precise = float(precise_tail(weibull_h, mp.mpf("0.7"), sizes, time))
    (found,) = exceedance(at_load(laws.Weibull(shape=0.5, scale=0.5), 0.7), [time])
    assert precise == pytest.approx(right, abs=5e-9)
    assert abs(found.probability - right) <= found.error + 1e-10 < 1e-6


def test_a_large_job_near_saturation_matches_thirty_digit_arithmetic():
    def h(q):
        return (1 - (1 + 100 * q) ** mp.mpf("-0.01")) / q

    with mp.workdps(40):
        precise = precise_tail(h, mp.mpf("0.99"), [(mp.mpf(50), 1)], 9000, talbot=34, stehfest=28)
    (found,) = exceedance(at_load(laws.Gamma(mean=1, cv=10), 0.99), [9000], job_size=50)
    assert abs(found.probability - precise) <= found.error < 1e-6
