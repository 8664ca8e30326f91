"""The kinds of question. Each module here defines one, as `KIND`."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from schemas.kind import Kind


@cache
def kinds() -> dict[str, Kind[Any]]:
    """Every kind of question, by the name of its route."""
    names = [f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__)]
    found = [importlib.import_module(name).KIND for name in names]
    return {kind.name: kind for kind in found}
