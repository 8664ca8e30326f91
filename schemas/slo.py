"""A target for response times, as requests give it."""

from typing import Self

from pydantic import Field, model_validator

from schemas.base import Positive, Request
from sojourn.planning import _slo as engine


class Slo(Request):
    """Either `percentile` and `threshold`, or `mean` alone."""

    percentile: float | None = Field(default=None, gt=0, lt=100, strict=True)
    """The percentage of responses that must take no longer than `threshold`."""
    threshold: Positive | None = None
    """In seconds."""
    mean: Positive | None = None
    """The longest mean response time, in seconds."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        self.build()
        return self

    def build(self) -> engine.Slo:
        return engine.Slo(percentile=self.percentile, threshold=self.threshold, mean=self.mean)
