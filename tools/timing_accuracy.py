"""How near `timing` comes to the true meal times, as the tables of docs/methods/timing.md."""

import argparse
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from prandial.analysis.timing.bank import Bank, Tuning
from prandial.analysis.timing.rates import tuning_for
from prandial.analysis.timing.training import (
    NOISE_FACTORS,
    RATE_FACTORS,
    Examples,
    best_tuning,
    cohort_examples,
    grid_errors,
)
from prandial.errors import PrandialError, PrandialWarning
from prandial.formats.folder import read_cohort
from prandial.recording import Recording
from prandial.simulation.demo import demo_participant
from prandial.trace import Floats

REAL_COHORTS = ("shanghai", "t1d_uom", "azt1d", "hupa_ucm")  # those with boluses
COLUMNS = ("Meals", "Mean absolute error", "Bias", "Median SD", "Within 1 SD", "Within 2 SD")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds real/ and simulated/")
    data = parser.parse_args().data
    warnings.simplefilter("ignore", PrandialWarning)  # no real cohort has weights
    try:
        print_late_bolus(cohort_examples(read_cohort(data / "simulated" / "late_bolus")))
        print_header("Cohort")
        print_shipped("demo", (demo_participant(14, seed) for seed in range(5)))
        for name in REAL_COHORTS:
            print_shipped(f"`{name}`", read_cohort(data / "real" / name))
    except PrandialError as error:
        raise SystemExit(str(error)) from None


def print_late_bolus(cohort: list[Examples]) -> None:
    print_header("`late_bolus`")
    print_bolus_alone("The bolus time alone", cohort)
    for name in ("published", "slow-stomach"):
        print_scores(f"`{name}`", cohort, [tuning_for(name, None)] * len(cohort))

    errors = grid_errors(cohort)
    *rates, noise = np.meshgrid(*[RATE_FACTORS] * 4, NOISE_FACTORS, indexing="ij")
    for name, searched in {
        "Rates x2 to x4 (Corbett's grid), out of fold": (noise == 1) & (np.min(rates, 0) >= 2),
        "Rates x1 to x4, out of fold": noise == 1,
        "Rates x1 to x4 and the noise (`fitted`), out of fold": noise > 0,
    }.items():
        print_scores(name, cohort, out_of_fold(np.where(searched, errors, np.inf)))
    print()


def out_of_fold(errors: Floats) -> list[Tuning]:
    """For each participant, the best point of the grid for all of the others."""
    return [best_tuning(np.delete(errors, who, axis=0).sum(axis=0)) for who in range(len(errors))]


def print_shipped(name: str, recordings: Iterable[Recording]) -> None:
    cohort = cohort_examples(recordings)
    print_bolus_alone(f"{name}, the bolus time alone", cohort)
    print_scores(f"{name}, `fitted`", cohort, [tuning_for("fitted", None)] * len(cohort))


def print_header(title: str) -> None:
    print_row(title, *COLUMNS)
    print_row(*["---"] * (1 + len(COLUMNS)))


def print_bolus_alone(name: str, cohort: list[Examples]) -> None:
    print_row(name, *error_cells(cohort, np.zeros(1)), "", "", "")


def print_scores(name: str, cohort: list[Examples], tunings: Sequence[Tuning]) -> None:
    pairs = zip(cohort, tunings, strict=True)
    mean, sd = np.hstack([Bank(tuning, one.person).offsets(one.windows) for one, tuning in pairs])
    miss = np.abs(mean - np.concatenate([one.offsets_min for one in cohort]))
    covered = (f"{np.mean(miss <= times * sd):.0%}" for times in (1, 2))
    print_row(name, *error_cells(cohort, mean), f"{np.median(sd):.1f}", *covered)


def error_cells(cohort: list[Examples], estimates: Floats) -> list[str]:
    """Meals, mean absolute error, bias. People differ, so the standard error is over people."""
    error = estimates - np.concatenate([one.offsets_min for one in cohort])
    who = np.repeat(np.arange(len(cohort)), [len(one.offsets_min) for one in cohort])
    mean = np.abs(error).mean()
    excess = np.bincount(who, np.abs(error) - mean)
    standard_error = np.sqrt(len(cohort) * excess.var(ddof=1)) / len(error)
    return [str(len(error)), f"{mean:.1f} ± {standard_error:.1f}", f"{error.mean():+.1f}"]


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
