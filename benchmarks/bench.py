"""What the comparisons share: running services, the peers' results, and a stopwatch."""

import http.client
import itertools
import json
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tests.running import Service

_PATIENCE = 170
# A machine's speed drifts, so Sojourn and its peer take this many turns each.
ROUNDS = 7


@dataclass(frozen=True)
class Timed:
    """The median seconds of several requests, and the answer to each."""

    seconds: float
    answers: list[dict]


@dataclass(frozen=True)
class Race:
    """Medians over the rounds: Sojourn's seconds, LINE's, and the second over the first."""

    seconds: float
    line_seconds: float
    ratio: float
    answers: list[dict]


class Bench(ExitStack):
    """Starts each thing when it is first needed, and ends them all on leaving."""

    def __init__(self, peers_python: str) -> None:
        super().__init__()
        self.peers_python = peers_python
        self.peers: dict[str, dict] = {}
        """The latest result of each peer."""
        self._running: dict[str, subprocess.Popen] = {}
        self._nudges = itertools.count(1)

    def new_folder(self) -> Path:
        return Path(self.enter_context(tempfile.TemporaryDirectory(prefix="sojourn-")))

    def start_service(self, processes: int) -> Service:
        service = Service(self.new_folder(), processes=processes)
        self.callback(service.stop)
        return service.start()

    @cached_property
    def service(self) -> Service:
        """`sojourn serve` with its default settings and one worker process."""
        return self.start_service(1)

    def peer(self, name: str) -> dict:
        """Run `line` or `ciw` once more, in a process that an uncounted run has warmed."""
        if name not in self._running:
            command = [self.peers_python, str(Path(__file__).with_name("peers.py")), name]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._running[name] = self.enter_context(subprocess.Popen(command, text=True, **pipes))
            self.peer(name)
        print(file=self._running[name].stdin, flush=True)
        self.peers[name] = json.loads(self._running[name].stdout.readline())
        return self.peers[name]

    def race(self, route: str, body: dict, *, runs: int, inline: bool) -> Race:
        """In each round, LINE's four points and then `runs` of our requests."""
        rounds, answers = [], []
        for _ in range(ROUNDS):
            line = self.peer("line")["seconds"]
            timed = self.time(route, body, runs=runs, inline=inline)
            rounds.append((timed.seconds, line, line / timed.seconds))
            answers += timed.answers
        return Race(*map(statistics.median, zip(*rounds, strict=True)), answers)

    def time(self, route: str, body: dict, *, runs: int, inline: bool) -> Timed:
        """Time `runs` requests over one connection, after one that is not counted.

        No two are equal, so none comes from the cache. An `inline` request that becomes a job is
        an error.
        """
        headers = {"Content-Type": "application/json"}
        if not inline:
            headers["Prefer"] = f"wait={_PATIENCE}"
        address = self.service.url.removeprefix("http://")
        seconds, answers = [], []
        with closing(http.client.HTTPConnection(address, timeout=2 * _PATIENCE)) as connection:
            for _ in range(runs + 1):
                data = json.dumps(self._uncached(body)).encode()
                start = time.perf_counter()
                connection.request("POST", f"/v1/{route}", data, headers)
                response = connection.getresponse()
                text = response.read()
                seconds.append(time.perf_counter() - start)
                if response.status != 200:
                    raise RuntimeError(f"/v1/{route} answered {response.status}: {text[:300]!r}")
                answers.append(json.loads(text))
        return Timed(statistics.median(seconds[1:]), answers[1:])

    def _uncached(self, body: dict) -> dict:
        """The same question with its law changed in the twelfth digit, so nothing is reused."""
        factor, law = 1 + 1e-12 * next(self._nudges), dict(body["queue"]["service"])
        if "samples" in law:
            law["samples"] = [law["samples"][0] * factor, *law["samples"][1:]]
        else:
            law["mean" if "mean" in law else "scale"] *= factor
        return body | {"queue": body["queue"] | {"service": law}}
