"""Compiling every kernel ahead of the first question."""

from sojourn.calibration import _warm as calibration
from sojourn.simulation import _warm as simulation
from sojourn.steady import _warm as steady
from sojourn.transient import _warm as transient


def warm_up() -> None:
    """Run each compiled kernel once, which compiles it or loads it from the disk cache."""
    for package in (steady, simulation, transient, calibration):
        package.warm_up()
