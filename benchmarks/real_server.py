"""Predict a real server's response times at 70% load from its log at 30%.

    python benchmarks/real_server.py [--rounds 12] [--seconds 10] [--seed 0]

A threaded, CPU-bound HTTP server runs on one core, on loopback, under Poisson traffic. Light and
heavy phases take turns, because a machine's speed drifts. Only the light phases are calibrated:
once from their log alone, and once with the CPU time that the server used in them as well.
It needs Linux and two idle cores, and takes 2 × rounds × seconds.
"""

import argparse
import asyncio
import hashlib
import io
import math
import multiprocessing
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import psutil

from sojourn import CalibrationOptions, Lognormal, Question, Queue, calibrate, steady_state

LIGHT, HEAVY = 0.3, 0.7
WORK = Lognormal(mean=0.02, cv=1.5)
LONGEST_WORK = 1.0
PERCENTILES = (50, 95, 99)
AIM_AT_P95 = 0.25
# A heavy phase starts empty and ends with no arrivals, so these shares of it are left out.
WARM_UP, COOL_DOWN = 0.2, 0.05
TIMEOUT = 60
MAX_SECONDS = 3600
HOST = "127.0.0.1"

Traffic = tuple[np.ndarray, np.ndarray]
"""The arrival times of one phase, and the sizes."""


class Handler(BaseHTTPRequestHandler):
    """GET /N hashes N times. Hashing frees Python's lock, so the kernel shares out the core."""

    def do_GET(self) -> None:
        hashlib.pbkdf2_hmac("sha256", b"work", b"salt", int(self.path[1:]))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 1024


@dataclass(frozen=True)
class Phase:
    """Each request's start within the phase and its duration, and the server's CPU time."""

    starts: np.ndarray
    durations: np.ndarray
    cpu_seconds: float

    def length(self, seconds: float) -> float:
        return max(seconds, (self.starts + self.durations).max())


@contextmanager
def running_server() -> Iterator[tuple[int, psutil.Process]]:
    """Give the server one core and this process the others, and yield its port and process."""
    *others, own = sorted(os.sched_getaffinity(0))
    if not others:
        raise SystemExit("The check needs two cores: one for the server and one for its clients.")
    with Server((HOST, 0), Handler) as server:
        process = multiprocessing.get_context("fork").Process(target=server.serve_forever)
        process.start()
        try:
            os.sched_setaffinity(process.pid, {own})
            os.sched_setaffinity(0, others)
            yield server.server_port, psutil.Process(process.pid)
        finally:
            process.terminate()
            process.join()


async def request(port: int, hashes: int) -> tuple[float, float]:
    start = time.perf_counter()
    async with asyncio.timeout(TIMEOUT):
        reader, writer = await asyncio.open_connection(HOST, port)
        writer.write(f"GET /{hashes} HTTP/1.0\r\n\r\n".encode())
        status = await reader.readline()
    duration = time.perf_counter() - start
    writer.close()
    if b" 204 " not in status:
        raise RuntimeError(f"The server answered {status!r}.")
    return start, duration


async def hashes_per_second(port: int) -> float:
    hashes = 100_000
    return hashes / float(np.median([(await request(port, hashes))[1] for _ in range(21)]))


def traffic(load: float, rounds: int, seconds: float, rng: np.random.Generator) -> list[Traffic]:
    """Poisson arrivals for each phase of one load, with sizes that are shuffled quantiles.

    Independent draws would leave the two loads' mean sizes some 4% apart, and p95 four times that.
    """
    counts = rng.poisson(load / WORK.mean * seconds, rounds)
    tails = (rng.permutation(counts.sum()) + 0.5) / counts.sum()
    sizes = np.split(WORK.inverse_tail(tails).clip(max=LONGEST_WORK), counts.cumsum()[:-1])
    return [(np.sort(rng.uniform(0, seconds, len(each))), each) for each in sizes]


async def run_phase(port: int, server: psutil.Process, speed: float, planned: Traffic) -> Phase:
    """Send each request at its time, whether or not the earlier ones have been answered."""
    beginning, used, sent = time.perf_counter(), sum(server.cpu_times()[:2]), []
    for due, size in zip(*planned, strict=True):
        await asyncio.sleep(beginning + due - time.perf_counter())
        sent.append(asyncio.create_task(request(port, math.ceil(size * speed))))
    starts, durations = np.array(await asyncio.gather(*sent)).T
    return Phase(starts - beginning, durations, sum(server.cpu_times()[:2]) - used)


async def run_phases(
    port: int, server: psutil.Process, rounds: int, seconds: float, seed: int
) -> dict[float, list[Phase]]:
    rng = np.random.default_rng(seed)
    phases: dict[float, list[Phase]] = {LIGHT: [], HEAVY: []}
    planned = {load: traffic(load, rounds, seconds, rng) for load in phases}
    for turn in range(rounds):
        # Measured anew for each round, or a slower machine would turn 70% into an overload.
        speed = await hashes_per_second(port)
        for load, done in phases.items():
            done.append(await run_phase(port, server, speed, planned[load][turn]))
    return phases


def as_log(phases: list[Phase], seconds: float) -> io.BytesIO:
    """The phases one after another, as a CSV file."""
    lines, offset = ["start,duration_s"], 0.0
    for phase in phases:
        rows = zip(phase.starts + offset, phase.durations, strict=True)
        lines += [f"{start:.6f},{duration:.6f}" for start, duration in rows]
        offset += phase.length(seconds)
    return io.BytesIO("\n".join(lines).encode())


def busy_share(phases: list[Phase], seconds: float) -> float:
    return sum(each.cpu_seconds for each in phases) / sum(each.length(seconds) for each in phases)


def predict(queue: Queue) -> list[float]:
    if queue.load >= 1:
        return [math.inf] * len(PERCENTILES)
    times = steady_state(queue, Question(percentiles=PERCENTILES)).response_time
    return [point.value for point in times.percentiles]


def mm1_formula(queue: Queue) -> list[float]:
    mean = queue.service.mean / (1 - queue.load) if queue.load < 1 else math.inf
    return [-math.log(1 - percentile / 100) * mean for percentile in PERCENTILES]


def print_comparison(phases: dict[float, list[Phase]], seconds: float) -> None:
    light, heavy = phases[LIGHT], phases[HEAVY]
    rate = sum(len(phase.starts) for phase in heavy) / (seconds * len(heavy))
    alone, with_cpu = (
        replace(calibrate(as_log(light, seconds), options).queue, arrival_rate=rate)
        for options in (None, CalibrationOptions(cpu_utilization=busy_share(light, seconds)))
    )
    settled = [
        duration
        for phase in heavy
        for start, duration in zip(phase.starts, phase.durations, strict=True)
        if WARM_UP * seconds < start < (1 - COOL_DOWN) * seconds
    ]
    print(
        f"The server's core was busy {busy_share(light, seconds):.0%} of the light phases and "
        f"{busy_share(heavy, seconds):.0%} of the heavy ones ({len(settled)} requests).\n"
        f"The heavy load was put at {alone.load:.2f} from the log alone, and at "
        f"{with_cpu.load:.2f} with the CPU time.\n\n"
        "| percentile | observed | Sojourn, log alone | Sojourn, log and CPU | M/M/1 formula |\n"
        "|---|---|---|---|---|"
    )
    columns = (
        np.percentile(settled, PERCENTILES),
        predict(alone),
        predict(with_cpu),
        mm1_formula(alone),
    )
    for percentile, observed, *predicted in zip(PERCENTILES, *columns, strict=True):
        cells = [
            f"{1000 * t:.0f} ms ({t / observed - 1:+.0%})" if t < math.inf else "overload"
            for t in predicted
        ]
        print(f"| p{percentile} | {1000 * observed:.0f} ms | {' | '.join(cells)} |")
    print(f"\nThe aim is {AIM_AT_P95:.0%} at p95.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=12, help="pairs of phases")
    parser.add_argument("--seconds", type=float, default=10, help="the length of each phase")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    if asked.rounds < 1 or asked.seconds < 2 or 2 * asked.rounds * asked.seconds > MAX_SECONDS:
        parser.error(f"give 1 round or more, of 2 seconds or more, and {MAX_SECONDS} s at most")
    with running_server() as (port, server):
        phases = asyncio.run(run_phases(port, server, asked.rounds, asked.seconds, asked.seed))
    print_comparison(phases, asked.seconds)


if __name__ == "__main__":
    main()
