"""The same work for each participant of a cohort, on several cores where that pays."""

import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from prandial.errors import InputError, PrandialError, PrandialWarning, warn
from prandial.progress import Progress, no_progress
from prandial.recording import Recording

T = TypeVar("T")

_WORTH_WORKERS_S = 5.0  # starting them takes about two


@dataclass(frozen=True)
class Member:
    """Read by whoever does the work, so that a cohort is never in memory as a whole."""

    participant: str
    load: Callable[[], Recording]


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """Results by participant, in the cohort's order, and why each of the others has none."""

    results: dict[str, T]
    failures: dict[str, PrandialError]

    def reported(self) -> dict[str, T]:
        """The results, after a warning for each failure. With none at all, a refusal."""
        reasons = [str(error) for error in self.failures.values()]
        if not self.results:
            others = len(set(reasons)) - 1
            more = f" (and {others} more participants cannot be used)" if others > 0 else ""
            raise InputError(reasons[0] + more if reasons else "there is no participant")
        for who, error in self.failures.items():
            warn(f"{who} is left out: {str(error).removeprefix(f'{who}: ')}")
        return self.results


def members_of(recordings: Iterable[Recording]) -> list[Member]:
    return [Member(one.participant, partial(_itself, one)) for one in recordings]


def readable(members: Iterable[Member]) -> Iterator[Recording]:
    """Each recording in turn, for work that needs them all in one place."""
    outcome: Outcome[None] = Outcome({}, {})
    for member in members:
        try:
            recording = member.load()
        except PrandialError as error:
            outcome.failures[member.participant] = error
            continue
        outcome.results[member.participant] = None
        yield recording
    outcome.reported()


def for_each(
    members: Sequence[Member],
    work: Callable[[Recording], T],
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> Outcome[T]:
    """Results and warnings are the same, and in the same order, for any number of `jobs`."""
    if twins := [who for who, n in Counter(one.participant for one in members).items() if n > 1]:
        raise InputError(f"two participants have the ID {twins[0]!r}: rename one of them")
    outcome: Outcome[T] = Outcome({}, {})
    tasks = [partial(_work_on, member, work) for member in members]
    for member, result in zip(members, run_all(tasks, jobs, progress), strict=True):
        if isinstance(result, PrandialError):
            outcome.failures[member.participant] = result
        else:
            outcome.results[member.participant] = result
    return outcome


def run_all(
    tasks: Sequence[Callable[[], T]], jobs: int | None = None, progress: Progress = no_progress
) -> Iterator[T | PrandialError]:
    """Each task's result or refusal, in order."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    progress(0, len(tasks))
    for done, (result, said) in enumerate(_attempts(tasks, jobs), start=1):
        for message in said:
            warnings.warn(message, stacklevel=2)
        progress(done, len(tasks))
        yield result


def _attempts(
    tasks: Sequence[Callable[[], T]], jobs: int | None
) -> Iterator[tuple[T | PrandialError, list[Warning | str]]]:
    """With no number of jobs given, the first tasks run here and show whether workers would pay."""
    began, done = time.perf_counter(), 0
    while done < len(tasks) and (jobs in (None, 1) or len(tasks) == 1):
        yield _attempt(tasks[done])
        done, left, taken_s = done + 1, len(tasks) - done - 1, time.perf_counter() - began
        if done == 1:  # which also paid for the imports
            began, to_come_s = time.perf_counter(), taken_s
        else:
            to_come_s = taken_s / (done - 1) * left
        if jobs is None and left > 1 and to_come_s > _WORTH_WORKERS_S:
            break
    if done < len(tasks):
        from joblib import Parallel, cpu_count, delayed

        workers = min(jobs or cpu_count(), len(tasks) - done)
        yield from Parallel(workers, return_as="generator")(map(delayed(_attempt), tasks[done:]))


def _attempt(task: Callable[[], T]) -> tuple[T | PrandialError, list[Warning | str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PrandialWarning)
        try:
            return task(), [one.message for one in caught]
        except PrandialError as error:
            return error, []


def _work_on(member: Member, work: Callable[[Recording], T]) -> T:
    try:
        return work(member.load())
    except (ArithmeticError, LookupError, ValueError) as error:
        raise InputError(
            f"{member.participant}: their data met a fault in Prandial ({error!r}). "
            "Please report it"
        ) from error


def _itself(recording: Recording) -> Recording:
    return recording
