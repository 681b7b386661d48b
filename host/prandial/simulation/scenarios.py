"""How virtual patients live: what they eat, what they tell their pump, and how they vary."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prandial.errors import InputError

DAY_MIN = 1440


class Meal(NamedTuple):
    minute: int  # from midnight in a scenario, and from the start in a run
    grams: float
    label: str
    speed: float = 1.0  # of the stomach
    delay_min: int = 0  # from the first bite to the announcement
    announced_g: float = 0.0  # 0 if it is never announced


@dataclass(frozen=True)
class Scenario:
    day: Callable[[np.random.Generator, float], list[Meal]]  # of someone of this many kg
    patients: int
    days: int
    sensitivity_swing: float = 0.0  # the amplitude of a daily sine
    absorption_swing: float = 0.0  # of insulin under the skin, uniform and drawn each day
    corrects: bool = True  # whether an announced meal's bolus also corrects glucose
    rescues: bool = False  # whether lows are treated with sugar


_DANIELS = (("breakfast", 7, 70), ("lunch", 13, 100), ("snack", 17, 30), ("dinner", 20, 80))
_SKIPPED, _DELAYED = 2.5 / 28, 2 / 28  # of a week's meals
_SPEEDS = (0.6, 1.4)


def _daniels(rng: np.random.Generator, _kg: float) -> list[Meal]:
    meals = []
    for label, hour, usual_g in _DANIELS:
        minute = round(60 * (hour + np.clip(rng.normal(), -3, 3)))
        grams = round(usual_g * (1 + 0.1 * np.clip(rng.normal(), -3, 3)))
        luck, counted, late_min = rng.random(), grams * rng.uniform(0.7, 1.1), rng.integers(15, 61)
        delay = int(late_min) if luck > 1 - _DELAYED else 0
        announced = 0 if luck < _SKIPPED else round(counted)
        meals.append(Meal(minute, grams, label, rng.uniform(*_SPEEDS), delay, announced))
    return meals


def _corbett(rng: np.random.Generator, kg: float) -> list[Meal]:
    return [
        Meal(60 * hour, grams, label, 1.0, 5 * int(rng.integers(-12, 13)), grams)
        for label, hour, g_per_kg in (("breakfast", 6, 0.5), ("lunch", 12, 1), ("dinner", 18, 0.8))
        for grams in [round(g_per_kg * kg)]
    ]


# Label, usual hour, least and most grams, chance on any day.
_EVERYDAY = (
    ("breakfast", 7.6, 35, 65, 1.0),
    ("lunch", 12.8, 45, 80, 1.0),
    ("snack", 16.2, 15, 30, 0.45),
    ("dinner", 19.2, 50, 90, 1.0),
)


def _everyday(rng: np.random.Generator, _kg: float) -> list[Meal]:
    meals = []
    for label, hour, least_g, most_g, chance in _EVERYDAY:
        if rng.random() < chance:
            minute = round(60 * hour + 30 * np.clip(rng.normal(), -2, 2))
            grams = int(rng.integers(least_g, most_g + 1))
            delay = int(rng.integers(25, 56) if rng.random() < 0.4 else rng.integers(-12, 6))
            counted = 5 * round(grams * rng.uniform(0.8, 1.15) / 5)
            announced = 0 if label == "snack" and rng.random() < 0.5 else counted
            meals.append(Meal(minute, grams, label, rng.uniform(*_SPEEDS), delay, announced))
    return meals


SCENARIOS = {
    "daniels": Scenario(_daniels, 10, 60, sensitivity_swing=0.3, absorption_swing=0.3),
    "corbett": Scenario(_corbett, 100, 1, corrects=False),
    "everyday": Scenario(_everyday, 10, 14, 0.3, 0.3, rescues=True),
}


def scenario_named(name: str) -> Scenario:
    if name not in SCENARIOS:
        raise InputError(f"unknown scenario {name!r}: choose one of {', '.join(SCENARIOS)}")
    return SCENARIOS[name]
