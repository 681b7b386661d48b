"""The table of meal times."""

from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd

from prandial.analysis.timing.bank import Bank
from prandial.analysis.timing.boluses import BolusedMeal
from prandial.analysis.timing.inputs import inputs_of
from prandial.analysis.timing.rates import tuning_for
from prandial.recording import Recording


def meal_times(
    recording: Recording, *, settings: str | None = None, model: str | Path | None = None
) -> pd.DataFrame:
    """A row for each bolused meal that has glucose around it. The diary plays no part.

    `offset_minutes` is the meal's time minus the bolus's, so a late bolus gives a negative one.
    `settings` is a name in `SETTINGS`; `model` is a file that holds what `train` returned.
    """
    tuning = tuning_for(settings, model)
    inputs = inputs_of(recording)
    mean, sd = Bank(tuning, inputs.person).offsets(inputs.windows)
    offset = mean.round(1) + 0.0  # no negative zero in a CSV file
    meals = {
        field.name: np.array([getattr(meal, field.name) for meal in inputs.meals], field.type)
        for field in fields(BolusedMeal)
    }
    return pd.DataFrame(
        {
            "participant": pd.Series([recording.participant] * len(offset), dtype=str),
            "bolus_time": recording.clock.times(meals["bolus_s"]),
            "time": recording.clock.times(meals["bolus_s"] + np.round(60 * offset)),
            "offset_minutes": offset,
            "sd_minutes": sd.round(1),
            "units": meals["units"].round(3),
            "carbs_g": meals["carbs_g"].round(1),
            "carbs_from_dose": meals["carbs_from_dose"],
            "boluses": meals["boluses"],
        }
    )
