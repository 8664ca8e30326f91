"""The Celery app.

A message carries no job: it tells one free worker process to claim the oldest job that waits.
The jobs themselves live in their records (jobs.lua), so a lost or repeated message harms nothing,
and the API's sweep makes up for any that are missing.
"""

import logging
import ssl
from typing import Any
from urllib.parse import quote

from celery import Celery
from kombu.exceptions import OperationalError
from redis import RedisError
from redis.connection import parse_url

from workers.connections import WORKER_TIMEOUT
from workers.settings import WorkerSettings

TASK = "sojourn.work"
_QUEUE = "sojourn:celery"
_CHILD_MEMORY_KIB = 1 << 20
# The hard limit is for a process too stuck to stop its own job.
_HARD_LIMIT_MARGIN = 60

_log = logging.getLogger(__name__)


def make_celery(settings: WorkerSettings) -> Celery:
    """The app that the API publishes to and that workers consume from."""
    app = Celery("sojourn", set_as_current=False)
    app.conf.update(
        **_connection(settings.broker_address),
        accept_content=["json"],
        task_serializer="json",
        task_default_queue=_QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        task_time_limit=settings.max_run_seconds + _HARD_LIMIT_MARGIN,
        # Together these keep a busy worker from holding a message that a free one could take.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_max_memory_per_child=_CHILD_MEMORY_KIB,
        # Celery's 4 s is too short for a fork on a busy machine.
        worker_proc_alive_timeout=60,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            "max_retries": 0,
            "socket_timeout": WORKER_TIMEOUT,
            "socket_connect_timeout": WORKER_TIMEOUT,
        },
    )
    return app


def _connection(url: str) -> dict[str, Any]:
    """Celery's spelling of a Redis URL. Unlike redis-py, it checks no certificate unless told."""
    parts = parse_url(url)  # type: ignore[no-untyped-call]
    if url.startswith("unix://"):
        login = f"{quote(parts.get('username', ''))}:{quote(parts.get('password', ''), safe='')}@"
        address = f"{login if 'password' in parts else ''}{parts['path']}"
        return {"broker_url": f"redis+socket://{address}?virtual_host={parts.get('db', 0)}"}
    if url.startswith("rediss://"):
        tls = {name: value for name, value in parts.items() if name.startswith("ssl_")}
        return {
            "broker_url": url.partition("?")[0],
            "broker_use_ssl": {"ssl_cert_reqs": ssl.CERT_REQUIRED} | tls,
        }
    return {"broker_url": url}


def wake_workers(app: Celery, count: int) -> None:
    """Publish `count` messages. It blocks, so keep it off the event loop."""
    try:
        for _ in range(count):
            app.send_task(TASK)
    except (OperationalError, RedisError, OSError) as error:
        _log.warning("Could not wake a worker; the next sweep will: %s", error)
