"""Redis clients whose waits are bounded, so that a dead or frozen server is noticed."""

import asyncio
from typing import Any

import redis
import redis.asyncio
from redis.backoff import ConstantBackoff, NoBackoff
from redis.retry import Retry

# Under the 3 s within which job routes promise a 503.
API_TIMEOUT = 2.0
WORKER_TIMEOUT = 10.0
_API_CONNECTIONS = 64
_RETRY_PAUSE = 0.5
_FOR_EVER = -1


class _PromptRedis(redis.asyncio.Redis):
    """One deadline covers waiting for a connection, connecting and the reply."""

    async def execute_command(self, *args: Any, **options: Any) -> Any:
        try:
            async with asyncio.timeout(API_TIMEOUT):
                return await super().execute_command(*args, **options)  # type: ignore[no-untyped-call]
        except TimeoutError as error:
            raise redis.TimeoutError("Redis did not reply in time.") from error


def connect_async(url: str) -> redis.asyncio.Redis:
    """A client for the event loop. Each command gives bytes, or a RedisError within 2 s."""
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        url,
        max_connections=_API_CONNECTIONS,
        timeout=API_TIMEOUT,
        socket_timeout=API_TIMEOUT,
        socket_connect_timeout=API_TIMEOUT,
        protocol=2,
    )
    return _PromptRedis.from_pool(pool)


def connect(url: str, timeout: float = WORKER_TIMEOUT, *, patient: bool = False) -> redis.Redis:
    """A client for a worker. A patient one repeats each command until the server is back."""
    return redis.Redis.from_url(
        url,
        socket_timeout=timeout,
        socket_connect_timeout=timeout,
        retry=Retry(ConstantBackoff(_RETRY_PAUSE), _FOR_EVER) if patient else Retry(NoBackoff(), 0),
        protocol=2,
    )
