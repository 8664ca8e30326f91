"""Complex exponentials in bulk, several times faster than the C library's, which is not SIMD."""

import cmath

import numpy as np

from sojourn._arrays import Complexes, Floats
from sojourn._compiled import vectorised

DAMPED = 45.0
"""A factor below e^−45 is lost in rounding, even after a series in time has amplified it."""


@vectorised
def exponentiate(real: Floats, imag: Floats, out_real: Floats, out_imag: Floats) -> None:
    """e^z to about 1e-14, as the 64th power of a short Taylor series. Below e^−DAMPED it is 0."""
    for i in range(len(real)):
        x = max(real[i], -DAMPED) / 64
        y = (imag[i] - np.rint(imag[i] / (2 * np.pi)) * (2 * np.pi)) / 64
        growth, square = 1.0, y * y
        for k in range(16, 0, -1):
            growth = 1 + growth * x * (1 / k)
        cosine = sine = 1.0
        for k in range(8, 0, -2):
            cosine = 1 - cosine * square * (1 / (k * (k - 1)))
            sine = 1 - sine * square * (1 / (k * (k + 1)))
        growth *= real[i] > -DAMPED
        x, y = growth * cosine, growth * sine * y
        for _ in range(6):
            x, y = x * x - y * y, 2 * x * y
        out_real[i], out_imag[i] = x, y
    for i in range(len(real)):
        if real[i] > DAMPED:
            large = cmath.exp(complex(real[i], imag[i]))
            out_real[i], out_imag[i] = large.real, large.imag


def exponentials(z: Complexes) -> Complexes:
    """e^z for an array of any shape."""
    real, imag = np.empty((2, z.size))
    exponentiate(z.real.flatten(), z.imag.flatten(), real, imag)
    return np.asarray(real + 1j * imag).reshape(z.shape)
