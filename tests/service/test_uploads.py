"""Uploads to /v1/calibrations. CI also runs this file on Debian's Redis."""

import gzip

import pytest

from tests.running import until
from tests.service.asking import durations, problem_of
from workers.inputs import PART_BYTES

ROUTE = "/v1/calibrations"
ASYNC = {"Prefer": "respond-async"}


def test_a_small_file_answers_200_however_it_is_sent(client):
    log = durations(500, seed=1)
    raw = client.post(ROUTE, content=log)
    assert raw.status_code == 200
    assert raw.json()["rows"]["used"] == 500
    for sending in (
        {"files": {"file": ("log.csv", log)}},
        {"files": {"file": ("log.csv.gz", gzip.compress(log))}},
        {"content": gzip.compress(log), "headers": {"Content-Encoding": "gzip"}},
        {"content": iter([log[:7], log[7:]])},
    ):
        assert client.post(ROUTE, **sending).json() == raw.json()


def test_a_large_file_is_a_shared_job_and_is_cleaned_up(service, client):
    log = durations(250_000, seed=2)
    assert len(log) > 2 * PART_BYTES
    response = client.post(ROUTE, content=log)
    assert response.status_code == 202
    job = response.json()
    assert client.post(ROUTE, files={"file": log}, headers=ASYNC).json()["id"] == job["id"]
    other = client.post(ROUTE, content=log, params={"cores": 2}, headers=ASYNC).json()
    assert other["id"] != job["id"]
    client.delete(f"/v1/jobs/{other['id']}")

    assert service.wait_for(job)["result"]["rows"]["used"] == 250_000
    broker = service.broker()
    until(lambda: not broker.keys("sojourn:staged:*"))
    assert not broker.exists(f"sojourn:input:{job['id']}", f"sojourn:input:{other['id']}")


def test_a_file_that_fails_is_tried_afresh(service, client):
    problem_of(client.post(ROUTE, content="no log\nat all\n"), 422, "invalid_request")
    first = service.wait_for(client.post(ROUTE, content="no log", headers=ASYNC).json())
    assert (first["status"], first["problem"]["status"], first["result"]) == ("failed", 422, None)
    assert client.post(ROUTE, content="no log", headers=ASYNC).json()["id"] != first["id"]


def form(body, boundary="; boundary=b"):
    return {"content": body, "headers": {"Content-Type": f"multipart/form-data{boundary}"}}


@pytest.mark.parametrize(
    ("sending", "status", "named"),
    [
        ({"content": b""}, 422, "empty"),
        ({"content": b"1\n", "params": {"core": 2}}, 422, "core: Unknown field"),
        ({"content": b"1\n", "params": {"cores": "many"}}, 422, "cores: "),
        ({"files": {"file": b"1\n"}, "data": {"cores": "2"}}, 422, "in the query"),
        (form(b"1\n", boundary=""), 400, "boundary"),
        (form(b"1\n2\n3\n"), 400, "boundary"),
        (form(b"--b\r\nContent-Disposition: form-data; name=file\r\n\r\n1\n"), 400, "ends before"),
    ],
)
def test_a_bad_upload_is_told_its_fault(client, sending, status, named):
    code = {400: "bad_request", 422: "invalid_request"}[status]
    assert named in problem_of(client.post(ROUTE, **sending), status, code)


def test_xml_entities_are_refused(client):
    xml = '<?xml version="1.0"?><!DOCTYPE r [<!ENTITY a "12">]><testResults><httpSample t="&a;"/>'
    response = client.post(ROUTE, content=xml + "</testResults>")
    assert "entit" in problem_of(response, 422, "invalid_request").lower()
