"""The ladder of ever finer settings. Two neighbouring rungs give an answer and its error."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Resolution:
    """Settings for one pass of an inversion.

    terms: of the series in time.
    exact_atoms: a panel with no more atoms than this keeps them as they are.
    order, splits: Gauss nodes in a panel of sizes, and panels in an octave. Following the fastest
        term's oscillation takes two nodes an octave for every three terms.
    inner_terms, inner_damping: of the series in the job's size, which is far smoother.
    """

    terms: int
    order: int
    splits: int
    exact_atoms: int
    inner_terms: int
    inner_damping: float

    @classmethod
    def at(cls, rung: int) -> "Resolution":
        """Every setting moves from rung to rung, so a difference shows every source of error."""
        splits = 1 << max(rung - 1, 0)
        return cls(
            terms=48 * splits if rung else 36,
            order=32 if rung else 24,
            splits=splits,
            exact_atoms=32 if rung else 24,
            inner_terms=round(34 * 1.25**rung),
            inner_damping=23.3 + 0.37 * (rung % 4),
        )
