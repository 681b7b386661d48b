"""When each bolused meal was eaten, after Corbett, and each person's bolus habits."""

from prandial.analysis.timing.estimate import bolus_habits, explain_times, meal_times
from prandial.analysis.timing.rates import SETTINGS, SHIPPED, uses_model
from prandial.analysis.timing.training import train

__all__ = [
    "SETTINGS",
    "SHIPPED",
    "bolus_habits",
    "explain_times",
    "meal_times",
    "train",
    "uses_model",
]
