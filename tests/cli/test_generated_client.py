"""A client generated from the OpenAPI description works, with no code of ours in it."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.running import until
from tests.service.asking import MODEL, inversion, simulation

PACKAGE = "generated_sojourn_client"


@pytest.fixture(scope="module")
def load(service, tmp_path_factory):
    """Imports a module of the client. The generator must leave out no route and no schema."""
    folder = tmp_path_factory.mktemp("client")
    (folder / "openapi.json").write_bytes(service.client.get("/openapi.json").content)
    (folder / "config.json").write_text(json.dumps({"post_hooks": []}))
    generator = Path(sys.executable).with_name("openapi-python-client")
    options = f"--path openapi.json --config config.json --meta none --output-path {PACKAGE}"
    command = [generator, "generate", *options.split()]
    said = subprocess.check_output(command, cwd=folder, stderr=subprocess.STDOUT, text=True)
    # It has no plain-text bodies, but uploads take two other media types.
    assert said.count("WARNING") == said.count("Unsupported content type text/plain"), said
    assert "Unable to" not in said, said
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield lambda name: importlib.import_module(f"{PACKAGE}.{name}")


@pytest.fixture
def api(load, service):
    with load("client").Client(service.url, httpx_args={"trust_env": False}) as client:
        yield client


def test_it_predicts_and_reads_a_problem(load, api):
    models, ask = load("models"), load("api.questions.steady_state").sync
    found = ask(client=api, body=models.SteadyStateRequest.from_dict(inversion(0.5)))
    assert (found.method, found.response_time.mean) == ("inversion", pytest.approx(2))
    refused = ask(client=api, body=models.SteadyStateRequest.from_dict(inversion(2)))
    assert refused.code == "unstable_queue"


def test_it_follows_a_job(load, api):
    models, ask = load("models"), load("api.questions.steady_state").sync
    body = models.SteadyStateRequest.from_dict(simulation())
    job = ask(client=api, body=body, prefer="respond-async")
    read = load("api.jobs.get_job").sync
    done = until(lambda: (now := read(job.id, client=api)).status == "succeeded" and now)
    times = models.SteadyStateAnswer.from_dict(done.result.to_dict()).response_time
    assert abs(times.mean - 2) < 3 * times.mean_error


def test_it_drives_the_autoscaler(load, api):
    models, name = load("models"), "generated"
    body = models.ModelRequest.from_dict(MODEL)
    assert load("api.autoscaler.put_model").sync(name, client=api, body=body).status == "ready"
    load("api.autoscaler.put_load").sync(name, client=api, body=models.Load(arrival_rate=1))
    assert load("api.autoscaler.get_replicas").sync(name, client=api).replicas == 1
    assert load("api.autoscaler.delete_model").sync_detailed(name, client=api).status_code == 204
