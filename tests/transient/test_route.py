"""POST /v1/transient on the real service."""

import pytest

from schemas.questions.transient import KIND

EXPONENTIAL = {"type": "exponential", "mean": 1}


def steps(*values):
    return {"type": "steps", "times": list(range(len(values))), "values": values}


def body(times=(1,), **queue):
    return {"queue": {"service": EXPONENTIAL, "arrival_rate": 0.5} | queue, "times": times}


def test_the_example_is_answered_inline(client):
    reply = client.post("/v1/transient", json=KIND.example)
    assert (reply.status_code, reply.json()["method"]) == (200, "markov_chain")


def test_points_keep_the_order_asked(service):
    points = service.ask("transient", body([5, 0, 5]) | {"initial": {"fresh": 2}})["points"]
    assert [point["time"] for point in points] == [5, 0, 5]
    assert points[0] == points[2]
    assert points[1]["jobs_pmf"] == [0, 0, 1]


def test_a_service_rate_schedule_is_a_speed_schedule_for_a_typical_request(service):
    by_rate = body([3], service={"type": "exponential", "rate": steps(1, 4, 2)})
    one, other = (
        service.ask("transient", each)["points"][0]
        for each in (by_rate, body([3], speed=steps(1, 4, 2)))
    )
    assert one["response_time"]["mean"] == pytest.approx(other["response_time"]["mean"])


def test_a_pmf_too_long_to_list_is_left_out_with_a_warning(service):
    request = body([0] * 1000, arrival_rate=0) | {"initial": {"fresh": 3000}, "percentiles": []}
    answer = service.ask("transient", request)
    assert answer["points"][0]["jobs_pmf"] is None
    assert [each["code"] for each in answer["warnings"]] == ["pmf_omitted"]


@pytest.mark.parametrize(
    ("queue", "cause"),
    [
        ({"arrival_rate": {"type": "sinusoid", "mean": 1, "amplitude": 2, "period": 5}}, "below 0"),
        ({"arrival_rate": steps(1, 2) | {"times": [5, 6]}}, "queue.arrival_rate: times start at 5"),
        ({"speed": steps(1, 0)}, "queue.speed stays at 0"),
        ({"replicas": steps(1, 0, 1)}, "replicas falls to 0"),
        ({"replicas": steps(1, 1e9)}, "queue.replicas: values must be at most"),
        (
            {"service": {"type": "exponential", "rate": steps(1, 2)}, "discipline": "srpt"},
            "speed instead",
        ),
    ],
)
def test_a_schedule_with_no_meaning_is_refused_with_the_cause(client, queue, cause):
    reply = client.post("/v1/transient", json=body(**queue))
    assert (reply.status_code, reply.json()["code"]) == (422, "invalid_request")
    assert cause in reply.json()["detail"]
