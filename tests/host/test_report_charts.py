"""Where the report draws things."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from prandial.analysis.timing import meal_times
from prandial.detectors import detect
from prandial.formats.folder import participant_folders, read_participant
from prandial.recording import Recording
from prandial.report.curve import WIDTH
from support.report_pages import demo_with_alerts, flat, report


def runs(chart):
    """The points of each unbroken part of the glucose line."""
    parts = chart.one("path", "line").attrs["d"].split("M")[1:]
    numbers = (np.array(re.findall(r"-?[\d.]+", part), float) for part in parts)
    return [steps.reshape(-1, 2).cumsum(0) for steps in numbers]


def hours(times):
    return (times.dt.hour + times.dt.minute / 60 + times.dt.second / 3600).tolist()


@pytest.fixture(scope="module")
def demo():
    return demo_with_alerts()


@pytest.fixture(scope="module")
def pages(demo, tmp_path_factory):
    return report(tmp_path_factory.mktemp("report"), demo)


def test_marks_stand_at_their_local_times(demo, pages):
    days = pages[1].all("figure")
    expected = {
        "meal": detect(demo, "dtw"),
        "timed": meal_times(demo, settings="personal"),
        "diary": demo.meals,
        "bolus": demo.bolus,
        **dict(list(demo.alerts.groupby("outcome"))),
    }
    assert len(expected) == 7
    for shape, table in expected.items():
        marks = [mark for day in days for mark in day.all("use", href=f"#i-{shape}")]
        assert marks
        assert [mark.hour() for mark in marks] == hours(table["time"])
        assert pages[1].one(kind="legend").all("use", href=f"#i-{shape}")


def test_each_bolus_is_linked_to_its_meal_and_spread(demo, pages):
    timed, days = meal_times(demo, settings="personal"), pages[1].one(id="days")
    links, spreads = days.all("line", "link"), days.all("line", "spread")
    assert [link.hour("x1") for link in links] == hours(timed["bolus_time"])
    assert [link.hour("x2") for link in links] == hours(timed["time"])
    latest = timed["time"] + pd.to_timedelta(timed["sd_minutes"], "min")
    assert [spread.hour("x2") for spread in spreads] == hours(latest)


def test_a_link_near_midnight_is_drawn_on_both_days(demo, tmp_path):
    first = meal_times(demo, settings="personal").iloc[0]
    shift = first["time"] - first["time"].normalize()
    tables = {
        name: table.assign(time=table["time"] - shift) for name, table in demo.tables().items()
    }
    moved = replace(demo, **tables)
    again = meal_times(moved, settings="personal")["time"][0]
    hour = (again - first["time"].normalize()).total_seconds() / 3600
    eve, day = report(tmp_path, moved)[1].all("figure")[:2]
    assert eve.all("line", "link")[-1].hour("x2") == 24 + hour
    assert day.all("line", "link")[0].hour("x2") == hour


@pytest.mark.parametrize(("missing", "parts"), [(6, 1), (7, 2)])
def test_no_line_crosses_a_gap(tmp_path, missing, parts):
    index, page = report(tmp_path, Recording("a", flat().drop(range(73, 73 + missing))))
    for chart in (page.one("figure"), index.one(kind="overview")):
        assert len(runs(chart)) == parts
        assert [gap.hour() for gap in chart.all("rect", "gap")] == [6] * (parts - 1)


def test_the_line_meets_the_band_at_70_and_180(tmp_path):
    glucose = flat("2025-01-06 12:00", 4).assign(glucose_mgdl=[70, 180, 181, 69])
    _, page = report(tmp_path, Recording("a", glucose))
    day = page.one("figure")
    (points,), band = runs(day), day.one("rect", "band").attrs
    inner = day.one("svg", preserveaspectratio="none").attrs
    y = points[:, 1] * float(inner["height"]) / float(inner["viewbox"].split()[3])
    assert y[:2].tolist() == [float(band["y"]) + float(band["height"]), float(band["y"])]
    assert points[0, 0] == WIDTH / 2
    assert [one.text for one in page.one(kind="ranges").all("b")] == ["25%", "50%", "25%"]


def test_readings_beyond_the_sensors_range_are_marked(tmp_path):
    glucose = flat().assign(flag="")
    glucose.loc[36, ["glucose_mgdl", "flag"]] = 40, "low"
    glucose.loc[144, ["glucose_mgdl", "flag"]] = 400, "high"
    day = report(tmp_path, Recording("a", glucose))[1].one("figure")
    assert day.one("use", href="#i-low").hour() == 3
    assert day.one("use", href="#i-high").hour() == 12


@pytest.mark.parametrize("named", [True, False], ids=["zone", "offsets"])
@pytest.mark.parametrize(("date", "length"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_a_clock_change_day_has_its_true_length(tmp_path, date, length, named):
    glucose = flat(date, 12 * length, tz="Europe/London")
    if not named:
        glucose["time"] = pd.Series([pd.Timestamp(t.isoformat()) for t in glucose["time"]])
    noon = pd.DataFrame({"time": [pd.Timestamp(f"{date} 12:00", tz="Europe/London")]})
    _, page = report(tmp_path, Recording("a", glucose, meals=noon))
    day = page.one("figure", id=f"day-{date}")
    assert len(page.all("figure")) == 1
    assert f"{length} hours" in day.one("figcaption").text
    (tick,) = (one for one in day.one(kind="hours").all("text") if one.text == "12:00")
    for node in (tick, day.one("use", href="#i-diary")):
        assert node.hour(day_hours=length) == length - 12
    (points,) = runs(day)
    assert (np.diff(points[:, 0]) > 0).all()
    assert ("Europe/London" if named else ", then UTC+0") in page.one(kind="lede").text


def test_a_repeated_time_carries_its_offset(tmp_path):
    glucose = flat("2025-10-26", tz="Europe/London")
    meals = glucose.loc[[18, 30, 156], ["time"]]
    _, page = report(tmp_path, Recording("a", glucose, meals=meals))
    times = [row[1] for row in page.one(id="diary").rows()]
    assert times == ["01:30 UTC+01:00", "01:30 UTC+00:00", "12:00"]


def test_a_stray_date_adds_one_day(tmp_path):
    glucose = pd.concat([flat("1970-01-01", 1), flat()])
    _, page = report(tmp_path, Recording("a", glucose))
    assert [day.attrs["id"] for day in page.all("figure")] == ["day-1970-01-01", "day-2025-01-06"]
    assert "Nothing was recorded for 20,093 days" in page.one(id="days").text


def check_nothing_is_lost(recording, folder):
    _, page = report(folder, recording)
    days = page.all("figure")
    dates = {f"day-{date}" for date in recording.glucose["time"].dt.date}
    assert dates <= {day.attrs["id"] for day in days}
    for shape, table in (("diary", recording.meals), ("bolus", recording.bolus)):
        assert sum(len(day.all("use", href=f"#i-{shape}")) for day in days) == len(table)
    assert not re.search(r"\b(nan|inf|NaT|None)\b", page.one(id="summary").text)


@pytest.mark.parametrize("step", [1, 15])
def test_other_sampling_rates_lose_nothing(demo, tmp_path, step):
    glucose = demo.glucose.set_index("time")[["glucose_mgdl"]].resample(f"{step}min").mean()
    glucose = glucose.interpolate().reset_index()
    meals = demo.meals.assign(carbs_g=np.nan)
    check_nothing_is_lost(replace(demo, glucose=glucose, meals=meals), tmp_path)


@pytest.mark.parametrize("cohort", ["azt1d", "cgmacros", "hupa_ucm", "shanghai"])
def test_real_people_lose_nothing(reference, tmp_path, cohort):
    folder = participant_folders(reference / "data" / "real" / cohort)[0]
    check_nothing_is_lost(read_participant(folder), tmp_path)
