"""Resets and power cuts: no reading, no time and no detector state is lost."""

import asyncio

import numpy as np
import pytest

from prandial import PrandialWarning, detect
from prandial.clock import seconds
from prandial.virtual.process import cpython
from prandial_core import records
from support.bench import MEAL, calm, scenario
from support.interpreters import need_micropython


def assert_detections_are_those_of_one_unbroken_run(bench):
    alerts = bench.study.recording("p").alerts
    for method in ("grid", "std-window"):
        logged = alerts[alerts["detector"] == method]
        measured = seconds(logged["time"]) - logged["reading_age_s"].to_numpy()
        expected = seconds(detect(bench.expected(), method)["time"])
        assert len(expected)
        np.testing.assert_allclose(measured, expected, rtol=0, atol=3)


@pytest.mark.parametrize("interpreter", [need_micropython, cpython])
@pytest.mark.parametrize("power_lost", [False, True])
@scenario
async def test_state_survives_a_restart_before_every_reading_of_a_meal(
    bench, interpreter, power_lost
):
    await bench.start()
    await bench.feed(calm(80))
    for value in MEAL[:9]:
        if power_lost:
            bench.board.power_off()
            await asyncio.sleep(100)
            bench.board.power_on()
        else:
            bench.board.reset()
        await bench.feed([value])
    await bench.finish()
    assert_detections_are_those_of_one_unbroken_run(bench)
    assert len(bench.buzzes()) == 2
    assert sum(one.fields()[1] for one in bench.journal(records.BOOT)) == 1 + 9 * power_lost


@scenario
async def test_hours_without_power_are_back_filled_at_their_true_times(bench):
    await bench.start()
    await bench.feed(calm(10))
    for _ in range(2):
        bench.board.power_off()
        await bench.feed(calm(50))
        await asyncio.sleep(37)
        bench.board.power_on()
        await bench.feed(calm(3))
    await bench.finish()


@pytest.mark.parametrize("longer_than_the_old", [False, True])
@scenario
async def test_a_session_begun_while_the_power_was_off_is_dated_by_the_next_sync(
    bench, longer_than_the_old
):
    await bench.start()
    await bench.feed(calm(10))
    bench.board.power_off()
    await asyncio.sleep(5000)
    bench.new_session()
    await bench.feed([value + 50 for value in calm(30 if longer_than_the_old else 3)])
    bench.board.power_on()
    await bench.feed(calm(3))
    await bench.finish()


@scenario
async def test_readings_that_nothing_dates_are_kept_and_reported_but_not_guessed(bench):
    await bench.start()
    for level in (100, 150, 200):
        bench.board.power_off()
        await asyncio.sleep(5000)
        bench.new_session()
        bench.board.power_on()
        await bench.feed([level] * 3)
    assert (await bench.sync()).undated == 6
    with pytest.warns(PrandialWarning, match="6 readings are left out"):
        assert bench.study.recording("p").trace.mgdl.tolist() == [200] * 3
    assert len(bench.journal(records.READING)) == 9


@scenario
async def test_a_crash_restarts_the_bridge(bench):
    await bench.start()
    await bench.feed(calm(3))
    bench.board._tell(1, [])  # a connection event with no fields, which the handler trips over
    await bench.feed(calm(3))
    assert bench.board.resets == 1
    assert any("IndexError" in line for line in bench.board.console)
    bench.board.resets = 0
    await bench.finish()


@pytest.mark.parametrize("stride", [7, pytest.param(1, marks=pytest.mark.long)])
@scenario
async def test_power_fails_inside_flash_writes(bench, stride):
    """Cuts fall all through booting, back-filling and logging a meal."""
    need_micropython()
    await bench.start()
    await bench.feed(calm(80))
    cuts = 0
    for cut_at in range(1, 400, stride):
        bench.board.power_off()
        await bench.feed(MEAL[:3] if cut_at % 2 else MEAL[:4])
        buzzed = len(bench.buzzes())
        bench.board.power_on(cut_at=cut_at)
        await bench.feed(MEAL[3:8])
        cuts += not bench.board.is_on
        bench.board.power_off()
        if len(bench.buzzes()) > buzzed:
            last_buzzed = bench.world.now()
    bench.board.power_on()
    result = await bench.finish()
    assert cuts > 200 // stride
    assert_detections_are_those_of_one_unbroken_run(bench)
    # Whatever buzzed was on flash first.
    alerts = bench.study.recording("p").alerts.query("outcome == 'alerted'")
    assert len(bench.buzzes()) <= 2 * result.agreement.alerts
    assert seconds(alerts["time"])[-1] >= last_buzzed - 1500
