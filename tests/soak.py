"""The soak: mixed load on a service of its own, while its processes are killed with -9.

It fails if an accepted job or a stored model is lost, an answer is wrong or unexpected, or
memory grows. The API is killed in the first third alone, so that a leak in it has time to show.
"""

import argparse
import itertools
import math
import random
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from schemas.questions import kinds
from tests.running import Service, kill, until
from tests.service import asking

KILL_PAUSE = 20
CALLERS = 3
CALLER_PAUSE = 0.01
MOST_OPEN_JOBS = 12
LAST_JOBS_SECONDS = 150
# Short, so that Redis holds as much after three minutes as it ever will.
RESULT_SECONDS = 120
# Memory is flat if the last fifth of the run exceeds the middle fifth by less than both together.
GROWTH_SHARE = 0.1
GROWTH_MIB = 16


class Soak:
    def __init__(self, service, seconds):
        self.service = service
        self.seconds = seconds
        self.started = time.monotonic()
        self.client = httpx.Client(base_url=service.url, timeout=30, trust_env=False)
        self.lock = threading.Lock()
        self.counts = Counter()
        self.kills = Counter()
        self.faults = []
        self.open_jobs = set()
        self.models = []
        self.memory = []

    def elapsed(self):
        """As a share of the run."""
        return (time.monotonic() - self.started) / self.seconds

    def count(self, name):
        with self.lock:
            self.counts[name] += 1

    def call(self, method, path, **options):
        """The response; None for a refusal or a broken connection, which kills must cause."""
        self.count("requests")
        try:
            response = self.client.request(method, path, **options)
        except httpx.TransportError:
            self.count("no connection")
            time.sleep(0.2)
            return None
        if response.status_code in (429, 503):
            self.count(f"refused with {response.status_code}")
            return None
        if not response.is_success:
            self.faults.append(f"{method} {path}: {response.text}")
        return response

    def ask_closed_form(self, draw):
        rate = draw.choice([0.5, draw.uniform(0.01, 0.99)])
        response = self.call("POST", "/v1/steady-state", json=asking.closed_form(rate))
        if response and response.is_success:
            mean = response.json()["response_time"]["mean"]
            if not math.isclose(mean, 1 / (1 - rate)):
                self.faults.append(f"the mean at load {rate} came as {mean}")

    def ask_inversion(self, draw):
        self.submit("/v1/steady-state", json=asking.inversion(draw.uniform(0.1, 0.9)))

    def ask_replicas(self, draw):
        self.call("PUT", "/v1/models/scaler/load", json={"arrival_rate": draw.uniform(0, 500)})
        self.call("GET", "/v1/models/scaler/replicas")

    def store_model(self, draw):
        path = f"/v1/models/m{draw.getrandbits(48):x}"
        if self.call("PUT", path, json=asking.MODEL):
            self.models.append(path)

    def start_job(self, draw):
        if len(self.open_jobs) >= MOST_OPEN_JOBS:
            return
        kind = draw.choice(list(kinds().values()))
        simulation = asking.simulation(draw.choice([10**5, 10**7]), draw.getrandbits(48))
        path, sending = draw.choices(
            [
                ("/v1/steady-state", {"json": simulation}),
                ("/v1/calibrations", {"content": asking.durations(5000, draw.random())}),
                (f"/v1/{kind.name}", {"json": kind.example}),
            ],
            weights=[4, 1, 1],
        )[0]
        self.submit(path, headers={"Prefer": "respond-async"}, **sending)

    def submit(self, path, **sending):
        response = self.call("POST", path, **sending)
        if response and response.status_code == 202:
            self.count("jobs accepted")
            self.open_jobs.add(response.json()["id"])

    def load(self, seed):
        draw = random.Random(seed)
        mix = {
            self.ask_closed_form: 600,
            self.ask_replicas: 200,
            self.ask_inversion: 100,
            self.start_job: 10,
            self.store_model: 1,
        }
        while self.elapsed() < 1:
            draw.choices(list(mix), list(mix.values()))[0](draw)
            time.sleep(CALLER_PAUSE)

    def look_at_jobs(self):
        for job_id in list(self.open_jobs):
            response = self.call("GET", f"/v1/jobs/{job_id}")
            status = response.json()["status"] if response else "unknown"
            if status not in ("queued", "running", "unknown"):
                self.open_jobs.discard(job_id)
                if status != "succeeded":
                    self.count("jobs lost")
                    self.faults.append(f"job {job_id}: {response.text}")

    def watch(self):
        while self.elapsed() < 1:
            self.look_at_jobs()
            with suppress(psutil.Error):
                self.memory.append((self.elapsed(), memory_by_role(self.service)))
            time.sleep(1)

    def disrupt(self):
        for victim in itertools.cycle(["api", "all", "pool child", "broker", "worker", "cache"]):
            if victim in ("api", "all") and self.elapsed() > 1 / 3:
                continue
            time.sleep(max(0, min(KILL_PAUSE, (1 - self.elapsed()) * self.seconds)))
            if self.elapsed() >= 1:
                return
            self.strike(victim)
            self.kills[victim] += 1

    def strike(self, victim):
        service = self.service
        if victim in ("api", "all"):
            kill(*(service.family() if victim == "all" else [service.process]))
            service.start()
        elif victim == "pool child":
            worker = service.child("worker")
            kill(until(lambda: [each for each in worker.children() if each.name() != "sh"])[0])
        else:
            kill(service.child(victim))

    def run(self):
        self.client.put("/v1/models/scaler", json=asking.MODEL).raise_for_status()
        with ThreadPoolExecutor(CALLERS + 2) as pool:
            threads = [pool.submit(self.load, seed) for seed in range(CALLERS)]
            for thread in [*threads, pool.submit(self.watch), pool.submit(self.disrupt)]:
                thread.result()
        until(self.service.is_ready)
        deadline = time.monotonic() + LAST_JOBS_SECONDS
        while self.open_jobs and time.monotonic() < deadline:
            self.look_at_jobs()
            time.sleep(1)
        self.counts["jobs lost"] += len(self.open_jobs)
        self.counts["models stored"] = len(self.models)
        self.counts["models lost"] = sum(self.client.get(path).is_error for path in self.models)

    def report(self):
        """Print the outcome, and tell whether it passes."""
        for name, count in [*sorted(self.counts.items()), ("errors", len(self.faults))]:
            print(f"{name:20}{count:>10,}")
        print("kills:", ", ".join(f"{victim} {count}" for victim, count in self.kills.items()))
        flat = True
        for role in ("api", "workers", "redis"):
            middle, last = (
                statistics.median(
                    used[role] for at, used in self.memory if start < at < start + 0.2
                )
                for start in (0.4, 0.8)
            )
            flat &= last < middle * (1 + GROWTH_SHARE) + GROWTH_MIB
            print(f"memory of {role:10}{middle:>6.0f} MiB in the middle,{last:>5.0f} at the end")
        print(*self.faults[:10], f"memory {'is flat' if flat else 'grows'}", sep="\n")
        return flat and not (self.faults or self.counts["jobs lost"] or self.counts["models lost"])


def memory_by_role(service):
    """MiB, counting each shared page once where the system can tell."""
    used = Counter()
    for process in service.family():
        role = "redis" if "valkey" in process.name() else "workers"
        info = process.memory_full_info()
        used["api" if process == service.process else role] += (
            getattr(info, "pss", info.rss) / 2**20
        )
    return used


def main():
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder:
        service = Service(
            Path(folder), processes=2, result_seconds=RESULT_SECONDS, access_log=False
        )
        try:
            soak = Soak(service.start(), 60 * minutes)
            soak.run()
        finally:
            service.stop()
    return 0 if soak.report() else 1


if __name__ == "__main__":
    sys.exit(main())
