"""Rebuild the weights that `quantile` ships, from virtual patients other than the shipped ones."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

import prandial
from prandial.detectors.quantile import train
from prandial.detectors.quantile.model import SHIPPED
from prandial.simulation.patients import drawn

# With no bolus at some meals and a late one at others, the network can tell food from insulin.
_GROUPS = (
    ("daniels", "pump"),
    ("daniels", "announced"),
    ("daniels", "ignored"),
    ("everyday", "pump"),
)
_WITHOUT_INSULIN = 4  # one patient in so many


def recordings(patients: int, days: int) -> Iterator[prandial.Recording]:
    for group, (scenario, therapy) in enumerate(_GROUPS, start=1):
        table = drawn(patients // len(_GROUPS), seed=group, prefix=f"training{group}-").table()
        cohort = prandial.simulate(
            scenario, patients=table, days=days, therapy=therapy, artefacts=False
        )
        for number, one in enumerate(cohort, start=1):
            blind = replace(one, bolus=pd.DataFrame(), basal=pd.DataFrame())
            yield one if number % _WITHOUT_INSULIN else blind


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=SHIPPED, help="default: the shipped file")
    parser.add_argument("--patients", type=int, default=160)
    parser.add_argument("--days", type=int, default=10)
    arguments = parser.parse_args()
    text = train(recordings(arguments.patients, arguments.days))
    arguments.out.write_text(text, encoding="utf-8")
    print(f"wrote {arguments.out}")


if __name__ == "__main__":
    main()
