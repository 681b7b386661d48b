"""The report, read back from its HTML."""

import re
import weakref
from dataclasses import replace
from functools import partial
from importlib.metadata import version

import pandas as pd
import pytest

from prandial.analysis.timing import meal_times
from prandial.cohort import Member, members_of
from prandial.detectors import detect
from prandial.errors import InputError
from prandial.recording import Profile, Recording
from prandial.report import write_report
from support.report_pages import demo_with_alerts, flat, parse, report
from support.toy_body import toy_participant


def figures(card):
    return {one.one("dt").text: one.one("b").text for one in card.one("dl").all("div")}


def clock_times(times):
    return times.dt.strftime("%H:%M").tolist()


@pytest.fixture(scope="module")
def demo():
    return demo_with_alerts()


@pytest.fixture(scope="module")
def pages(demo, tmp_path_factory):
    return report(tmp_path_factory.mktemp("report"), demo)


def test_every_page_says_what_it_is_and_what_made_it(pages):
    for page in pages:
        assert "research tool" in page.one(kind="masthead").text
        assert "never advises a dose" in page.one(kind="masthead").text
        assert "Simulated" in page.one(kind="banner").text
        for fact in (version("prandial"), "dtw", "personal", "often wrong"):
            assert fact in page.one(id="methods").text


def test_only_the_simulated_are_labelled(tmp_path):
    made = Recording("made", flat(), profile=Profile(simulated=True))
    index, real_page, _ = report(tmp_path, Recording("real", flat()), made)
    assert [len(card.all(kind="badge")) for card in index.all(kind="person")] == [0, 1]
    assert "1 of these 2" in index.one(kind="banner").text
    assert not real_page.all(kind="simulated")


def test_pages_need_nothing_but_themselves(pages):
    for page in pages:
        ids = [node.attrs["id"] for node in page.walk() if "id" in node.attrs]
        assert len(ids) == len(set(ids))
        assert not page.all("script")
        markup = " ".join([page.one("style").text, *(str(node.attrs) for node in page.walk())])
        assert not re.search(r"https?:|@import|'src'|url\((?!#)", markup)
        assert set(re.findall(r"(?:url\(|'href': ')#([\w-]+)", markup)) <= set(ids)


def test_tables_hold_what_the_methods_found(demo, pages):
    page, meals, timed = pages[1], detect(demo, "dtw"), meal_times(demo, settings="personal")
    assert [row[1] for row in page.one(id="meals").rows()] == clock_times(meals["time"])
    rows = page.one(id="timing").rows()
    assert [row[1] for row in rows] == clock_times(timed["bolus_time"])
    assert [row[2] for row in rows] == clock_times(timed["time"])
    latest = timed["offset_minutes"].idxmin()
    assert rows[latest][4] == f"{-timed['offset_minutes'][latest]:.0f} min after"
    assert [row[2:] for row in page.one(id="alerts").rows()[:3]] == [
        ["grid", outcome, "2 min"] for outcome in ("buzzed", "merged", "stale")
    ]
    assert [row[3] for row in page.one(id="diary").rows()] == demo.meals["label"].tolist()


def test_the_index_gives_span_wear_and_counts(demo, pages):
    card = pages[0].one(kind="person")
    assert "Mon 2 Jun 2025, 00:00 to Wed 4 Jun 2025, 23:55" in card.text
    assert "Europe/London" in card.text
    steps = demo.glucose["time"].diff()
    assert figures(card) == {
        "Wear": f"{1 - steps.max() / steps.sum():.0%}",
        "Mean glucose": f"{demo.glucose['glucose_mgdl'].mean():.0f}",
        "DTW meals": str(len(detect(demo, "dtw"))),
        "Bridge alerts": str((demo.alerts["outcome"] == "alerted").sum()),
        "Diary": str(len(demo.meals)),
        "Timed meals": str(len(meal_times(demo, settings="personal"))),
    }


def test_empty_sections_say_why_and_the_cohort_goes_on(demo, tmp_path):
    index, nothing, insulin_only, plain, negative, whole = report(
        tmp_path,
        Recording("new", pd.DataFrame()),
        Recording("insulin", pd.DataFrame(), bolus=demo.bolus),
        Recording("plain", flat(periods=1)),
        replace(demo, participant="negative", bolus=demo.bolus.assign(units=-1.0)),
        demo,
    )
    assert "No glucose readings yet" in index.all(kind="person")[0].text
    for section in ("days", "meals", "timing"):
        assert "no glucose readings yet" in nothing.one(id=section).text
    assert len(insulin_only.one(kind="card", id="days").all(kind="bolus")) == 3
    assert "time zone unknown" in plain.one(kind="lede").text
    assert "no boluses" in plain.one(id="timing").text
    assert "Only a bridge logs them" in plain.one(id="alerts").text
    assert "No diary entries" in plain.one(id="diary").text
    assert "negative or infinite" in negative.one(id="timing").text
    assert whole.one(id="timing").rows()


def test_an_empty_cohort_says_so(tmp_path):
    (index,) = report(tmp_path)
    assert "no participants yet" in index.text


def test_warnings_go_on_their_own_participants_page(demo, tmp_path, recwarn):
    unweighed = replace(demo, participant="a", profile=replace(demo.profile, weight_kg=None))
    _, first, second = report(tmp_path, unweighed, demo)
    assert "no body weight" in first.one(id="timing").one(kind="notes").text
    assert "no body weight" not in second.text
    assert not recwarn.list


def test_markup_in_the_data_stays_text(demo, tmp_path):
    text = "</title></svg><script>x</script>\"'&amp; {{ 7 * 7 }} 粥"
    meals, alerts = demo.meals.assign(label=text), demo.alerts.assign(detector=text, outcome=text)
    hostile = replace(demo, participant=text, meals=meals, alerts=alerts, profile=Profile())
    index, page = report(tmp_path, hostile)
    assert not index.all("script") + page.all("script")
    assert index.one(kind="person").one("h2").text == page.one("h1").text == text
    assert page.one(id="diary").rows()[0][-1] == text
    assert page.all("figure")[0].all("use", href="#i-diary")[0].text.endswith(text)


def test_every_id_gets_its_own_page_inside_the_folder(tmp_path):
    ids = ["index", "index.html", "../up", "a/b", "a-b", "p1", "P1", "CON", "李", "王", "x" * 300]
    out = tmp_path / "out"
    _, *pages = report(out, *(Recording(who, flat(periods=3)) for who in ids))
    assert [page.one("h1").text for page in pages] == ids
    assert list(tmp_path.iterdir()) == [out]
    assert len({path.name.lower() for path in out.iterdir() if path.is_file()}) == len(ids) + 1


def test_a_repeated_id_is_refused(tmp_path):
    with pytest.raises(InputError, match="two participants have the ID 'a'"):
        write_report(members_of([Recording("a", flat())] * 2), tmp_path)


def test_writing_again_replaces_pages_and_keeps_other_files(tmp_path):
    (tmp_path / "notes.html").write_text("mine")
    report(tmp_path, Recording("a", flat()))
    _, page = report(tmp_path, Recording("a", flat(periods=576)))
    assert len(page.all("figure")) == 2
    assert (tmp_path / "notes.html").read_text() == "mine"
    assert len(list(tmp_path.iterdir())) == 3


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="Choose another folder"):
        write_report([], tmp_path / "out")


def test_one_participant_is_held_at_a_time(tmp_path):
    alive, done = weakref.WeakSet(), []

    def read(who):
        assert not alive
        recording = Recording(who, flat())
        alive.add(recording)
        return recording

    members = [Member(who, partial(read, who)) for who in "abc"]
    index = write_report(members, tmp_path, 1, lambda *counts: done.append(counts))
    assert (index, done) == (tmp_path / "index.html", [(0, 3), (1, 3), (2, 3), (3, 3)])


def test_a_page_grows_linearly_and_a_year_fits_in_5_mb(tmp_path):
    def size(days):
        write_report(members_of([toy_participant(days)]), tmp_path)
        return (tmp_path / "participant-simulated-01.html").stat().st_size

    short, middle, long = size(8), size(20), size(32)
    assert long - middle == pytest.approx(middle - short, rel=0.1)
    assert long * 365 / 32 < 5e6
    assert len(parse(tmp_path / "index.html").all("rect", "range")) == 32
