"""From a log to a queue: reading it, recovering sizes, testing the model and backtesting it."""

from sojourn.calibration._answer import Calibration, Fit, Rows
from sojourn.calibration._calibrate import calibrate
from sojourn.calibration._options import CalibrationOptions

__all__ = ["Calibration", "CalibrationOptions", "Fit", "Rows", "calibrate"]
