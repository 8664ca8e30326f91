"""Shortest remaining processing time, with ties served in order of arrival."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from sojourn._arrays import Complexes, Floats
from sojourn.numerics import _series as series
from sojourn.numerics._exponent import Exponent
from sojourn.numerics._gauss import running_integral
from sojourn.numerics._lattice import Lattice
from sojourn.numerics._resolution import Resolution
from sojourn.numerics._sizes import panel_rule
from sojourn.steady._priority import Priority

# The residence time's integral starts where the part left out is this share of the whole.
_NEGLIGIBLE = 1e-10


class ShortestRemaining(Priority):
    """V(u) is a wait until the job first runs, plus an independent residence time.

    With σ = Φ_{<u}(s), for the jobs smaller than u, and λ′ the rate at which larger ones finish,

        wait:      [(1 − ρ_{≤u} − λ′u)·σ + λ′(1 − e^{−σu})]/κ_{≤u}(σ)
        residence: exp(−∫₀ᵘ Φ_{<y}(s) dy).

    Without ties their moments are Núñez Queija (2002), (6.2) to (6.5).
    """

    @cached_property
    def _starved_rate(self) -> float:
        """In overload, the arrival rate of the jobs that are never served."""
        if self.server.load < 1 or self.server.first_starved == np.inf:
            return 0.0
        size = np.array([self.server.first_starved])
        dropped = self._rate_from(size)
        return float((dropped - self._idle(size, dropped) / size)[0])

    def _rates(self, sizes: Floats) -> tuple[Floats, Floats, Floats]:
        """The rates of ties and of larger jobs that finish, and the chance of not waiting."""
        larger = self.server.rate * self.server.law.tail(sizes)
        values, masses = (np.append(column, 0.0) for column in self.server.law.atoms)
        nearest = np.searchsorted(values[:-1], sizes)
        ties = self.server.rate * masses[nearest] * (values[nearest] == sizes)
        return ties, larger - self._starved_rate, self._idle(sizes, self._starved_rate)

    def _smaller(self, size: float) -> Exponent:
        dropped = float(self._rate_from(np.array(size)))
        return Exponent(self.server.law.pieces, self.server.rate, size, dropped)

    def _cuts(self, sizes: Floats, fineness: Resolution, *, every_atom: bool = False) -> Floats:
        """Panels for an integral over y from near 0 to the largest size."""
        grid, top = self.server.grid, self.server.grid.octave(sizes[-1]) + 1
        first = grid.octave(sizes[0])
        below = np.ldexp(grid.start(first), -np.arange(40))
        left_out = below**2 * (self.server.busy_rate - self._rate_from(below))
        start = first - int(np.count_nonzero(left_out > _NEGLIGIBLE * sizes[0]))
        cuts = grid.panels(range(start, top), fineness, every_atom=every_atom)
        return np.append(cuts[cuts < sizes[-1]], sizes[-1])

    def _panel_nodes(self, cuts: Floats, order: int) -> Floats:
        """Nothing changes between a discrete law's atoms, so there a panel's end stands for it."""
        values = self.server.law.atoms[0]
        inside = np.searchsorted(values, cuts[1:]) - np.searchsorted(values, cuts[:-1], "right")
        if self.server.grid.continuous or inside.any():
            return panel_rule(cuts, order)[0]
        return cuts[1:, None]

    def transforms(
        self, r: Complexes, sizes: Floats, fineness: Resolution, shift: float
    ) -> Complexes:
        floor = self._smaller(sizes[-1]).turning_point if r.real.min() < 0 else 0.0
        cuts = self._cuts(sizes, self._for_panels(len(sizes), fineness))
        # Far below the smallest size in question, Φ_{<y} hardly turns and few nodes do.
        deep = np.count_nonzero(cuts[1:] <= sizes[0] / (8 if len(sizes) == 1 else 1))
        low = self._panel_nodes(cuts[: deep + 1], fineness.order // 4)
        high = self._panel_nodes(cuts[deep:], fineness.order)
        limits = np.unique(np.concatenate([low.ravel(), high.ravel(), sizes]))
        found = self._lags(r, limits, self._rate_from(limits), floor, shift)
        lag, low_lags, high_lags = (found[np.searchsorted(limits, y)] for y in (sizes, low, high))
        residence = running_integral(cuts[deep:], high_lags, sizes)
        residence += running_integral(cuts[: deep + 1], low_lags, cuts[deep : deep + 1])

        u, root = sizes[:, None], r + lag
        ties, larger, prompt = self._rates(u)
        ended = -special.expm1(-root * u)
        wait = (prompt * root + larger * ended) / (r - ties * ended)
        return np.asarray(wait * np.exp(-residence - r * (u - shift)))

    @staticmethod
    def _for_panels(sizes: int, fineness: Resolution) -> Resolution:
        """A few sizes go to many terms, but the integral over y need not keep pace with them."""
        if sizes >= fineness.order * fineness.splits:
            return fineness
        return replace(fineness, splits=fineness.splits.bit_length())

    def work(self, sizes: int, fineness: Resolution) -> float:
        nodes = 4 * self._for_panels(sizes, fineness).splits * fineness.order
        atoms = len(self.server.law.atoms[0])
        return super().work(sizes + (nodes if self.server.grid.continuous else min(atoms, 2 * nodes)), fineness)

    def log_series(self, sizes: Floats, order: int) -> Floats:
        ties, larger, prompt = self._rates(sizes)
        root = self._root_series(sizes, order)
        ended = np.outer(-1 / series.moment_factors(order + 2)[1:], sizes)  # u(1 − e^{−σ})/σ
        above = larger * ended
        above[0] += prompt
        below = self._exponent_series(sizes, self._rate_from(sizes), order + 1)[1:] - ties * ended
        wait = series.composed(series.logarithm(above) - series.logarithm(below), root)

        cuts = self._cuts(sizes, Resolution.at(1), every_atom=True)
        nodes = self._panel_nodes(cuts, 12)
        powers = np.arange(order + 1)
        unit = self.server.law.typical
        roots = self._root_series(nodes.ravel(), order).T.reshape(*nodes.shape, order + 1)
        roots *= (nodes[..., None] / unit) ** (powers - 1.0)
        residence = running_integral(cuts, roots, sizes)
        residence[:, 1] += cuts[0]
        return np.asarray(wait - (residence / unit * (unit / sizes[:, None]) ** powers).T)

    def _root_series(self, sizes: Floats, order: int) -> Floats:
        return series.reverted(self._exponent_series(sizes, self._rate_from(sizes), order))

    def decay_rate(self, size: float) -> float:
        """Φ_{<u}'s branch point, unless ties put a pole of the wait before it."""
        smaller = self._smaller(size)
        larger = self.server.rate * float(self.server.law.tail(size))
        pole = replace(smaller, dropped=larger).negative_zero()
        return -smaller.at(max(smaller.turning_point, pole))[0] * (1 - 1e-9)

    def multiples(self, sizes: Floats, count: int) -> Floats:
        """The job starts at once and nothing smaller arrives. Larger jobs never come between."""
        ahead = self.server.busy_rate * sizes - (1 - self._idle(sizes))
        return np.asarray(self._rates(sizes)[2] * np.exp(-ahead))[None]

    def lattice_work(self, sizes: Floats, lattice: Lattice) -> float:
        values = self.server.law.atoms[0]
        nodes = 8 if self.server.grid.continuous else 1
        return nodes * super().lattice_work(np.union1d(values[values < sizes[-1]], sizes), lattice)

    def lattice_transform(self, sizes: Floats, weights: Floats, lattice: Lattice) -> Complexes:
        cuts = np.union1d(self._atoms_below(sizes[-1])[0], [0.0, *sizes])
        shares = dict(zip(sizes.tolist(), weights * self._rates(sizes)[2], strict=True))
        total, residence = np.zeros((2, len(lattice.nodes)), complex)
        rule = panel_rule(cuts, 8 if self.server.grid.continuous else 1)
        # ∫ λP(0 < B < y) dy is known exactly, which spares the rule the law's own shape.
        integrals = np.diff(self.server.busy_rate * cuts + self._idle(cuts))
        for end, integral, nodes, widths in zip(cuts[1:].tolist(), integrals, *rule, strict=True):
            atoms = self._atoms_below(end)
            smaller = self.server.busy_rate - self._rate_from(nodes)
            residence += integral - widths @ smaller
            for rate, width in zip(smaller, widths, strict=True):
                residence += width * lattice.busy_lag(rate, *atoms)
            if end in shares:
                total += shares[end] * lattice.power(end) * np.exp(-residence)
        return total
