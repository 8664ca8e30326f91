"""A law's tail over one window of time, inverted at ever finer resolution, with its error."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sojourn._arrays import Complexes, Floats
from sojourn.numerics._fourier import WINDOW, Contour
from sojourn.numerics._resolution import Resolution
from sojourn.numerics._singular import SAME_TIME, Singularities

# No pass is tried whose estimated time is longer than this, in seconds.
_LONGEST_PASS = 0.6
_LAST_RUNG = 7
# Beside a jump, where the error is half the jump, two rungs differ by at least a sixth of that
# error (the first rungs, which are closest) or a quarter of it (the others).
_FIRST_SAFETY, _SAFETY = 6.0, 4.0
# Two rungs agree by accident at single times, so they are compared over a wavelength around each.
_NEIGHBOURS = np.linspace(-1.2, 1.2, 7)
# Transforms are good to about this share of their size.
_ROUNDING = 2e-14
# A kink's stand-in fades at this rate per period, which keeps it as smooth as the law itself.
_FADE = 3.0


@dataclass(frozen=True)
class Part:
    """A share of the law. `transform` gives its mass and its E[e^{−rT}] at the nodes r."""

    transform: Callable[[Complexes, Resolution], tuple[float, Complexes]]
    tilt: float = 0.0
    bound: float = 1.0
    """A bound on the part's tail at the period, to which its aliasing error is proportional."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How to invert a law near one period. Times are counted from the law's least value.

    beyond: the probability outside the parts that lies past the window.
    neglected: a bound on the probability in the window that nothing accounts for.
    ripples: at a time, each ripple's period, and its height as a share of the density.
    spare: 1 − ρ. Near saturation the transform loses digits in proportion.
    work: about how many seconds a pass takes.
    """

    parts: list[Part]
    beyond: float
    singularities: Singularities
    work: Callable[[Resolution], float]
    neglected: float = 0.0
    ripples: Callable[[float], tuple[tuple[float, float], ...]] = lambda _: ()
    spare: float = 1.0


class Window:
    """P(T − least > t) for t near `period`."""

    def __init__(self, plan: Plan, period: float, least: float, rung: int) -> None:
        self._plan, self.period = plan, period
        self._slack = SAME_TIME * (least + period)
        self._known = plan.singularities
        self._fade = plan.parts[0].tilt + _FADE / period
        self._rung = rung - 1
        self._rungs: list[list[tuple[Contour, Complexes]]] = []
        self._magnitudes: list[float] = []
        self.refine()

    def refine(self) -> bool:
        """Go up a rung, unless that is too much work."""
        rung = self._rung + 1
        fineness = Resolution.at(rung)
        if rung > 1 and (rung > _LAST_RUNG or self._plan.work(fineness) > _LONGEST_PASS):
            return False
        series, self._magnitudes = [], []
        for index, part in enumerate(self._plan.parts):
            contour = Contour(self.period, fineness.terms, tilt=part.tilt)
            mass, values = part.transform(contour.nodes, fineness)
            tail = (mass - values) / contour.nodes
            magnitude = (mass + np.abs(values)) / np.abs(contour.nodes)
            if index == 0:
                known = self._known.tail_transform(contour.nodes, self._fade)
                tail, magnitude = tail - known, magnitude + np.abs(known)
            series.append((contour, tail))
            self._magnitudes.append(float(np.linalg.norm(magnitude / self.period)))
        if not math.isfinite(sum(self._magnitudes)):
            raise FloatingPointError("The transform is not finite on the contour.")
        self._rung, self._rungs = rung, [*self._rungs[-1:], series]
        return True

    def tail(self, times: Floats) -> Floats:
        known = self._known.tail(times, self._fade, self._slack)
        return self._plan.beyond + known + self._smooth(-1, times)

    def error(self, time: float) -> tuple[float, float]:
        """The error of `tail` at a time: the part that `refine` lowers, and the rest."""
        if len(self._rungs) == 1:
            self.refine()
        spacing = self.period / Resolution.at(self._rung - 1).terms
        around = time + spacing * _NEIGHBOURS
        fine = self._smooth(-1, around)
        safety = _FIRST_SAFETY if self._rung <= 1 else _SAFETY
        change = safety * float(np.abs(fine - self._smooth(-2, around)).max())
        density = abs(fine[-1] - fine[0]) / (around[-1] - around[0])
        unseen = self._unseen(time, spacing, density)
        floor = self._floor(time, fine[len(fine) // 2])
        # A change no larger than rounding makes is not worth another rung.
        return (change + unseen, floor) if change + unseen > floor else (0.0, 2 * floor)

    def crossings(self, levels: Floats) -> Floats:
        """The least time at which the tail is at most each level, or the window's nearer end."""
        low = np.full(len(levels), WINDOW[0] * self.period)
        width, rows, shares = (WINDOW[1] - WINDOW[0]) * self.period, np.arange(len(levels)), _GRID
        for _ in range(_ZOOMS):
            times = low[:, None] + width * shares
            over = self.tail(times.ravel()).reshape(times.shape) - levels[:, None]
            over[:, -1] = np.minimum(over[:, -1], 0)
            first = np.maximum(np.argmax(over <= 0, axis=1), 1)
            low, width = times[rows, first - 1], width * shares[1]
        before, after = np.maximum(over[rows, first - 1], 0), np.minimum(over[rows, first], 0)
        found = low + width * before / np.maximum(before - after, 1e-300)
        return self._snapped(found, low, width, levels)

    def _snapped(self, found: Floats, low: Floats, width: float, levels: Floats) -> Floats:
        """Move each crossing to the atom that it falls in, or to its own side of a nearby one."""
        atoms = self._known.atoms.times
        for row, level in enumerate(levels):
            near = atoms[slice(*np.searchsorted(atoms - self._slack, low[row] + [0, width]))]
            if len(near):
                reached = near[self.tail(near) <= level]
                found[row] = reached[0] if len(reached) else low[row] + width
        return found

    def _smooth(self, rung: int, times: Floats) -> Floats:
        total = np.zeros(len(times))
        for contour, values in self._rungs[rung]:
            total += contour.invert(values, times)
        return total

    def _floor(self, time: float, smooth: float) -> float:
        """Rounding and aliasing, which the rungs share. `smooth` is the series' sum at `time`."""
        total = self._plan.neglected + _ROUNDING * self._plan.beyond
        rounding = _ROUNDING * max(1.0, 0.02 / self._plan.spare)
        known, later = self._known.tail(time + np.array([0, 2 * self.period]), self._fade, 0.0)
        for part, (contour, _), magnitude in zip(
            self._plan.parts, self._rungs[-1], self._magnitudes, strict=True
        ):
            total += rounding * magnitude * math.exp(contour.nodes[0].real * time)
            aliased = abs(smooth + known) + abs(later)
            if part.tilt:
                aliased = part.bound * math.exp(part.tilt * (self.period - time))
            total += 1.5 * math.exp(-contour.damping) * aliased
        return float(total)

    def _unseen(self, time: float, spacing: float, density: float) -> float:
        """The error from a lattice or a ripple that is finer than the coarser rung resolves."""
        known, step = self._known, self._known.step
        # A ripple shows in the rungs' difference once the finer taper lets half of it through.
        shortest = 3.7 * self.period / self._rungs[-1][0][0].terms
        heights = (
            period * height for period, height in self._plan.ripples(time) if period < shortest
        )
        ripple = density * max(heights, default=0.0) / 2
        if not step or spacing < step / 3:
            return ripple
        staircase = min(known.unlisted_share * density, known.unlisted_density) * step / 2
        # Each listed atom leaves a kink, which moves the tail by a small share of its mass.
        nearby = known.atoms.above(time + step * np.array([-1.0, 1.0]))
        return ripple + staircase + float(nearby[0] - nearby[1]) * min(0.1, 2 * step / time)


# Four zooms by 64 leave 3e-8 of the period, over which the tail is a straight line.
_GRID = np.linspace(0, 1, 65)
_ZOOMS = 4
