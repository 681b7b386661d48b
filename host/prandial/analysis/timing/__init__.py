"""When each bolused meal was eaten, by Corbett's multiple-hypothesis Kalman filter."""

from prandial.analysis.timing.estimate import meal_times
from prandial.analysis.timing.rates import SETTINGS
from prandial.analysis.timing.training import train

__all__ = ["SETTINGS", "meal_times", "train"]
