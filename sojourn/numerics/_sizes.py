"""Quadrature over job sizes: rules for ∫ f(u) dB(u) and for ∫ f(y) dy, octave by octave."""

import math
from dataclasses import dataclass

import numpy as np

from sojourn._arrays import Floats
from sojourn.laws import Law
from sojourn.numerics._gauss import compress, gauss_legendre
from sojourn.numerics._resolution import Resolution

# An octave with more panels than this, from kinks or a narrow peak, gets a rule made for its law.
_FEW_PANELS = 3
_MOST_HALVINGS = 30


@dataclass(frozen=True)
class Sizes:
    """Rising sizes with their weights."""

    nodes: Floats
    weights: Floats

    @classmethod
    def single(cls, size: float, weight: float = 1.0) -> "Sizes":
        return cls(np.array([size]), np.array([weight]))

    @classmethod
    def joined(cls, parts: list[tuple[Floats, Floats]]) -> "Sizes":
        nodes, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(nodes)
        order = order[weights[order] > 0]
        return cls(nodes[order], weights[order])

    def __add__(self, other: "Sizes") -> "Sizes":
        return Sizes.joined([(self.nodes, self.weights), (other.nodes, other.weights)])


class SizeGrid:
    """Rules for one law. Octave k holds the sizes above typical·2^k, up to twice that."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.continuous = law.atoms[1].sum() < 1 - 1e-12
        """Whether any of the law is outside its atoms."""
        self._features = np.union1d(law.edges, law.atoms[0])
        self._atoms_above = np.append(np.cumsum(law.atoms[1][::-1])[::-1], 0.0)
        self._compressed: dict[tuple[float, float, int], tuple[Floats, Floats]] = {}

    def octave(self, size: float) -> int:
        """The octave that holds `size`."""
        return math.ceil(math.log2(size / self.law.typical)) - 1

    def start(self, octave: int) -> float:
        """The size at which an octave starts."""
        return math.ldexp(self.law.typical, octave)

    def bounds(self, octaves: range) -> Floats:
        """The sizes at which these octaves start and end."""
        return np.ldexp(self.law.typical, np.arange(octaves.start, octaves.stop + 1))

    def rule(self, starts: Floats, fineness: Resolution, *, every_atom: bool = False) -> Sizes:
        """Nodes for ∫ f dB over spans of an octave or less, each open at its start.

        Crowded atoms give way to a Gauss rule, unless `every_atom`.
        """
        grid = _subdivided(starts, fineness.splits)
        parts = self._continuous_parts(starts, grid, fineness) if self.continuous else []
        values, masses = self.law.atoms
        ends = np.searchsorted(values, grid, "right")
        if every_atom or np.all(np.diff(ends) <= fineness.order):
            parts.append((values[ends[0] : ends[-1]], masses[ends[0] : ends[-1]]))
            return Sizes.joined(parts)
        for panel in np.flatnonzero(np.diff(ends)):
            key, inside = (grid[panel], grid[panel + 1], fineness.order), slice(*ends[panel:][:2])
            if key not in self._compressed:
                self._compressed[key] = compress(values[inside], masses[inside], fineness.order)
            parts.append(self._compressed[key])
        return Sizes.joined(parts)

    def lump_below(self, end: float) -> Sizes:
        """The sizes above 0 and up to `end`, as one node at their mean."""
        above = float(self.law.tail(end))
        mass = float(self.law.tail(0.0)) - above
        work = float(self.law.limited_moment(1, end)) - end * above
        size = min(max(work / mass, 1e-9 * end), end) if mass > 0 else end
        return Sizes.single(size, max(mass, 0.0))

    def panels(self, octaves: range, fineness: Resolution, *, every_atom: bool = False) -> Floats:
        """Cuts for ∫ f(y) dy, where f jumps or bends with the law. Crowded jumps are left out."""
        starts = self.bounds(octaves)
        features = self._sparse(
            self._features, starts, math.inf if every_atom else fineness.order * fineness.splits
        )
        cuts = _subdivided(self._resolved(starts) if self.continuous else starts, fineness.splits)
        return np.union1d(cuts, features)

    @staticmethod
    def _sparse(points: Floats, starts: Floats, most: float) -> Floats:
        """The points in those octaves that hold no more than `most`."""
        ends = np.searchsorted(points, starts, "right")
        return points[ends[0] : ends[-1]][np.repeat(np.diff(ends) <= most, np.diff(ends))]

    def _resolved(self, starts: Floats) -> Floats:
        """Cuts between which Gauss nodes integrate the density, found by halving."""
        cuts = starts
        if len(self._features):
            edges = self._sparse(self.law.edges, starts, math.inf)
            cuts = np.union1d(np.append(starts, edges), self._sparse(self.law.atoms[0], starts, 16))
        for _ in range(_MOST_HALVINGS):
            tail = self.law.tail(cuts)
            atoms = self._atoms_above[np.searchsorted(self.law.atoms[0], cuts, "right")]
            mass = np.diff(atoms - tail)
            miss = np.abs(self._gauss(cuts, 12)[1].sum(axis=1) - mass)
            rough = miss > 1e-8 * mass + np.minimum(1e-14, 1e-9 * tail[:-1]) + 1e-100
            if not rough.any() or len(cuts) > 100_000:
                break
            cuts = np.union1d(cuts, (cuts[:-1] + cuts[1:])[rough] / 2)
        return cuts

    def _gauss(self, cuts: Floats, order: int) -> tuple[Floats, Floats]:
        nodes, weights = panel_rule(cuts, order)
        return nodes, weights * self.law.density(nodes)

    def _continuous_parts(
        self, starts: Floats, grid: Floats, fineness: Resolution
    ) -> list[tuple[Floats, Floats]]:
        cuts = _subdivided(self._resolved(starts), fineness.splits)
        crowded = np.diff(np.searchsorted(cuts, starts)) > _FEW_PANELS * fineness.splits
        crowded = np.repeat(crowded, fineness.splits)
        if crowded.any():
            cuts = np.union1d(cuts, grid[1:][crowded])
        nodes, weights = (column.ravel() for column in self._gauss(cuts, fineness.order))
        ends = np.searchsorted(nodes, grid)
        plain = ~np.repeat(crowded, np.diff(ends))
        parts = [(nodes[plain], weights[plain])]
        for panel in np.flatnonzero(crowded):
            inside = np.arange(ends[panel], ends[panel + 1])
            inside = inside[weights[inside] > 0]
            parts.append(compress(nodes[inside], weights[inside], fineness.order))
        return parts


def panel_rule(cuts: Floats, order: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights, a row for each panel between `cuts`."""
    nodes, weights = gauss_legendre(order)
    widths = np.diff(cuts)[:, None]
    return cuts[:-1, None] + widths * nodes, widths * weights


def _subdivided(cuts: Floats, splits: int) -> Floats:
    if splits == 1:
        return cuts
    return np.append(
        cuts[:-1, None] + np.diff(cuts)[:, None] * np.arange(splits) / splits, cuts[-1]
    )
