"""Compiling every kernel ahead of the first question."""

import importlib
import importlib.util

_PACKAGES = ("steady", "simulation", "transient", "transient.inversion", "calibration", "planning")


def warm_up() -> None:
    """Run each compiled kernel once, which compiles it or loads it from the disk cache."""
    for package in _PACKAGES:
        name = f"sojourn.{package}._warm"
        try:
            found = importlib.util.find_spec(name)
        except ModuleNotFoundError:
            found = None
        if found:
            importlib.import_module(name).warm_up()
