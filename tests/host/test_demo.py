import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prandial.clock import seconds
from prandial.detectors import grid
from prandial.detectors.interface import Request
from prandial.errors import InputError
from support.toy_body import toy_participant


def test_a_seed_gives_one_recording():
    first, again = toy_participant(seed=3), toy_participant(seed=3)
    assert all(table.equals(again.tables()[name]) for name, table in first.tables().items())
    assert not first.glucose.equals(toy_participant(seed=4).glucose)


def test_it_says_that_it_is_simulated():
    recording = toy_participant(1)
    assert recording.participant == "simulated-01"
    assert recording.profile.simulated
    assert recording.profile.weight_kg
    assert recording.clock.zone == recording.profile.timezone is not None
    assert len(recording.basal)


@settings(max_examples=20)
@given(st.integers(1, 5), st.integers(0, 2**32))
def test_readings_are_a_sensors_with_one_gap(days, seed):
    recording = toy_participant(days, seed)
    mgdl, steps = recording.trace.mgdl, np.diff(recording.trace.seconds)
    assert np.array_equal(mgdl, np.clip(mgdl.round(), 40, 400))
    (gap,) = steps[steps != 300]
    assert 3600 <= gap <= 7200
    assert (recording.meals["label"] != "snack").sum() == 3 * days


def test_meals_keep_to_the_local_clock_when_summer_time_ends():
    meals = toy_participant(170).meals
    assert meals["time"].iloc[-1].utcoffset() != meals["time"].iloc[0].utcoffset()
    breakfasts = meals.loc[meals["label"] == "breakfast", "time"]
    assert (breakfasts.dt.hour * 60 + breakfasts.dt.minute).between(400, 510).all()


def test_a_good_share_of_boluses_is_late():
    recording = toy_participant(28)
    delays = seconds(recording.bolus["time"])[:, None] - seconds(recording.meals["time"])
    nearest = delays[np.arange(len(delays)), np.abs(delays).argmin(axis=1)] / 60
    assert 0.25 < (nearest >= 20).mean() < 0.55
    assert np.abs(nearest).max() < 60
    assert (recording.bolus["carbs_g"] > 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_control_is_ordinary_and_grid_sees_most_meals(seed):
    recording = toy_participant(seed=seed)
    mgdl = recording.trace.mgdl
    assert 0.55 < ((mgdl >= 70) & (mgdl <= 180)).mean() < 0.9
    found = grid.find(Request(recording.participant, recording.trace, "mejia-gamarra")).time
    main = recording.meals[recording.meals["label"] != "snack"]
    after = found - seconds(main["time"])[:, None]
    assert ((after > 0) & (after <= 3600)).any(axis=1).mean() >= 0.75


@pytest.mark.parametrize("arguments", [{"days": 0}, {"seed": -1}])
def test_nonsense_is_refused(arguments):
    with pytest.raises(InputError, match="the demo"):
        toy_participant(**arguments)
