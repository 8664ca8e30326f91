"""One reader for each kind of file, behind `read_log`."""

from sojourn.calibration.readers._detect import read_log

__all__ = ["read_log"]
