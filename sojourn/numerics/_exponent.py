"""The work process's exponent κ(q) = q − λ(1 − β(q)) and its inverse Φ, the busy period's root.

With h = (1 − β)/q, κ = q(1 − λh). Cutting sizes to min(B, limit) cuts h's integral at `limit`.
Dropping the jobs that reach the limit adds dropped·(1 − e^{−q·limit}), where `dropped` is their
arrival rate.
"""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from sojourn._arrays import Complexes, Floats
from sojourn._compiled import inlined, vectorised
from sojourn.numerics._piecewise import PiecewiseTail
from sojourn.numerics._transform_tree import Tree, cut_at, transform_at

# Newton's error is the square of its last step, so this leaves about 1e-14.
_LAST_STEP = 1e-7
_ROUNDING = 1e-15
_MOST_STEPS = 200
# Left of the axis, q·limit stays above this so that e^{−q·limit} leaves room in a float.
# Dropping jobs subtracts two terms of that size, which allows far less.
_LEFTMOST, _LEFTMOST_DROPPING = -100.0, -14.0


@dataclass(frozen=True)
class Exponent:
    """κ for arrivals at `rate` whose sizes are cut at `limit`, or dropped there."""

    pieces: PiecewiseTail
    rate: float
    limit: float = math.inf
    dropped: float = 0.0

    def __call__(self, q: Complexes) -> tuple[Complexes, Complexes]:
        """κ(q) and κ′(q)."""
        h, slope = self.pieces.transform(q, self.limit)
        value, derivative = q * (1 - self.rate * h), 1 - self.rate * (h + q * slope)
        if self.dropped:
            lost = np.expm1(-q * self.limit)
            return value - self.dropped * lost, derivative + self.dropped * self.limit * (1 + lost)
        return value, derivative

    def at(self, q: float) -> tuple[float, float]:
        """κ(q) and κ′(q) at one real q."""
        value, slope = self(np.array([q], complex))
        return float(value[0].real), float(slope[0].real)

    def lag(self, s: Complexes, floor: float = 0.0) -> Complexes:
        """Φ(s) − s, which keeps its digits at large s; NaN where no root has Re q > floor."""
        limits, dropped = np.array([self.limit]), np.array([self.dropped])
        return np.asarray(lags(self.pieces.tree, self.rate, s, limits, dropped, floor, math.inf)[0])

    @property
    def _leftmost(self) -> float:
        largest = min(self.limit, float(self.pieces.breaks[-1]))
        return _LEFTMOST_DROPPING / float(self.limit) if self.dropped else _LEFTMOST / largest

    @cached_property
    def turning_point(self) -> float:
        """The q < 0 at which κ is least, for a finite limit and a load below 1.

        To its right κ is one-to-one, and κ there is where Φ branches.
        """
        leftmost = self._leftmost
        if self.at(leftmost)[1] >= 0:
            return leftmost
        found = optimize.brentq(
            lambda q: self.at(q)[1], leftmost, 0, xtol=1e-300, rtol=1e-6, maxiter=500
        )
        return float(found)

    @property
    def floor(self) -> float:
        """The real part above which κ is one-to-one, as far as it is known to exist."""
        return self.turning_point if self.limit < math.inf else 0.0

    def negative_zero(self) -> float:
        """The q < 0 with κ(q) = 0 (Cramér's root), for a finite limit and a load below 1."""
        leftmost, turn = self._leftmost, self.turning_point
        if self.at(leftmost)[0] <= 0:
            return leftmost
        return float(
            optimize.brentq(lambda q: self.at(q)[0], leftmost, turn, xtol=1e-300, maxiter=500)
        )


@inlined
def _reciprocal(z: complex) -> complex:
    """1/z, but not finite at 0, where numba's complex division raises."""
    return z.conjugate() * (1 / (z.real**2 + z.imag**2))


@inlined
def _newton(
    spans: Floats,
    remnant: Floats,
    cut: float,
    queue: tuple[float, float, float],
    s: complex,
    lag: complex,
    floor: float,
) -> tuple[complex, complex]:
    """Φ(s) − s from the guess `lag`, and κ′ near the root.

    A Newton step that crosses the floor or does not help gives way to the fixed-point step
    q ← s + λ(1 − β(q)), which contracts right of the floor.
    """
    rate, limit, dropped = queue
    best, fallback = math.inf, lag
    last_lag, last_slope = complex(math.inf), 0j
    for _ in range(_MOST_STEPS):
        q = s + lag
        if q.real <= floor:
            q = complex(floor + 1e-9 * abs(q), q.imag)
            lag = q - s
        h, h_slope = transform_at(spans, remnant, cut, q)
        image, slope = rate * q * h, 1 - rate * (h + q * h_slope)
        if dropped:
            half = cmath.exp(-q * limit / 2)
            # 1 − e^{−z} = 2·e^{−z/2}·sinh(z/2) keeps its digits at small z.
            small = (q.real**2 + q.imag**2) * limit**2 < 0.01
            image -= dropped * (2 * half * cmath.sinh(q * limit / 2) if small else 1 - half * half)
            slope += dropped * limit * half * half
        miss = lag - image
        reciprocal = _reciprocal(slope)
        step = miss * reciprocal
        scale = 1 / (q.real**2 + q.imag**2)
        share, moved = (step.real**2 + step.imag**2) * scale, lag - last_lag
        distance = moved.real**2 + moved.imag**2
        size = miss.real**2 + miss.imag**2
        if share <= _LAST_STEP**2 or size * scale <= _ROUNDING**2:
            return lag - step, slope
        # Two slopes give the curvature, with which the error is step² times the move before it.
        if 0 < distance * scale < 1e-4 and share**2 * distance * scale <= _LAST_STEP**4 / 100:
            bend = (slope - last_slope) * moved.conjugate() * (0.5 / distance)
            return lag - step * (1 + bend * step * reciprocal), slope
        last_lag, last_slope = lag, slope
        if size < best:
            best, fallback = size, image
            lag = lag - step if (q - step).real > floor else image
        elif (s + fallback).real <= floor:
            break
        else:
            best, lag = math.inf, fallback
    return complex(math.nan, math.nan), 1 + 0j


@vectorised
def lags(
    tree: Tree,
    rate: float,
    s: Complexes,
    limits: Floats,
    dropped: Floats,
    floor: float,
    damped: float,
) -> Complexes:
    """Φ(s) − s for each of the rising `limits` (rows) and each s (columns).

    Once ∫ Re Φ over the limits passes `damped`, the caller's e^{−∫Φ} is 0 and the root is copied.
    """
    found = np.empty((len(limits), len(s)), np.complex128)
    slopes = np.ones(len(s), np.complex128)
    decay = np.zeros(len(s))
    remnant = np.zeros((1, tree.spans.shape[1]))
    for row in range(len(limits)):
        cut = cut_at(tree, limits[row], remnant[0])
        queue = (rate, limits[row], dropped[row])
        for k in range(len(s)):
            if row:
                decay[k] += (s[k] + found[row - 1, k]).real * (limits[row] - limits[row - 1])
            if decay[k] > damped:
                found[row, k] = found[row - 1, k]
                continue
            if row and k:
                guess = found[row - 1, k] + found[row, k - 1] - found[row - 1, k - 1]
            elif k:
                guess = found[row, k - 1] + (s[k] - s[k - 1]) * (_reciprocal(slopes[k - 1]) - 1)
            else:
                guess = found[row - 1, k] if row else 0j
            if not abs(guess.real) + abs(guess.imag) < math.inf:
                guess = 0j
            if not (row or k) or (s[k] + guess).real <= floor:
                # From the right of the root, where κ′ is far from 0 at any load.
                guess = complex(max(rate - dropped[row], floor - s[k].real), 0)
            found[row, k], slopes[k] = _newton(tree.spans, remnant, cut, queue, s[k], guess, floor)
    return found
