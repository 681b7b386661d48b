"""How well the detectors agree with real diaries, as the tables of docs/accuracy.md."""

import argparse
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from prandial.analysis.scoring import Score, clock_control, pooled, score_times, truth_of
from prandial.clock import DAY_S, Seconds, seconds
from prandial.detectors import detect, lesson_from
from prandial.detectors.dtw import train
from prandial.errors import PrandialError, PrandialWarning
from prandial.formats.folder import read_cohort
from prandial.recording import Recording

UNSEEN = "cgmacros"  # nothing is ever trained on it
COHORTS = (UNSEEN, "bigideas", "shanghai", "t1d_uom", "azt1d", "hupa_ucm")
FOLDS = 5
LEARN_DAYS = 3

Cohorts = Mapping[str, Sequence[Recording]]
Models = Mapping[Recording, Path]
Finder = Callable[[Recording], Seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds real/ and simulated/")
    real = parser.parse_args().data / "real"
    warnings.simplefilter("ignore", PrandialWarning)  # a phase with too few meals to learn from
    try:
        cohorts = {name: list(read_cohort(real / name)) for name in COHORTS}
        with tempfile.TemporaryDirectory() as scratch:
            print_tables(cohorts, out_of_fold_models(cohorts, Path(scratch)))
    except PrandialError as error:
        raise SystemExit(str(error)) from None


def folds_of(cohorts: Cohorts) -> dict[Recording, int]:
    """People are dealt to the folds in turn. A folder `<person>_<n>` goes with its person."""
    person = {
        recording: (name, recording.participant.partition("_")[0])
        for name, cohort in cohorts.items()
        if name != UNSEEN
        for recording in cohort
    }
    people = sorted(set(person.values()))
    return {recording: people.index(who) % FOLDS for recording, who in person.items()}


def out_of_fold_models(cohorts: Cohorts, folder: Path) -> Models:
    """For each training recording, a model that has not seen its person."""
    folds = folds_of(cohorts)
    for fold in range(FOLDS):
        others = (recording for recording, its in folds.items() if its != fold)
        (folder / f"{fold}.json").write_text(train(others), encoding="utf-8")
    return {recording: folder / f"{fold}.json" for recording, fold in folds.items()}


def print_tables(cohorts: Cohorts, models: Models) -> None:
    def dtw(settings: str, recording: Recording, *, learn: bool = False) -> Seconds:
        taught = learn and len(lesson_from(recording, LEARN_DAYS).meal_seconds) > 0
        days, model = LEARN_DAYS if taught else None, models.get(recording)
        table = detect(recording, "dtw", settings=settings, learn_days=days, model=model)
        return seconds(table["time"])

    def fixed(method: str, settings: str, column: str, recording: Recording) -> Seconds:
        return seconds(detect(recording, method, settings=settings)[column])

    offline: dict[str, Finder] = {
        "Clock alone": clock_control,
        "`dtw`, `mejia-gamarra`": partial(dtw, "mejia-gamarra"),
        "`dtw`, `rising`": partial(dtw, "rising"),
        "`std-window`, `whole-series`": partial(fixed, "std-window", "whole-series", "time"),
    }
    print_table("In hindsight", cohorts, offline)

    live: dict[str, Finder] = {"Clock alone, an hour later": partial(clock_control, live=True)}
    for method, name in ("grid", "mejia-gamarra"), ("grid", "harvey"), ("std-window", "streaming"):
        live[f"`{method}`, `{name}`"] = partial(fixed, method, name, "detected_at")
    print_table("Live", cohorts, live, live=True)

    later: dict[str, Finder] = {"Clock alone": clock_control}
    for name in ("mejia-gamarra", "rising"):
        later[f"`dtw`, `{name}`"] = partial(dtw, name)
        later[f"`dtw`, `{name}`, own templates"] = partial(dtw, name, learn=True)
    print_table(f"After day {LEARN_DAYS}", cohorts, later, skip_days=LEARN_DAYS)

    print_row("Cohort", "Recordings", "Days of wear", "Meals scored")
    print_row(*["---"] * 4)
    for name, cohort in cohorts.items():
        total = pooled(scored(recording, clock_control) for recording in cohort)
        print_row(f"`{name}`", str(len(cohort)), f"{total.days:.0f}", str(total.meals))


def scored(recording: Recording, finder: Finder, live: bool = False, skip_days: int = 0) -> Score:
    found = finder(recording)
    if skip_days:
        start = recording.trace.seconds[0] + skip_days * DAY_S
        glucose, meals = (
            t[seconds(t["time"]) >= start] for t in (recording.glucose, recording.meals)
        )
        recording, found = replace(recording, glucose=glucose, meals=meals), found[found >= start]
    return score_times(truth_of(recording), found, live=live)


def print_table(
    title: str, cohorts: Cohorts, rows: Mapping[str, Finder], live: bool = False, skip_days: int = 0
) -> None:
    means = ("Mean F1", "Sensitivity", "False a day", "Minutes off")
    print_row(title, *(f"`{name}`" for name in cohorts), *means)
    print_row(*["---"] * (1 + len(cohorts) + len(means)))
    for name, finder in rows.items():
        scores = [
            pooled(scored(recording, finder, live, skip_days) for recording in cohort)
            for cohort in cohorts.values()
        ]
        f1, sensitivity, false, minutes = np.mean(
            [(s.f1, s.sensitivity, s.false_per_day, s.mean_abs_minutes) for s in scores], axis=0
        )
        shares = (f"{share:.2f}" for share in (*(s.f1 for s in scores), f1, sensitivity))
        print_row(name, *shares, f"{false:.1f}", f"{minutes:.0f}")
    print()


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
