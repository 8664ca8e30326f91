"""The response time under PS, FB or SRPT: V(u), mixed over the sizes that matter to a window."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sojourn._arrays import Complexes
from sojourn.numerics._resolution import Resolution
from sojourn.numerics._singular import Points
from sojourn.numerics._sizes import Sizes
from sojourn.numerics._window import Part, Plan
from sojourn.steady._atoms import Atoms
from sojourn.steady._conditional import Conditional
from sojourn.steady._response import HORIZON, Response, Transform

# Small jobs still matter after a delay. They are lumped this many octaves further down, where
# their transform is a straight line in the size.
_OCTAVES_FOR_DELAY = 10
# Far out, octaves are dropped once they are this small a share of the others.
_NEGLIGIBLE = 1e-9
_DEEPEST = 100


class BySize(Response):
    """P(T > t) = B̄(t) + ∫₀ᵗ P(V(u) > t) dB(u), or one V(u) for a known size."""

    def __init__(self, conditional: Conditional) -> None:
        super().__init__(conditional.server)
        self._conditional = conditional
        self._atoms = Atoms(conditional)
        self._decay_rates: dict[float, float] = {}

    def _first_atoms(self) -> Points:
        return self._atoms.multiples

    def _notable_atoms(self) -> Points:
        return self._atoms.notable()

    def _plan(self, period: float, *, far: bool) -> Plan:
        size, grid = self.server.size, self.server.grid
        end = self.least + HORIZON * period
        known = self._atoms.singularities(self.least + period, end)
        if size:
            transform = self._transform(lambda _: Sizes.single(size))
            part = self._part(transform, period, self._decay_rate(size) if far else 0.0)
            return Plan(parts=[part], beyond=0.0, singularities=known, work=self._work(1, 0))
        largest = min(end / (self.server.permanent + 1), self._largest)
        octaves = self._octaves(grid.octave(largest) + 1, self.least + period / 2)
        beyond = float(self.server.law.tail(grid.start(octaves.stop)))
        if far:
            # Sizes that miss the window with a probability of 1e-10 are not negligible here.
            deeper = range(octaves.start - 8, octaves.stop)
            parts, neglected = self._tilted_parts(deeper, period, beyond)
        else:
            parts, neglected = [self._part(self._over(octaves, lumped=True), period)], 1e-10
        work = self._work(len(self.server.law.atoms[0]), len(octaves))
        return Plan(parts=parts, beyond=beyond, singularities=known, work=work, neglected=neglected)

    @cached_property
    def _largest(self) -> float:
        return min(self.server.law.support[1], float(self.server.law.pieces.breaks[-1]))

    def _octaves(self, stop: int, time: float) -> range:
        """The octaves below `stop`, down to the sizes that are all but sure to finish by `time`."""
        grid = self.server.grid
        tops = np.ldexp(grid.start(stop), -np.arange(1, _DEEPEST))
        matter = (self._conditional.reach(tops) > time) & (tops >= self.server.law.support[0])
        count = 1 + np.count_nonzero(matter) + (_OCTAVES_FOR_DELAY if self.server.delay_law else 0)
        return range(stop - int(count), stop)

    def _over(self, octaves: range, *, lumped: bool) -> Transform:
        """The transform of some octaves, with all that lies below if `lumped` and it matters."""
        grid = self.server.grid
        if not (lumped and self.server.delay_law):
            return self._transform(lambda fineness: grid.rule(octaves, fineness))
        lump, instant = grid.lump_below(octaves.start), 1 - float(self.server.law.tail(0.0))
        return self._transform(lambda fineness: grid.rule(octaves, fineness) + lump, instant)

    def _transform(self, rule: Callable[[Resolution], Sizes], instant: float = 0.0) -> Transform:
        """`instant` is the probability of a size of 0."""

        def transform(r: Complexes, fineness: Resolution) -> tuple[float, Complexes]:
            sizes = rule(fineness)
            if not len(sizes.nodes):
                return instant, np.full_like(r, instant)
            values = self._conditional.transforms(r, sizes.nodes, fineness, self.least)
            return instant + float(sizes.weights.sum()), instant + sizes.weights @ values

        return transform

    def _work(self, atoms: int, octaves: int) -> Callable[[Resolution], float]:
        def work(fineness: Resolution) -> float:
            nodes = octaves * fineness.splits * fineness.order
            continuous = octaves and self.server.grid.continuous
            return self._conditional.work(nodes if continuous else min(atoms, nodes or 1), fineness)

        return work

    def _decay_rate(self, size: float) -> float:
        if size not in self._decay_rates:
            self._decay_rates[size] = self._conditional.decay_rate(size)
        return self._decay_rates[size]

    def _tilted_parts(
        self, octaves: range, period: float, beyond: float
    ) -> tuple[list[Part], float]:
        """Give each octave the tilt that suits it, from the top down, until the rest is negligible.

        Octaves that gain little from a tilt share one plain part, so that no seam runs through the
        sizes whose response ends near the window.
        """
        grid, law = self.server.grid, self.server.law
        parts: list[Part] = []
        plain, total, neglected = octaves.stop, beyond, 0.0
        for octave in reversed(octaves):
            last = octave == octaves.start
            nodes = grid.rule(range(octave, octave + 1), Resolution.at(0)).nodes
            if not (len(nodes) or last):
                continue
            top = (
                min(grid.start(octave + 1), self._largest) if grid.continuous or last else nodes[-1]
            )
            transform = self._over(range(octave, octave + 1), lumped=last)
            part = self._part(transform, period, self._decay_rate(top))
            if not part.tilt:
                plain, parts = octave, []
                continue
            mass = float(law.tail(grid.start(octave)) - law.tail(grid.start(octave + 1)))
            parts.append(part)
            total += part.bound
            # Smaller jobs are no slower than these, at the window's start too.
            neglected = part.bound / max(mass, 1e-300) * math.exp(part.tilt * period / 5)
            if neglected < _NEGLIGIBLE * total:
                break
        if plain < octaves.stop:
            merged = self._over(range(plain, octaves.stop), lumped=plain == octaves.start)
            parts.insert(0, self._part(merged, period))
        return parts, neglected if neglected < _NEGLIGIBLE * total else 0.0
