"""A job's record in Redis. jobs.lua makes every change to it."""

from dataclasses import dataclass
from importlib.resources import files
from typing import Self, cast

from schemas.jobs import Status

JOB_STEPS = files("workers").joinpath("jobs.lua").read_text()


@dataclass(frozen=True, kw_only=True)
class JobRecord:
    """The fields that Python reads."""

    id: str
    kind: str
    status: Status
    progress: float
    callers: int
    engine: str
    """The version of the engine that runs it."""
    holder: str
    """The worker process that claimed it last."""
    options: bytes
    request_id: str
    result: bytes | None
    problem: bytes | None
    seconds_left: float
    """Until a job that has ended expires."""

    @classmethod
    def parse(cls, pairs: list[bytes]) -> Self:
        """Read a record from names and values in turn, as HGETALL gives them to Lua."""
        fields = dict(zip(pairs[::2], pairs[1::2], strict=True))
        return cls(
            id=fields[b"id"].decode(),
            kind=fields[b"kind"].decode(),
            status=cast(Status, fields[b"status"].decode()),
            progress=float(fields[b"progress"]),
            callers=int(fields[b"callers"]),
            engine=fields[b"engine"].decode(),
            holder=fields.get(b"holder", b"").decode(),
            options=fields[b"options"],
            request_id=fields[b"request_id"].decode(),
            result=fields.get(b"result"),
            problem=fields.get(b"problem"),
            seconds_left=float(fields[b"milliseconds_left"]) / 1000,
        )

    @property
    def is_open(self) -> bool:
        """Whether it has yet to end."""
        return self.status in ("queued", "running")
