"""The Laplace transform of a piecewise polynomial, at any frequency, in about a microsecond.

A binary tree over the pieces keeps each span's moments. Where e^{−qx} turns little across a span,
its Taylor series against those moments gives the integral. A single piece that is too wide for
that is integrated by parts, which is exact. So 100,000 samples cost little more than a formula.
"""

import cmath
from typing import NamedTuple

import numpy as np

from sojourn._arrays import Complexes, Floats
from sojourn._compiled import borrowing, borrowing_inline, vectorised

# The series in z = q·half-width is used up to |z| = 2.5, where 24 terms leave 2e-16.
_TERMS = 24
_REACH = 2.5
# Beyond Re q·x = 42 the factor e^{−qx} is below 1e-18.
_DAMPED = 42.0

# Columns of a span's row: its ends, its moments ∫ y^k B̄ dy/k!, then a piece's derivatives in y
# at each end.
_LEFT, _RIGHT, _MOMENTS = 0, 1, 2
_ENDS = _MOMENTS + _TERMS
_FACTORIALS = np.cumprod(np.append(1.0, np.arange(1.0, _TERMS)))


class Tree(NamedTuple):
    """Span 1 is the root, span i has children 2i and 2i + 1, and the last half are the pieces."""

    spans: Floats
    breaks: Floats
    powers: Floats


def build_tree(breaks: Floats, powers: Floats) -> Tree:
    """Arrange the pieces for `transform_at`."""
    leaves = 1 << (len(powers) - 1).bit_length()
    spans = np.zeros((2 * leaves, _ENDS + 2 * powers.shape[1]))
    _fill(spans, breaks, powers)
    return Tree(spans, breaks, powers)


@vectorised
def _fill(spans: Floats, breaks: Floats, powers: Floats) -> None:
    leaves = len(spans) // 2
    for piece in range(leaves):
        if piece < len(powers):
            _describe_piece(spans[leaves + piece], breaks[piece], breaks[piece + 1], powers[piece])
        else:
            spans[leaves + piece, _LEFT] = spans[leaves + piece, _RIGHT] = breaks[-1]
    shift, scaled = np.empty(_TERMS), np.empty(_TERMS)
    for span in range(leaves - 1, 0, -1):
        left = spans[span, _LEFT] = spans[2 * span, _LEFT]
        right = spans[span, _RIGHT] = spans[2 * span + 1, _RIGHT]
        for child in range(2 * span, 2 * span + 2 * (right > left)):
            ratio = (spans[child, _RIGHT] - spans[child, _LEFT]) / (right - left)
            offset = (1 - ratio) * (1 if child % 2 else -1)
            offset_power, ratio_power = 1.0, ratio
            for k in range(_TERMS):
                shift[k] = offset_power / _FACTORIALS[k]
                scaled[k] = ratio_power * spans[child, _MOMENTS + k]
                offset_power *= offset
                ratio_power *= ratio
            for j in range(_TERMS):
                for k in range(_TERMS - j):
                    spans[span, _MOMENTS + j + k] += scaled[j] * shift[k]


@vectorised
def _describe_piece(row: Floats, left: float, right: float, powers: Floats) -> None:
    order = len(powers)
    row[_LEFT], row[_RIGHT] = left, right
    for k in range(_TERMS):
        moment = 0.0
        for j in range(k % 2, order, 2):
            moment += powers[j] * 2 / (j + k + 1)
        row[_MOMENTS + k] = moment / _FACTORIALS[k]
    for k in range(order):
        at_left = at_right = 0.0
        for j in range(k, order):
            term = powers[j] * _FACTORIALS[j] / _FACTORIALS[j - k]
            at_right += term
            at_left += -term if (j - k) % 2 else term
        row[_ENDS + k], row[_ENDS + order + k] = at_left, at_right


@vectorised
def cut_at(tree: Tree, limit: float, remnant: Floats) -> float:
    """The last break up to `limit`. The part of a piece beyond it is described in `remnant`."""
    breaks = tree.breaks
    piece = np.searchsorted(breaks, limit, "right") - 1
    left = float(breaks[piece])
    remnant[_LEFT] = remnant[_RIGHT] = left
    if piece < len(tree.powers) and limit > left:
        ratio = (limit - left) / (breaks[piece + 1] - left)
        powers = tree.powers[piece].copy()
        for done in range(len(powers)):
            for j in range(len(powers) - 2, done - 1, -1):
                powers[j] += (ratio - 1) * powers[j + 1]
            powers[done] *= ratio**done
        _describe_piece(remnant, left, limit, powers)
    return left


@borrowing_inline
def _polynomial(
    rows: Floats, row: int, first: int, count: int, z: complex
) -> tuple[complex, complex]:
    """A real polynomial and its slope at a complex z, by division by (x − z)(x − z̄) (Goertzel)."""
    twice, square = 2 * z.real, z.real**2 + z.imag**2
    newer = older = inner_newer = inner_older = 0.0
    for k in range(first + count - 1, first, -1):
        inner_newer, inner_older = (older - square * inner_older) + twice * inner_newer, inner_newer
        newer, older = (rows[row, k] - square * older) + twice * newer, newer
    # The polynomial is Q·(x − z)(x − z̄) + newer·x + rest; the inner pair gives Q(z) likewise.
    quotient = inner_newer * z + (older - square * inner_older)
    return newer * z + (rows[row, first] - square * older), newer + quotient * (2j * z.imag)


@borrowing_inline
def _over_span(rows: Floats, row: int, q: complex, narrow: bool) -> tuple[complex, complex]:
    left, right = rows[row, _LEFT], rows[row, _RIGHT]
    half = (right - left) / 2
    if narrow:
        value, slope = _polynomial(rows, row, _MOMENTS, _TERMS, -q * half)
        factor = half * cmath.exp(-q * (left + half))
        return factor * value, -factor * ((left + half) * value + half * slope)
    order = (rows.shape[1] - _ENDS) // 2
    inverse = q.conjugate() * (1 / (half * (q.real**2 + q.imag**2)))
    total = total_slope = 0j
    for side in range(2):
        x = right if side else left
        value, slope = _polynomial(rows, row, _ENDS + side * order, order, inverse)
        factor = (-half if side else half) * inverse * cmath.exp(-q * x)
        total += factor * value
        total_slope -= factor * (x * value + half * inverse * (value + inverse * slope))
    return total, total_slope


@borrowing
def transform_at(spans: Floats, remnant: Floats, cut: float, q: complex) -> tuple[complex, complex]:
    """h(q) = ∫ e^{−qx} B̄(x) dx and h′(q), over what `cut_at` kept. `remnant` has one row."""
    widest = 2 * _REACH / np.sqrt(q.real**2 + q.imag**2)
    end = min(cut, _DAMPED / q.real) if q.real > 0 else cut
    value = slope = 0j
    span = 1
    while span and spans[span, _LEFT] < end:
        narrow = spans[span, _RIGHT] - spans[span, _LEFT] <= widest
        if 2 * span < len(spans) and (spans[span, _RIGHT] > cut or not narrow):
            span *= 2
            continue
        part, part_slope = _over_span(spans, span, q, narrow)
        value, slope = value + part, slope + part_slope
        while span % 2:
            span //= 2
        span += span > 0
    width = remnant[0, _RIGHT] - remnant[0, _LEFT]
    if width > 0 and end == cut:
        part, part_slope = _over_span(remnant, 0, q, width <= widest)
        value, slope = value + part, slope + part_slope
    return value, slope


@vectorised
def transform_many(tree: Tree, q: Complexes, limit: float) -> tuple[Complexes, Complexes]:
    """h(q) and h′(q) for the integral from 0 to `limit`."""
    remnant = np.zeros((1, tree.spans.shape[1]))
    cut = cut_at(tree, limit, remnant[0])
    values, slopes = np.empty_like(q), np.empty_like(q)
    for i in range(len(q)):
        values[i], slopes[i] = transform_at(tree.spans, remnant, cut, q[i])
    return values, slopes
