"""Gauss quadrature rules."""

from functools import cache
from typing import TypeVar

import numpy as np
from numpy.polynomial import legendre

from sojourn._arrays import Complexes, Floats
from sojourn._compiled import vectorised

_Values = TypeVar("_Values", Floats, Complexes)


@cache
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights for an integral from 0 to 1."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def _antiderivatives(count: int) -> Floats:
    """Values at `count` Gauss nodes, to the Legendre series of their integral from the start."""
    to_series = np.linalg.inv(legendre.legvander(2 * gauss_legendre(count)[0] - 1, count - 1))
    return np.asarray(legendre.legint(to_series, lbnd=-1) / 2)


def running_integral(cuts: Floats, values: _Values, ends: Floats) -> _Values:
    """∫ f from the first cut to each of `ends`; `values` is f by panel, node and case."""
    result = np.zeros((len(ends), values.shape[2]), values.dtype)
    if len(cuts) < 2:
        return result
    count, widths = values.shape[1], np.diff(cuts)
    whole = gauss_legendre(count)[1] @ values * widths[:, None]
    panels = np.clip(np.searchsorted(cuts, ends) - 1, 0, len(widths) - 1)
    inside = 2 * (ends - cuts[panels]) / widths[panels] - 1
    weights = legendre.legvander(inside, count) @ _antiderivatives(count) * widths[panels, None]
    result += np.cumsum(np.vstack([0 * whole[0], whole]), axis=0)[panels]
    result += (weights[:, None].astype(values.dtype) @ values[panels])[:, 0]
    return result


def compress(points: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """At most `count` weighted nodes with the same first 2·count moments as the sorted `points`.

    The Lanczos process gives the measure's Jacobi matrix, whose eigenvalues are the nodes
    (Golub and Welsch).
    """
    if len(points) <= count:
        return points, masses
    low, width, total = points[0], points[-1] - points[0], masses.sum()
    jacobi = _lanczos((points - low) / width, np.sqrt(masses / total), count)
    nodes, vectors = np.linalg.eigh(jacobi)
    return low + width * np.clip(nodes, 0, 1), total * vectors[0] ** 2


@vectorised
def _lanczos(points: Floats, start: Floats, count: int) -> Floats:
    basis = np.empty((count + 1, len(points)))
    jacobi = np.zeros((count, count))
    for i in range(len(points)):
        basis[0, i] = start[i]
    for k in range(count):
        vector = basis[k + 1]
        for i in range(len(points)):
            vector[i] = points[i] * basis[k, i]
        # Newest first, and against every earlier vector: isolated points lose orthogonality fast.
        for j in range(k, -1, -1):
            overlap = 0.0
            for i in range(len(points)):
                overlap += vector[i] * basis[j, i]
            for i in range(len(points)):
                vector[i] -= overlap * basis[j, i]
            if j == k:
                jacobi[k, k] = overlap
        square = 0.0
        for i in range(len(points)):
            square += vector[i] ** 2
        if k + 1 == count or square < 1e-14:
            return jacobi[: k + 1, : k + 1].copy()
        jacobi[k, k + 1] = jacobi[k + 1, k] = norm = np.sqrt(square)
        for i in range(len(points)):
            vector[i] /= norm
    return jacobi
