"""The scale function Z of processor sharing, by inversion in the job's size u.

Yashkova and Yashkov (2003), (3.1) to (3.5), in the form

    E[e^{−rV(u)}] = (1 − ρ)/D,   D = 1 − ρ + r·∫₀ᵘ Z_r,

where D has the transform [1 − ρ + r(1 − λh)/(κ − r)]/q in u. Its pole at Φ(r) is taken out, with
residue c = r²/(Φ²·κ′(Φ)). What remains, R(u), is bounded, and is inverted on nodes that do not
depend on r. Carrying e^{−Φu} as a factor, (1 − ρ)·e^{−Φu}/(c + R·e^{−Φu}), nothing overflows.
"""

import cmath
import math

import numpy as np

from sojourn._arrays import Complexes, Floats, Ints
from sojourn._compiled import vectorised
from sojourn.numerics._exponent import Exponent
from sojourn.numerics._fourier import WINDOW, taper
from sojourn.numerics._resolution import Resolution

# A factor below e^−45 is lost in rounding even after the series in time has amplified it.
DAMPED = 45.0


def sharing_transforms(
    exponent: Exponent,
    r: Complexes,
    sizes: Floats,
    fineness: Resolution,
    *,
    idle: float,
    cut_off: float = 0.0,
    shift: float = 0.0,
) -> Complexes:
    """E[e^{−r(V(u) − shift)}] for each of the rising sizes (rows) and each r (columns).

    `idle` is 1 − ρ. Left of the axis the exponent needs a finite limit above the sizes, which
    changes nothing below it, and `cut_off` is the load that the limit removes. The series in u
    then moves left too, to keep a tiny D's digits.
    """
    floor = exponent.turning_point if exponent.limit < math.inf else 0.0
    lag = exponent.lag(r, floor)
    rooted = ~np.isnan(lag)
    lag = np.where(rooted, lag, floor - r)
    roots = np.where(rooted, r + lag, 1.0)
    slopes = exponent(roots)[1]
    residues = np.where(rooted, (r / roots) ** 2 / slopes, 0)

    ends = octave_ends(sizes)
    periods = sizes[ends - 1] / WINDOW[1]
    # Enough terms to follow e^{ru} across the octave, but only while e^{−Φu} still matters.
    turns = np.abs(r.imag).max() * periods / np.pi * ((r + lag).real.min() * periods < DAMPED)
    counts = fineness.inner_terms + (turns * (fineness.splits > 1 or floor < 0)).astype(int)
    # Nodes at odd multiples of π/2 cannot meet a real root.
    steps = [fineness.inner_damping / 2 + 1j * np.pi * (np.arange(n) + 0.5) for n in counts]
    q = floor + np.concatenate([step / period for step, period in zip(steps, periods, strict=True)])
    free = 1 - exponent.rate * exponent.pieces.transform(q, exponent.limit)[0]

    transforms = np.empty((len(sizes), len(r)), complex)
    first = done = 0
    for end, period, count in zip(ends, periods, counts, strict=True):
        nodes = slice(done, done + count)
        weights = taper(count) / (2 * period)
        rest = _remainder(
            q[nodes], free[nodes], weights, idle + cut_off, (r, r + lag, residues), sizes[first:end]
        )
        _assemble(transforms[first:end], rest, cut_off, (r, lag, residues), sizes[first:end], shift)
        first, done = end, done + count
    transforms *= idle
    return transforms


def octave_ends(sizes: Floats) -> Ints:
    """Where to cut rising sizes into groups that one contour each can serve."""
    octave = np.floor(np.log2(sizes[-1] / sizes))
    return np.append(np.flatnonzero(np.diff(octave)) + 1, len(sizes))


@vectorised
def _remainder(
    q: Complexes,
    free: Complexes,
    weights: Floats,
    idle: float,
    poles: tuple[Complexes, Complexes, Complexes],
    sizes: Floats,
) -> Floats:
    """R(u) for each size, as real parts then imaginary parts. `free` is 1 − λh(q)."""
    r, roots, residues = poles
    count = len(r)
    parts = np.empty((6, count))
    for k in range(count):
        for row, value in enumerate((r[k], roots[k], residues[k])):
            parts[2 * row, k], parts[2 * row + 1, k] = value.real, value.imag
    rest = np.zeros((len(sizes), 2 * count))
    pair = np.empty((2, 2 * count))
    wave, turn = np.empty(len(sizes), np.complex128), np.empty(len(sizes), np.complex128)
    for i in range(len(sizes)):
        wave[i], turn[i] = cmath.exp(q[0] * sizes[i]), cmath.exp((q[1] - q[0]) * sizes[i])
    for j in range(len(q)):
        for side in range(2):
            node, share = (q[j].conjugate(), free[j].conjugate()) if side else (q[j], free[j])
            kappa, constant, factor = node * share, idle / node, share / node
            for k in range(count):
                rate = complex(parts[0, k], parts[1, k])
                gap = kappa - rate
                to_root = node - complex(parts[2, k], parts[3, k])
                main = factor * rate * gap.conjugate()
                pole = complex(parts[4, k], parts[5, k]) * to_root.conjugate()
                over_gap = 1 / (gap.real**2 + gap.imag**2)
                over_root = 1 / (to_root.real**2 + to_root.imag**2)
                pair[side, k] = constant.real + main.real * over_gap - pole.real * over_root
                pair[side, count + k] = constant.imag + main.imag * over_gap - pole.imag * over_root
        # F(q)·w + F(q̄)·w̄ = (F + F̄)·Re w + i(F − F̄)·Im w, which halves the work for each size.
        for k in range(count):
            real, imag = pair[0, k] - pair[1, k], pair[0, count + k] - pair[1, count + k]
            pair[0, k] += pair[1, k]
            pair[0, count + k] += pair[1, count + k]
            pair[1, k], pair[1, count + k] = -imag, real
        for i in range(len(sizes)):
            cosine, sine = weights[j] * wave[i].real, weights[j] * wave[i].imag
            for k in range(2 * count):
                rest[i, k] += cosine * pair[0, k] + sine * pair[1, k]
            wave[i] *= turn[i]
    return rest


@vectorised
def _assemble(
    out: Complexes,
    rest: Floats,
    cut_off: float,
    poles: tuple[Complexes, Complexes, Complexes],
    sizes: Floats,
    shift: float,
) -> None:
    r, lag, residues = poles
    for k in range(len(r)):
        unshift = cmath.exp(-r[k] * shift)
        for i in range(len(sizes)):
            exponent = lag[k] * sizes[i] + r[k] * (sizes[i] - shift)
            out[i, k] = 0
            if exponent.real < DAMPED:
                decay = cmath.exp(-exponent)
                remainder = complex(rest[i, k] - cut_off, rest[i, len(r) + k])
                below = residues[k] + remainder * decay * unshift
                out[i, k] = decay * below.conjugate() * (1 / (below.real**2 + below.imag**2))
