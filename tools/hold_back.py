"""What holding detections back costs and saves on real people: the table of docs/wearing.md."""

import argparse
from bisect import bisect_left
from collections import Counter
from pathlib import Path

import numpy as np

from prandial.analysis.scoring import LIVE_WINDOW_MIN, pooled, score_times, truth_of
from prandial.clock import DAY_S, Seconds, seconds
from prandial.formats.folder import read_cohort
from prandial.recording import Recording
from prandial_core import hold_back, records
from prandial_core.runner import DETECTORS, Runner

MERGE_S = 1800


def detections(recording: Recording) -> list[tuple[int, int]]:
    """When either of the bridge's detectors fires, and the outcome that the glucose gives it."""
    trace = recording.trace
    times, values = trace.seconds.tolist(), np.rint(10 * trace.mgdl).astype(int).tolist()
    minutes = (trace.clock.local(trace.seconds) % DAY_S // 60).tolist()
    runners = [Runner(kind(kind.SETTINGS[kind.DEFAULT])) for kind in DETECTORS]
    found = []
    for at, (time, tenths) in enumerate(zip(times, values, strict=True)):
        if sum(runner.feed(time, tenths) for runner in runners):
            past = slice(bisect_left(times, time - hold_back.HISTORY_S), at)
            outcome = hold_back.reason(times[past], values[past], time, tenths, minutes[at])
            found.append((time, outcome))
    return found


def merged(times: list[int]) -> Seconds:
    alerts: list[int] = []
    for time in times:
        if not alerts or time - alerts[-1] >= MERGE_S:
            alerts.append(time)
    return np.array(alerts, np.int64)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds real/")
    counts: Counter[tuple[int, bool]] = Counter()
    means: dict[str, list[tuple[float, float, float]]] = {"Without": [], "With": []}
    for folder in sorted((parser.parse_args().data / "real").iterdir()):
        people = [(one, detections(one)) for one in read_cohort(folder)] if folder.is_dir() else []
        for person, found in people:
            eaten = seconds(person.meals["time"])
            for time, outcome in found:
                since = (time - eaten) / 60
                follows = (since >= LIVE_WINDOW_MIN[0]) & (since <= LIVE_WINDOW_MIN[1])
                counts[outcome, bool(follows.any())] += 1
        for name, rows in means.items() if people else ():
            score = pooled(
                score_times(
                    truth_of(person),
                    merged([time for time, held in found if name == "Without" or not held]),
                    live=True,
                )
                for person, found in people
            )
            rows.append((score.f1, score.sensitivity, score.false_per_day))
    print("| Outcome | Detections | Within two hours after a diary entry |\n|---|---|---|")
    for outcome in sorted({outcome for outcome, _ in counts}):
        total = counts[outcome, True] + counts[outcome, False]
        print(f"| `{records.OUTCOMES[outcome]}` | {total} | {counts[outcome, True] / total:.0%} |")
    for name, rows in means.items():
        f1, sensitivity, false = np.mean(rows, axis=0)
        print(f"{name} them: F1 {f1:.3f}, sensitivity {sensitivity:.3f}, {false:.2f} false a day")


if __name__ == "__main__":
    main()
