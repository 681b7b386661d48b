import json

import pytest

from prandial import detect
from prandial.bundled import board_config
from prandial.virtual.world import BOARD
from support.bench import MEAL, calm, scenario


def outcomes(bench):
    return bench.study.recording("p").alerts[["detector", "outcome"]].to_numpy().tolist()


@scenario
async def test_either_detector_buzzes_the_boards_pin_and_one_meal_buzzes_once(bench):
    await bench.start()
    await bench.feed(MEAL + calm(80) + MEAL + calm(30) + [100, 108, 116, 124, 124, 124])
    await bench.finish()
    assert outcomes(bench) == [
        ["grid", "alerted"],  # std-window is still warming up
        ["std-window", "alerted"],
        ["grid", "merged"],
        ["std-window", "alerted"],  # too slow a rise for GRID
    ]
    pin = json.loads(board_config(BOARD))["alert"]["pin"]
    assert [change[1:] for change in bench.board.pin_changes] == [(pin, 0)] + 6 * [
        (pin, 1),
        (pin, 0),
    ]


@scenario
async def test_an_active_low_output_rests_high(bench):
    await bench.start(board={"alert": {"pin": 2, "active_high": False}})
    await bench.feed(MEAL)
    assert [change[1:] for change in bench.board.pin_changes] == [(2, 1)] + 2 * [(2, 0), (2, 1)]


@scenario
async def test_an_old_meal_is_logged_and_does_not_buzz(bench):
    await bench.start()
    await bench.feed(calm(2))
    await bench.sensor.set_in_range(False)
    await bench.feed(MEAL)
    await bench.sensor.set_in_range(True)
    await bench.finish()
    assert outcomes(bench) == [["grid", "stale"]]
    assert bench.study.recording("p").alerts["reading_age_s"][0] > 900
    assert not bench.buzzes()


@pytest.mark.parametrize("settings", ["mejia-gamarra", "harvey"])
@scenario
async def test_the_configured_settings_are_used_and_can_change(bench, settings):
    await bench.start()
    await bench.feed(calm(3))
    bench.board.power_off()
    bench.boot(detectors={"grid": settings})
    await bench.feed(MEAL * 3)
    await bench.finish()
    assert len(outcomes(bench)) == len(detect(bench.expected(), "grid", settings=settings))
    assert len(outcomes(bench)) == {"mejia-gamarra": 2, "harvey": 3}[settings]
