"""The settings that workers and the API share, read from `SOJOURN_*` environment variables."""

from typing import Annotated

from pydantic import AfterValidator, Field
from pydantic_settings import BaseSettings, SettingsConfigDict
from redis.connection import parse_url

# Estimates of work are good to a factor of about three, so a job is stopped only beyond that.
_OVERRUN = 3


def _check_url(url: str) -> str:
    try:
        parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        # Not the library's message, which may quote a password.
        raise ValueError("give a URL such as redis://host:6379/0, rediss:// or unix://") from None
    return url


_RedisUrl = Annotated[str, AfterValidator(_check_url)]


class WorkerSettings(BaseSettings):
    """docs/reference/settings.md describes each."""

    model_config = SettingsConfigDict(
        env_prefix="SOJOURN_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    redis_url: _RedisUrl | None = Field(default=None, repr=False)
    cache_url: _RedisUrl | None = Field(default=None, repr=False)
    result_seconds: int = Field(default=3600, ge=1, le=365 * 86_400)
    max_work_seconds: float = Field(default=3600, gt=0, le=7 * 86_400)
    lease_seconds: float = Field(default=15, ge=2, le=3600)
    drain_seconds: float = Field(default=5, ge=0, le=3600)

    @property
    def broker_address(self) -> str:
        """The Redis that holds what must not be lost: jobs and stored models."""
        if self.redis_url is None:
            raise ValueError("SOJOURN_REDIS_URL is not set.")
        return self.redis_url

    @property
    def cache_address(self) -> str:
        """The Redis that holds what can be computed again: answers and chunks."""
        return self.cache_url or self.broker_address

    @property
    def max_run_seconds(self) -> float:
        """How long a job may run before it is stopped."""
        return _OVERRUN * self.max_work_seconds
