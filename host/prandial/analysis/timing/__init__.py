"""When each bolused meal was eaten, by Corbett's multiple-hypothesis Kalman filter."""

from prandial.analysis.timing.estimate import meal_times
from prandial.analysis.timing.rates import SETTINGS, SHIPPED, uses_model
from prandial.analysis.timing.training import train

__all__ = ["SETTINGS", "SHIPPED", "meal_times", "train", "uses_model"]
