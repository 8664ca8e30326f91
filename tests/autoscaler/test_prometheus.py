"""Loads from a real Prometheus on loopback, and the examples in deploy/."""

import json
import signal
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pytest
import yaml

from tests.running import Program, Service, until
from tests.service.asking import problem_of

pytestmark = pytest.mark.system

DEPLOY = Path(__file__).parents[2] / "deploy"
MODEL = json.loads((DEPLOY / "model.json").read_text())
KEY = "a-key-for-these-tests"
RATE = 400
ROUTE = "/v1/models/queried"


class Checkout(BaseHTTPRequestHandler):
    """An application that serves RATE requests a second on each of two paths, in halves."""

    def do_GET(self):
        milliseconds = round(1000 * time.time())
        count = RATE / 2 * (milliseconds / 1000 - self.server.started)
        self.send_response(200)
        self.send_header("Content-Type", "text/plain; version=0.0.4")
        self.end_headers()
        for path in ("cart", "pay"):
            self.wfile.write(
                f'http_requests_total{{path="{path}"}} {count} {milliseconds}\n'.encode()
            )

    def log_message(self, *_):
        pass


def configure(folder, sojourn, checkout):
    """deploy/hpa, with loopback targets and a short window."""
    config = yaml.safe_load((DEPLOY / "hpa/prometheus.yaml").read_text())
    (job,) = config["scrape_configs"]
    job["static_configs"] = [{"targets": [urlsplit(sojourn).netloc]}]
    job["authorization"]["credentials_file"] = str(folder / "key")
    config["scrape_configs"].append(
        {"job_name": "checkout", "static_configs": [{"targets": [checkout]}]}
    )
    config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    (folder / "key").write_text(KEY)
    (folder / "rules.yaml").write_text(shortened((DEPLOY / "hpa/rules.yaml").read_text()))
    (folder / "prometheus.yaml").write_text(yaml.safe_dump(config))


def shortened(query):
    return query.replace("[1m]", "[3s]")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Sojourn, the Prometheus that it asks and that scrapes it, and that Prometheus's client."""
    folder = tmp_path_factory.mktemp("prometheus")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        address = f"127.0.0.1:{spare.getsockname()[1]}"
    with ExitStack() as stack:
        checkout = stack.enter_context(HTTPServer(("127.0.0.1", 0), Checkout))
        checkout.started = time.time()
        threading.Thread(target=checkout.serve_forever, daemon=True).start()
        stack.callback(checkout.shutdown)

        url = f"http://user:secret@{address}/prefix"
        service = Service(folder, processes=0, prometheus_url=url, api_keys=KEY)
        stack.callback(service.stop)
        service.start(ready=False).client.headers["X-API-KEY"] = KEY

        configure(folder, service.url, f"127.0.0.1:{checkout.server_port}")
        options = f"--web.listen-address={address} --web.external-url=http://{address}/prefix"
        command = ["prometheus", "--config.file=prometheus.yaml", *options.split()]
        prometheus = Program(command, folder / "prometheus.log", cwd=folder).start()
        stack.callback(prometheus.stop)
        asking = stack.enter_context(
            httpx.Client(base_url=f"http://{address}/prefix", trust_env=False)
        )
        until(lambda: len(series(asking, "http_requests_total")) == 2)
        yield service, prometheus, asking


def series(asking, query):
    with suppress(httpx.HTTPError):
        reply = asking.get("/api/v1/query", params={"query": query}).raise_for_status()
        return reply.json()["data"]["result"]
    return []


def ask(service, query):
    service.client.put(ROUTE, json=MODEL | {"query": query, "min_replicas": 0}).raise_for_status()
    return service.client.get(f"{ROUTE}/replicas")


@pytest.mark.parametrize(
    ("query", "replicas"), [("400", 14), ("vector(0)", 0), ('sum(up{job="checkout"}) + 39', 2)]
)
def test_one_number_is_the_load(cluster, query, replicas):
    found = ask(cluster[0], query).json()
    assert (found["replicas"], found["load_age"]) == (replicas, None)


@pytest.mark.parametrize(
    ("query", "told"),
    [
        ("sum(rate(no_such_total[1m]))", "no series"),
        ("vector(0) / 0", "NaN"),
        ("scalar(no_such_total)", "NaN"),
        ("vector(1) / 0", "inf"),
        ("vector(-3)", "-3"),
        ("http_requests_total", "2 series"),
        ("http_requests_total[1m]", "a range"),
        ('"400"', "a string"),
        ("sum(", "parse error"),
        ("1&query=2", "parse error"),
    ],
)
def test_anything_else_is_unavailable_and_never_zero(cluster, query, told):
    assert told in problem_of(ask(cluster[0], query), 503, "unavailable")


def test_a_model_with_a_query_takes_no_pushed_load(cluster):
    ask(cluster[0], "1")
    response = cluster[0].client.put(f"{ROUTE}/load", json={"arrival_rate": 1})
    assert "Prometheus" in problem_of(response, 422, "invalid_request")


def test_the_keda_and_hpa_examples_reach_the_same_count(cluster):
    service, _, asking = cluster
    _, scaled = yaml.safe_load_all((DEPLOY / "keda.yaml").read_text())
    trigger = scaled["spec"]["triggers"][0]["metadata"]
    route = urlsplit(trigger["url"]).path
    model = MODEL | {"query": shortened(MODEL["query"])}
    stored = service.client.put(route.removesuffix("/replicas"), json=model).json()
    until(lambda: service.client.get(route).json().get("arrival_rate") == pytest.approx(RATE))
    assert service.client.get(route).json()[trigger["valueLocation"]] == 14

    (rule,) = yaml.safe_load((DEPLOY / "hpa/adapter.yaml").read_text())["externalRules"]
    hpa = yaml.safe_load((DEPLOY / "hpa/autoscaler.yaml").read_text())["spec"]
    wanted = hpa["metrics"][0]["external"]["metric"]
    assert wanted["name"] == rule["name"]["as"]
    name = until(lambda: series(asking, rule["seriesQuery"]))[0]["metric"]["__name__"]
    matchers = ",".join(f'{k}="{v}"' for k, v in wanted["selector"]["matchLabels"].items())
    query = (
        rule["metricsQuery"].replace("<<.Series>>", name).replace("<<.LabelMatchers>>", matchers)
    )
    needed = pytest.approx(RATE / stored["capacity"][0]["arrival_rate"])
    until(lambda: [float(each["value"][1]) for each in series(asking, query)] == [needed])

    bounds = MODEL["min_replicas"], MODEL["max_replicas"]
    assert bounds == (hpa["minReplicas"], hpa["maxReplicas"])
    assert bounds == (scaled["spec"]["minReplicaCount"], scaled["spec"]["maxReplicaCount"])


def test_promtool_accepts_the_rules():
    subprocess.run(["promtool", "check", "rules", DEPLOY / "hpa/rules.yaml"], check=True)


def test_a_frozen_or_dead_prometheus_is_unavailable_until_it_is_back(cluster):
    service, prometheus, _ = cluster
    prometheus.process.send_signal(signal.SIGSTOP)
    assert "did not answer within" in problem_of(ask(service, "1"), 503, "unavailable")
    prometheus.stop()
    detail = problem_of(ask(service, "1"), 503, "unavailable")
    assert "out of reach" in detail
    assert "secret" not in detail + service.log()
    prometheus.start()
    until(lambda: ask(service, "1").status_code == 200)
