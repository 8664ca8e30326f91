"""Encoded answers, kept in Redis for every API process and in memory for this one."""

import asyncio
import time
from collections import OrderedDict
from dataclasses import dataclass

import redis.asyncio

MAX_CACHED_BYTES = 4 << 20
_MEMORY_BYTES = 16 << 20
_LARGEST_IN_MEMORY = 256 << 10
# What Python spends on an entry besides its request and its answer.
_ENTRY_OVERHEAD = 350
# A cache slower than this is not worth waiting for, and is then left alone for a while.
_PATIENCE = 0.25
_REST = 2.0
_MOST_PENDING_WRITES = 32


@dataclass(frozen=True, slots=True)
class Encoded:
    """An answer as JSON."""

    body: bytes
    expires: float
    """By `time.monotonic`."""


class RecentAnswers:
    """The answers used last, by route and raw request, so that a repeat needs no parsing."""

    def __init__(self) -> None:
        self._answers: OrderedDict[tuple[str, bytes], Encoded] = OrderedDict()
        self._bytes = 0

    def get(self, route: str, request: bytes) -> bytes | None:
        """The answer, if it is here and has not expired."""
        if len(request) > _LARGEST_IN_MEMORY:
            return None
        answer = self._answers.get((route, request))
        if answer is None or answer.expires < time.monotonic():
            return None
        self._answers.move_to_end((route, request))
        return answer.body

    def put(self, route: str, request: bytes, answer: Encoded) -> None:
        """Keep a small answer, pushing out those unused for longest."""
        if _size(request, answer) > _LARGEST_IN_MEMORY:
            return
        if replaced := self._answers.pop((route, request), None):
            self._bytes -= _size(request, replaced)
        self._answers[route, request] = answer
        self._bytes += _size(request, answer)
        while self._bytes > _MEMORY_BYTES:
            (_, oldest_request), oldest = self._answers.popitem(last=False)
            self._bytes -= _size(oldest_request, oldest)


def _size(request: bytes, answer: Encoded) -> int:
    return len(request) + len(answer.body) + _ENTRY_OVERHEAD


class SharedAnswers:
    """Answers in Redis, by `answer_key`. It never fails a request: it misses instead."""

    def __init__(self, cache: redis.asyncio.Redis) -> None:
        self._cache = cache
        self._read = cache.register_script(
            "return {redis.call('GET', KEYS[1]), redis.call('PTTL', KEYS[1])}"
        )
        self._resting_until = 0.0
        self._writes: set[asyncio.Task[None]] = set()

    async def get(self, key: str) -> Encoded | None:
        """The answer, if Redis has it and says so quickly."""
        if time.monotonic() < self._resting_until:
            return None
        try:
            async with asyncio.timeout(_PATIENCE):
                body, milliseconds = await self._read([f"sojourn:answer:{key}"])
        except (redis.RedisError, TimeoutError):
            self._resting_until = time.monotonic() + _REST
            return None
        return Encoded(body, time.monotonic() + milliseconds / 1000) if body else None

    def put(self, key: str, answer: Encoded) -> None:
        """Start to store the answer, without waiting for Redis."""
        has_room = len(answer.body) <= MAX_CACHED_BYTES and len(self._writes) < _MOST_PENDING_WRITES
        if has_room and time.monotonic() >= self._resting_until:
            write = asyncio.create_task(self._write(key, answer))
            self._writes.add(write)
            write.add_done_callback(self._writes.discard)

    async def _write(self, key: str, answer: Encoded) -> None:
        milliseconds = max(1, int(1000 * (answer.expires - time.monotonic())))
        try:
            await self._cache.set(f"sojourn:answer:{key}", answer.body, px=milliseconds)
        except redis.RedisError:
            self._resting_until = time.monotonic() + _REST
