import pytest
from hypothesis import given
from hypothesis import strategies as st

from prandial_core import hold_back, records

NIGHT, DAY = 3 * 60, 14 * 60
DIP = [110] * 4 + [90, 70, 62, 60, 72, 86]


def outcome(mgdl, minute=DAY, spacing=300):
    times, values = [spacing * k for k in range(len(mgdl))], [10 * one for one in mgdl]
    return records.OUTCOMES[hold_back.reason(times, values, times[-1], values[-1], minute)]


@pytest.mark.parametrize(
    ("mgdl", "minute", "expected"),
    [
        ([100, 100, 110, 124], DAY, "alerted"),
        ([100], DAY, "alerted"),
        ([100, 120, 140, 139], DAY, "falling"),
        ([200, 180, 150, 158], DAY, "falling"),  # a blip on the way down
        ([100, 101, 125], DAY, "calibration"),
        ([100, 101, 125, 126, 128], DAY, "calibration"),
        ([100, 101, 125, 140], DAY, "alerted"),  # it has gone on rising
        ([100, 108, 128], DAY, "alerted"),  # it was rising already
        ([100, 100] + [125] * 8 + [130], DAY, "alerted"),
        (DIP, NIGHT, "rebound"),
        (DIP, None, "rebound"),
        (DIP, DAY, "alerted"),
        ([*DIP, 100, 114, 128], NIGHT, "alerted"),  # well above where it fell from
        ([160, 160, 140, 120, 120, 130, 140], NIGHT, "rebound"),
        ([160, 160, 140, 120, 120, 130, 140], None, "alerted"),
        ([110, 105, 100, 95, 90, 88, 86, 98, 110], NIGHT, "alerted"),  # no sudden drop
    ],
)
def test_cases(mgdl, minute, expected):
    assert outcome(mgdl, minute) == expected


def test_a_fifteen_minute_sensors_rise_is_no_step():
    assert outcome([100, 100, 140], spacing=900) == "alerted"


@given(st.lists(st.integers(20, 600), min_size=2, max_size=48), st.none() | st.integers(0, 1439))
def test_no_alert_on_a_reading_below_the_last(mgdl, minute):
    assert mgdl[-1] >= mgdl[-2] or outcome(mgdl, minute) == "falling"


def test_a_span_may_cross_midnight():
    within = [minute for minute in range(1440) if hold_back.is_within(minute, [1438, 2])]
    assert within == [0, 1, 1438, 1439]
