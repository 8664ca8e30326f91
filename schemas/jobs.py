"""A job: a question that a worker answers."""

from typing import Any, Literal

from pydantic import Field

from schemas.base import Reply
from schemas.problems import Problem

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Job(Reply):
    """The state of a job. Poll `GET /v1/jobs/{id}` until it has succeeded or failed."""

    id: str
    kind: str
    """The route that made it, such as `steady-state`."""
    status: Status
    progress: float = Field(ge=0, le=1)
    callers: int
    """How many requests share the job. It is cancelled when the last of them withdraws."""
    ticket: str | None = None
    """Given with the 202 alone. `DELETE` with it withdraws this request and no other."""
    problem: Problem | None = None
    """Why it failed."""
    result: dict[str, Any] | None = None
    """Once it has succeeded: exactly the body that a 200 would have had."""
