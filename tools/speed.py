"""Time the demo and a ten-day replay as a user runs them, and count a two-week sync's packets."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from prandial.clock import DAY_S
from prandial.formats.folder import read_cohort, write_participant
from prandial.simulation.demo import demo_participant


def run(*arguments: str | Path) -> tuple[float, str]:
    began = time.perf_counter()
    command = [sys.executable, "-m", "prandial", *map(str, arguments)]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - began, output


def ten_real_days(data: Path, out: Path) -> Path:
    """The first ten days of the first person in `azt1d`."""
    person = next(read_cohort(data / "real" / "azt1d"))
    early = person.trace.seconds < person.trace.seconds[0] + 10 * DAY_S
    return write_participant(replace(person, glucose=person.glucose[early]), out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder that holds real/")
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        print("| Run | Readings | Seconds | Notifications at MTU 247 |\n|---|---|---|---|")
        print(f"| `demo` | | {run('demo', '--out', scratch / 'demo')[0]:.0f} | |")
        folders = {"two simulated weeks": write_participant(demo_participant(14), scratch)}
        if data:
            folders["ten real days"] = ten_real_days(data, scratch)
        for label, folder in folders.items():
            seconds, output = run("replay", folder, "--study", scratch / label, "--json")
            result = json.loads(output)
            cells = (result["stored"], f"{seconds:.0f}", result["notifications"])
            print(f"| `replay`, {label} | {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main()
