"""A tail function as polynomial pieces: the form in which compiled code sees any law."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from sojourn._arrays import Bools, Complexes, Floats, Ints
from sojourn.numerics._gauss import gauss_legendre
from sojourn.numerics._transform_tree import Tree, build_tree, transform_many

# Degree 13 reaches rounding level on about two pieces an octave of a smooth tail.
_ORDER = 14
_NODES = -np.cos(np.linspace(0, np.pi, _ORDER))
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1)).T
_TO_POWERS = np.array(
    [
        np.pad(chebyshev.cheb2poly(row[: k + 1]), (0, _ORDER - k - 1))
        for k, row in enumerate(np.eye(_ORDER))
    ]
)

_NEGLIGIBLE_TAIL = 1e-45
# Pieces stop this many octaves above the typical time, and are no narrower than _FINEST of it.
_OCTAVES = 100
_FINEST = 1e-15
_FIRST_CUTS = 2.0 ** np.append(np.arange(-4, 10, 1 / 3), np.arange(10, _OCTAVES, 1 / 2))
_MOST_ROUNDS = 60
# A tail with noisy values never converges; stop splitting once this many pieces are open.
_MOST_OPEN = 4096


class PiecewiseTail:
    """B̄ on [0, breaks[-1]]. Row i of `powers` is a polynomial in y from −1 to 1 across piece i."""

    def __init__(self, breaks: Floats, powers: Floats) -> None:
        self.breaks = np.ascontiguousarray(breaks)
        self.powers = np.ascontiguousarray(powers)
        self._unit = math.sqrt(breaks[1]) * math.sqrt(breaks[-1])
        self.memo: dict[tuple[float, ...], Complexes] = {}
        """Transforms that callers keep, since they serve every arrival rate."""
        self._wholes: dict[int, Floats] = {}

    @classmethod
    def fit(cls, tail: Callable[[Floats], Floats], cuts: Floats, typical: float) -> "PiecewiseTail":
        """Split pieces until each fits `tail` to rounding level. `cuts` are its jumps and kinks."""
        grid = typical * _FIRST_CUTS
        grid = np.union1d(grid, cuts[(cuts > 0) & (cuts < grid[-1])])
        rights = grid[: np.count_nonzero(tail(grid) > _NEGLIGIBLE_TAIL) + 1]
        lefts = np.append(0.0, rights[:-1])
        done: list[tuple[Floats, Floats]] = []
        end = rights[-1]
        for rounds in range(1, _MOST_ROUNDS + 1):
            series, fits = _fit_pieces(tail, lefts, rights)
            fits |= rights - lefts < _FINEST * np.maximum(typical, 100 * rights)
            fits |= rounds == _MOST_ROUNDS or np.count_nonzero(~fits) > _MOST_OPEN
            done.append((lefts[fits], series[fits]))
            if fits.all():
                break
            lefts, rights = _split(lefts[~fits], rights[~fits])
        lefts, series = (np.concatenate(part) for part in zip(*done, strict=True))
        order = np.argsort(lefts)
        return cls(np.append(lefts[order], end), series[order] @ _TO_POWERS)

    @cached_property
    def tree(self) -> Tree:
        """The pieces, arranged for compiled transforms."""
        return build_tree(self.breaks, self.powers)

    def transform(self, q: Complexes, limit: float = np.inf) -> tuple[Complexes, Complexes]:
        """h(q) = ∫ e^{−qx} B̄(x) dx from 0 to `limit`, and h′(q)."""
        values, slopes = transform_many(self.tree, np.array(q, complex).ravel(), float(limit))
        return values.reshape(np.shape(q)), slopes.reshape(np.shape(q))

    def integral_below(self, x: Floats, power: int) -> Floats:
        """∫ y^power B̄(y) dy from 0 to x."""
        return self._below(x, power) * self._unit**power

    def mean_below(self, x: Floats, power: int) -> Floats:
        """The mean of (y/x)^power B̄(y) over y from 0 to x, which overflows for no x."""
        with np.errstate(over="ignore"):
            return np.asarray(self._below(x, power) / x / (x / self._unit) ** power)

    def _below(self, x: Floats, power: int) -> Floats:
        x = np.clip(x, 0, self.breaks[-1])
        piece = self._piece(x)
        below = np.append(0.0, np.cumsum(self._whole(power)))
        return np.asarray(below[piece] + self._integral(piece, self.breaks[piece], x, power))

    def integral_above(self, x: Floats) -> Floats:
        """∫ B̄(y) dy from x to the last break, summed from the top to keep small values' digits."""
        x = np.clip(x, 0, self.breaks[-1])
        piece = self._piece(x)
        above = np.append(np.cumsum(self._whole(0)[::-1])[::-1], 0.0)
        return np.asarray(above[piece + 1] + self._integral(piece, x, self.breaks[piece + 1], 0))

    def _piece(self, x: Floats) -> Ints:
        return np.minimum(np.searchsorted(self.breaks, x, "right"), len(self.powers)) - 1

    def _whole(self, power: int) -> Floats:
        if power not in self._wholes:
            every = np.arange(len(self.powers))
            self._wholes[power] = self._integral(every, self.breaks[:-1], self.breaks[1:], power)
        return self._wholes[power]

    def _integral(self, piece: Ints, start: Floats, end: Floats, power: int) -> Floats:
        nodes, weights = gauss_legendre((self.powers.shape[1] + power + 1) // 2)
        left, right = self.breaks[piece][..., None], self.breaks[piece + 1][..., None]
        x = start[..., None] + (end - start)[..., None] * nodes
        y = (2 * x - left - right) / (right - left)
        tail = np.zeros_like(x)
        for column in self.powers.T[::-1]:
            tail = tail * y + column[piece][..., None]
        return np.asarray(
            (np.maximum(tail, 0) * (x / self._unit) ** power) @ weights * (end - start)
        )


def _fit_pieces(
    tail: Callable[[Floats], Floats], lefts: Floats, rights: Floats
) -> tuple[Floats, Bools]:
    """Each piece's Chebyshev series, and whether it has converged."""
    x = lefts[:, None] + (rights - lefts)[:, None] * (_NODES + 1) / 2
    x = np.minimum(x, np.nextafter(rights, 0)[:, None])
    values = tail(x)
    series = values @ _TO_CHEBYSHEV
    height = np.maximum(values[:, 0], _NEGLIGIBLE_TAIL)
    # Rounding level where the tail is large, easing to seven digits where it is tiny.
    allowed = np.minimum(2e-14 * np.sqrt(height), 1e-7 * height)
    rounding_of_x = 2e-15 * np.abs(series[:, 1]) * rights / (rights - lefts)
    return series, np.abs(series[:, -2:]).max(axis=1) <= allowed + rounding_of_x


def _split(lefts: Floats, rights: Floats) -> tuple[Floats, Floats]:
    """Halve each piece. One that starts at 0 may hold a singularity, so it is cut geometrically."""
    inner = lefts > 0
    middles = (lefts[inner] + rights[inner]) / 2
    starts, ends = [lefts[inner], middles], [middles, rights[inner]]
    if not inner.all():
        octaves = rights[~inner][0] * 2.0 ** np.arange(-16, 0.1, 1 / 2)
        starts.append(np.append(0.0, octaves[:-1]))
        ends.append(octaves)
    return np.concatenate(starts), np.concatenate(ends)
