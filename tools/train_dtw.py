"""Rebuild the templates that `dtw` ships, from the real cohorts whose licences allow it."""

import argparse
from pathlib import Path

from cohorts import TRAINING
from prandial.detectors.dtw import train
from prandial.detectors.dtw.model import SHIPPED
from prandial.errors import PrandialError
from prandial.formats.folder import read_cohort


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds real/ and simulated/")
    parser.add_argument("--out", type=Path, default=SHIPPED, help="default: the shipped file")
    arguments = parser.parse_args()
    real = arguments.data / "real"
    try:
        text = train(one for name in TRAINING for one in read_cohort(real / name))
    except PrandialError as error:
        raise SystemExit(str(error)) from None
    arguments.out.write_text(text, encoding="utf-8")
    print(f"wrote {arguments.out}")


if __name__ == "__main__":
    main()
