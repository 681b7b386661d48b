"""Rebuild the population model of `patterns`, from the real cohorts whose licences allow it."""

import argparse
from pathlib import Path

from prandial.detectors.patterns import train
from prandial.detectors.patterns.model import SHIPPED
from prandial.errors import PrandialError
from prandial.formats.folder import read_cohort

# Never `cgmacros`: its licence is non-commercial.
TRAINING_COHORTS = ("bigideas", "shanghai", "t1d_uom", "azt1d", "hupa_ucm")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds real/ and simulated/")
    parser.add_argument("--out", type=Path, default=SHIPPED, help="default: the shipped file")
    arguments = parser.parse_args()
    real = arguments.data / "real"
    try:
        text = train(one for name in TRAINING_COHORTS for one in read_cohort(real / name))
    except PrandialError as error:
        raise SystemExit(str(error)) from None
    arguments.out.write_text(text, encoding="utf-8")
    print(f"wrote {arguments.out}")


if __name__ == "__main__":
    main()
