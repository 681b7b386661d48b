import numpy as np
import pytest

from prandial.detectors.streaming import stream
from prandial_core import grid
from prandial_core.grid import Grid
from support import oracles, traces

ORACLES = {"mejia-gamarra": oracles.MEJIA_GAMARRA, "harvey": oracles.HARVEY}


def events(mgdl, settings="mejia-gamarra", spacing=300):
    detector = Grid(Grid.SETTINGS[settings])
    return [k for k, value in enumerate(mgdl) if detector.step(10 * value, spacing)]


def test_filters_and_rate_match_values_worked_from_harveys_equations():
    detector = Grid(Grid.SETTINGS["harvey"])
    seen = []
    for value in (120, 120, 120, 122, 128, 138, 150, 164, 178, 190, 230, 205):
        detector.step(10 * value, 300)
        seen.append(
            [detector.state[i] for i in (grid.DESPIKED, grid.FILTERED, grid.RATE, grid.FLAG)]
        )
    despiked, filtered, rate, flag = np.array(seen).T
    unit = 10 * grid.SCALE
    assert (despiked / unit)[-3:].tolist() == [190, 205, 205]
    assert (filtered / unit)[[3, 7, 11]] == pytest.approx([120.91, 150.54, 196.16], abs=0.006)
    assert (rate / unit)[[3, 6, 10, 11]] == pytest.approx([0.273, 2.037, 2.826, 0.86], abs=0.001)
    assert flag.tolist() == [0] * 7 + [1] * 4 + [0]


def test_the_rate_of_a_parabola_is_exact_on_uneven_steps():
    detector = Grid((0, 0, 17, 19, 0))  # no low pass
    minutes = np.cumsum([0, 4, 15, 5, 11])
    for minute, step in zip(minutes.tolist(), np.diff(minutes, prepend=-5).tolist(), strict=True):
        detector.step(1000 + round(0.4 * minute**2), 60 * step)
    assert detector.state[grid.RATE] / grid.SCALE == pytest.approx(0.8 * minutes[-1], abs=0.1)


def test_each_threshold_rule_fires_by_itself():
    def first(slope):
        detector = Grid((0, 0, 17, 19, 0))
        return [k for k in range(8) if detector.step(1000 + 5 * slope * k, 300)]

    assert (first(17), first(18), first(20)) == ([], [4], [3])


def test_a_lone_spike_is_no_meal():
    assert events([100] * 6 + [400] + [100] * 6) == []


def test_silence_lasts_two_hours_and_harveys_settings_have_none():
    wave = [150, 150, 164, 178, 192, 206, 220, 206, 192, 178, 164, 150] * 6
    assert np.diff(events(wave)).tolist() == [25, 24]
    assert len(events(wave, "harvey")) == 6


def test_only_harveys_settings_have_a_floor():
    rise = [50, 50, 64, 78, 92, 106, 120]
    assert events(rise)
    assert not events(rise, "harvey")


def test_no_meal_is_found_across_a_gap():
    rise = [100, 200, 300, 400, 500]
    assert events(rise, spacing=2100)
    assert not events(rise, spacing=2101)


@pytest.mark.parametrize("settings", [(901, 0, 17, 19, 0), (360, 0, -1, 19, 0), (360,)])
def test_settings_that_could_overflow_are_refused(settings):
    with pytest.raises(ValueError, match="out of range"):
        Grid(settings)


def share_identical(recordings, settings):
    same = either = 0
    for recording in recordings:
        trace = recording.trace.thinned()
        minutes = ((trace.seconds - trace.seconds[0]) / 60).tolist()
        expected = set(trace.seconds[oracles.grid(minutes, trace.mgdl, **ORACLES[settings])])
        found = set(stream(Grid(Grid.SETTINGS[settings]), recording.trace).events)
        same, either = same + len(found & expected), either + len(found | expected)
    assert either > 50
    return same / either


@pytest.mark.parametrize("settings", ORACLES)
def test_events_match_the_floating_point_oracle(settings):
    assert share_identical(traces.generated(), settings) >= 0.99


@pytest.mark.parametrize("settings", ORACLES)
@pytest.mark.parametrize("cohort", traces.SOME_COHORTS)
def test_events_match_the_floating_point_oracle_on_real_people(cohort, settings, reference):
    assert share_identical(traces.real(reference, cohort), settings) >= 0.99
