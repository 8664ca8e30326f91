"""Choosing a method from a table of which method serves which case."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from sojourn._errors import UnsupportedMethodError
from sojourn._question import Method, MethodChoice

Case = TypeVar("Case")
Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class Rule(Generic[Case, Result]):
    """One row of a table of methods. `auto`, the refusals and the manual all read it."""

    method: Method
    serves: str
    """The cases that `applies` accepts, in words that finish "It serves ..."."""
    applies: Callable[[Case], bool]
    solve: Callable[[Case], Result]
    cost: Callable[[Case], float]
    """About how many seconds `solve` takes on one core."""
    automatic: bool = True
    """False for an approximation, which a caller must ask for by name."""


def choose(
    table: Sequence[Rule[Case, Result]], case: Case, asked: MethodChoice
) -> Rule[Case, Result]:
    """The first row that serves `case` by the method asked for. Tables list the fastest first."""
    for rule in table:
        if (rule.method == asked or (asked == "auto" and rule.automatic)) and rule.applies(case):
            return rule
    able = [rule for rule in table if rule.applies(case)]
    serves = "; or ".join(rule.serves for rule in table if rule.method == asked)
    reason = f"it serves {serves}" if serves else "it does not answer this kind of question"
    methods: list[str] = list(dict.fromkeys(rule.method for rule in able))
    raise UnsupportedMethodError(
        f"method {asked} cannot serve this request: {reason}. "
        f"Methods that can: {', '.join(methods) or 'none'}.",
        methods=methods,
    )


def as_markdown(table: Sequence[Rule[Case, Result]]) -> str:
    """The table as the manual shows it."""
    rows = [
        f"| `{rule.method}` | {rule.serves} | {'yes' if rule.automatic else 'no'} |"
        for rule in table
    ]
    return "\n".join(["| method | serves | chosen by `auto` |", "|---|---|---|", *rows])
