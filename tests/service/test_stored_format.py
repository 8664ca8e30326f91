"""What an earlier release left in Redis is still served.

format_1.json is the broker of a service that was killed at work. It is never regenerated: a new
format gets a file of its own beside it.
"""

import base64
import json
import time
from pathlib import Path

import pytest

STORED = json.loads(Path(__file__).with_name("format_1.json").read_text())


def restore(broker):
    broker.mset(STORED["strings"])
    for name, fields in STORED["hashes"].items():
        broker.hset(name, mapping=fields)
    for name, members in STORED["sets"].items():
        broker.sadd(name, *members)
    for name, scores in STORED["sorted_sets"].items():
        # Scores are times, and must lie in the past whatever this machine's clock says.
        broker.zadd(name, {member: min(at, time.time()) for member, at in scores.items()})
    for name, parts in STORED["lists_in_base64"].items():
        broker.rpush(name, *map(base64.b64decode, parts))


def test_jobs_and_models_of_format_1_are_served(redis_server, start_service):
    restore(redis_server.client)
    service = start_service(redis_url=redis_server.url)
    jobs = {name: service.wait_for({"id": job_id}) for name, job_id in STORED["jobs"].items()}

    assert jobs["failed"]["problem"]["code"] == "invalid_request"
    assert jobs["upload"]["result"]["rows"]["used"] == 40
    for name, mean in (("succeeded", 2), ("queued", 4), ("running", 2)):
        assert jobs[name]["result"]["response_time"]["mean"] == pytest.approx(mean, rel=0.01)

    model = service.client.get("/v1/models/shop").json()
    assert (model["version"], model["min_replicas"], model["slo"]["threshold"]) == (1, 2, 0.5)
    assert model["queue"]["service"] == {"type": "exponential", "mean": 0.02}
    service.client.put("/v1/models/shop/load", json={"arrival_rate": 400})
    assert service.client.get("/v1/models/shop/replicas").json()["replicas"] == 12  # 35.9 each
