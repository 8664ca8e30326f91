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


@dataclass(frozen=True)
class Timed:
    """The median seconds of several requests, and the answer to each."""

    seconds: float
    answers: list[dict]


class Bench(ExitStack):
    """Starts each thing when it is first needed, and ends them all on leaving."""

    def __init__(self, peers_python: str) -> None:
        super().__init__()
        self.peers_python = peers_python
        self.peers: dict[str, dict] = {}
        """The latest result of each peer."""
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
        """Run `line` or `ciw` now. A machine's speed drifts, so each row times its peer anew."""
        command = [self.peers_python, str(Path(__file__).with_name("peers.py")), name]
        output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        self.peers[name] = json.loads(output.splitlines()[-1])
        return self.peers[name]

    def time(
        self, route: str, body: dict, *, runs: int, inline: bool, service: Service | None = None
    ) -> Timed:
        """Time `runs` requests over one connection, after one that is not counted.

        No two are equal, so none comes from the cache. An `inline` request that becomes a job is
        an error.
        """
        headers = {"Content-Type": "application/json"}
        if not inline:
            headers["Prefer"] = f"wait={_PATIENCE}"
        address = (service or self.service).url.removeprefix("http://")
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
