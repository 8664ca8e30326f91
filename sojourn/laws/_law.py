"""The vocabulary that every law of time shares."""

from abc import ABC, abstractmethod


class Law(ABC):
    """The law of a non-negative time B, in seconds."""

    mean: float

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[B^order]; inf where it diverges."""
