"""Each route's answer as tables for people. They read the JSON body, wherever it was computed."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from service.cli.text import duration, facts, number, printable, table

_Json = dict[str, Any]
_REQUESTS_SHOWN = 20
_FITS_SHOWN = 3
_ERROR_DIGITS = 2
_VALUE_DIGITS = 6
# A law from a log has many lighter atoms, which only show how its times were rounded.
_LEAST_ATOM = 0.1
_NANOSECOND = 1e-9


def report(route: str, body: bytes) -> str:
    """The whole text for one answer."""
    answer = json.loads(body)
    return "\n\n".join(part for part in (*_REPORTS[route](answer), _warnings(answer)) if part)


def _warnings(answer: _Json, where: str = "") -> str:
    return "\n".join(
        printable(f"warning{where} ({each['code']}): {each['message']}")
        for each in answer["warnings"]
    )


def _figures(times: _Json) -> dict[str, tuple[str, str]]:
    """Each figure of a response time and its error, by name."""
    mean_error = times.get("mean_error")
    found = {
        "mean": (duration(times["mean"]), "" if mean_error is None else _time_error(mean_error)),
        "stddev": (duration(times["stddev"]), ""),
    }
    for order, moment in enumerate(times["moments"][2:], 3):
        found[f"moment {order}"] = (number(moment), "")
    for each in times["percentiles"]:
        found[f"p{each['percentile']:.12g}"] = (duration(each["value"]), _time_error(each["error"]))
    for each in times["exceedance"]:
        found[_late(each)] = (number(each["probability"]), number(each["error"], _ERROR_DIGITS))
    return found


def _time_error(error: float | None) -> str:
    return "<1 ns" if error and error < _NANOSECOND else duration(error, _ERROR_DIGITS)


def _late(exceedance: _Json) -> str:
    return f"P(T > {duration(exceedance['threshold'], 12)})"


def _response_time(times: _Json) -> str:
    rows: list[tuple[str, ...]] = [(name, *cells) for name, cells in _figures(times).items()]
    rows += [
        (f"P(T = {duration(each['value'], _VALUE_DIGITS)})", number(each["probability"]))
        for each in times["atoms"]
        if each["probability"] >= _LEAST_ATOM
    ]
    return table([("response time", "value", "error"), *rows])


def _series(heading: list[str], rows: list[tuple[list[str], _Json | None]]) -> str:
    """A row for each response time, with its figures as columns after the given cells."""
    figures = [_figures(times) if times else {} for _, times in rows]
    names = [name for name in max(figures, key=len) if name != "stddev"]
    lines = [
        [*cells, *(found[name][0] for name in names if found)]
        for (cells, _), found in zip(rows, figures, strict=True)
    ]
    return table([[*heading, *names], *lines])


def _steady_state(answer: _Json) -> Iterator[str]:
    yield facts(
        utilization=number(answer["utilization"]),
        mean_jobs=number(answer["mean_jobs"]),
        method=answer["method"],
    )
    yield _response_time(answer["response_time"])


def _capacity(answer: _Json) -> Iterator[str]:
    fractional, at = answer["fractional"], answer["at"]
    yield facts(
        **{answer["solve_for"]: number(answer["value"], _VALUE_DIGITS)},
        error=number(answer["error"], _ERROR_DIGITS),
        fractional=None if fractional is None else number(fractional, _VALUE_DIGITS),
        utilization=number(at["utilization"]),
        method=answer["method"],
    )
    yield _response_time(at["response_time"])


def _tail(answer: _Json) -> Iterator[str]:
    names = ("decay_rate", "constant", "power", "index")
    yield facts(
        regime=answer["regime"],
        **{name: number(answer[name], _VALUE_DIGITS) for name in names if answer[name] is not None},
        theorem=answer["theorem"],
    )
    rows = [
        (
            _late(exact),
            number(near["probability"]),
            number(exact["probability"]),
            number(exact["error"], _ERROR_DIGITS),
        )
        for near, exact in zip(answer["exceedance"], answer["exact"], strict=True)
    ]
    if rows:
        yield table([("", "asymptote", answer["exact_method"], "error"), *rows])


def _transient(answer: _Json) -> Iterator[str]:
    overloads = ", ".join(
        f"from {duration(each['start'])} "
        + ("on" if each["end"] is None else f"to {duration(each['end'])}")
        for each in answer["overloads"] or ()
    )
    relaxation = answer["relaxation_time"]
    yield facts(
        method=answer["method"],
        relaxation_time=None if relaxation is None else duration(relaxation),
        backlog=overloads or None,
    )
    rows = [
        ([f"{point['time']:.12g}", number(point["mean_jobs"])], point["response_time"])
        for point in answer["points"]
    ]
    yield _series(["time (s)", "mean jobs"], rows)


def _sweeps(answer: _Json) -> Iterator[str]:
    field, rows, notes = answer["field"], list[tuple[list[str], _Json | None]](), []
    for point in answer["points"]:
        value, steady = point["value"], point["answer"]
        label = f"{value:.12g}" if isinstance(value, float) else json.dumps(value).strip('"')
        if steady:
            cells = [label, steady["method"], number(steady["utilization"])]
            rows.append((cells, steady["response_time"]))
            notes.append(_warnings(steady, f" at {label}"))
        else:
            rows.append(([label, point["problem"]["code"]], None))
            notes.append(printable(f"no answer at {label}: {point['problem']['detail']}"))
    yield _series([field, "method", "busy"], rows)
    yield "\n".join(filter(None, notes))


def _replay(answer: _Json) -> Iterator[str]:
    times = answer["response_times"]
    rows = [(str(place), duration(each)) for place, each in enumerate(times[:_REQUESTS_SHOWN], 1)]
    yield table([("request", "response time"), *rows])
    if len(times) > len(rows):
        yield f"--json gives all {len(times):,} requests."
    yield _response_time(answer["response_time"])


def _plans(answer: _Json) -> Iterator[str]:
    yield facts(
        meets_the_target="yes" if answer["meets_slo"] else "no",
        replica_hours=number(answer["replica_hours"]),
        sized_for_the_peak=f"{number(answer['peak_replica_hours'])} replica hours, with "
        f"{answer['peak_replicas']:,} replicas",
        time_0=answer["origin"],
        method=answer["method"],
    )
    steps = [
        (
            f"{step['start']:.12g}",
            number(step["arrival_rate"]),
            str(step["replicas"]),
            duration(step["predicted"]),
            _time_error(step["error"]),
            "met" if step["meets_slo"] else "missed",
        )
        for step in answer["steps"]
    ]
    yield table([("from (s)", "arrival rate", "replicas", "predicted", "error", "target"), *steps])
    orders = [(f"{each['time']:.12g}", str(each["replicas"])) for each in answer["orders"]]
    yield table([("order at (s)", "replicas"), *orders])


def _calibrations(answer: _Json) -> Iterator[str]:
    rows, queue = answer["rows"], answer["queue"]
    skipped = ", ".join(f"{count:,} {reason}" for reason, count in rows["skipped"].items())
    yield facts(
        format=answer["format"],
        rows=f"{rows['used']:,} used of {rows['read']:,}",
        skipped=skipped or None,
        arrival_rate=f"{number(queue['arrival_rate'])} a second",
        mean_size=f"{duration(answer['service_mean'])} ({answer['sizes']})",
        replicas=str(queue["replicas"]),
        utilization=number(answer["utilization"]),
    )
    predicted = _figures(answer["backtest"]) if answer["backtest"] else {}
    compared = [
        (name, value, predicted.get(name, ("-",))[0])
        for name, (value, _) in _figures(answer["observed"]).items()
    ]
    yield table([("response time", "observed", "predicted"), *compared])
    fits = [(_law(fit["law"]), number(fit["distance"], 2)) for fit in answer["fits"][:_FITS_SHOWN]]
    if fits:
        yield table([("fitted law", "distance"), *fits])
    yield "For the queue itself, save the output of --json; other commands take it as --queue."


def _law(law: _Json) -> str:
    def shown(value: Any) -> str:
        return f"[{', '.join(map(shown, value))}]" if isinstance(value, list) else f"{value:.4g}"

    fields = {name: value for name, value in law.items() if name != "type" and value is not None}
    return f"{law['type']}: " + ", ".join(f"{name} {shown(each)}" for name, each in fields.items())


_REPORTS: dict[str, Callable[[_Json], Iterator[str]]] = {
    "steady-state": _steady_state,
    "capacity": _capacity,
    "tail": _tail,
    "transient": _transient,
    "sweeps": _sweeps,
    "replay": _replay,
    "plans": _plans,
    "calibrations": _calibrations,
}
