"""Time and memory to read a Clarity export, beside cgm-format: the table of docs/exports.md.

It needs `pip install cgm-format`. Each reading runs in a process of its own, after its imports.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

HEADER = (
    "Index,Timestamp (YYYY-MM-DDThh:mm:ss),Event Type,Event Subtype,Patient Info,Device Info,"
    "Source Device ID,Glucose Value (mg/dL),Insulin Value (u),Carb Value (grams),"
    "Duration (hh:mm:ss),Glucose Rate of Change (mg/dL/min),Transmitter Time (Long Integer),"
    "Transmitter ID"
)
DETAILS = ["FirstName,,A", "LastName,,B", "Device,,,G6", *["Alert,High,,,phone,250"] * 7]
READERS = {
    "Prandial": (
        "import prandial, prandial.inputs",
        "len(prandial.read(path, tz='Europe/London').glucose)",
    ),
    "cgm-format": (
        "from cgm_format import FormatParser",
        "FormatParser.parse_file(path)['glucose'].count()",
    ),
}
TIMED = """
import resource, sys, time
{}
path, began = sys.argv[1], time.perf_counter()
count = {}
print(count, time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""


def write_clarity(path: Path, years: int) -> int:
    from prandial.clock import Clock

    count = years * 365 * 288
    steady = 1_420_070_400 + 300 * np.arange(count)
    times = np.datetime_as_string(Clock(zone="Europe/London").local(steady).astype("M8[s]"))
    with path.open("w", encoding="utf-8-sig", newline="\r\n") as file:
        print(HEADER, file=file)
        for row in DETAILS:
            print(f"0,,{row}" + "," * (11 - row.count(",")), file=file)
        for k, time in enumerate(times.tolist()):
            transmitter, counter = divmod(300 * k, 90 * 86400)
            print(
                f"{k},{time},EGV,,,,phone,{70 + k * 7 % 200},,,,,{counter},8G{transmitter}",
                file=file,
            )
            if k % 96 == 50:
                print(f"{k},{time},Carbs,,,,phone,,,45,,,,", file=file)
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("years", nargs="*", type=int, default=[1, 10])
    print("| Years | Readings | File | " + " | ".join(READERS) + " |\n" + "|---" * 5 + "|")
    for years in parser.parse_args().years:
        with TemporaryDirectory() as scratch:
            path = Path(scratch, "clarity.csv")
            count, cells = write_clarity(path, years), []
            for name, parts in READERS.items():
                command = [sys.executable, "-c", TIMED.format(*parts), str(path)]
                runs = [subprocess.check_output(command, text=True).split() for _ in range(3)]
                found, seconds, megabytes = np.array(runs, float).min(axis=0)
                if found != count:
                    raise SystemExit(f"{name} read {found:.0f} of {count} readings")
                cells.append(f"{seconds:.2f} s, {megabytes:.0f} MB")
            size = path.stat().st_size / 1e6
            print(f"| {years} | {count} | {size:.0f} MB | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
