"""Fills the templates and writes the pages."""

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from prandial.cohort import Member, results_of
from prandial.errors import InputError
from prandial.progress import Progress, no_progress
from prandial.recording import Recording
from prandial.report import wording
from prandial.report.curve import HIGH_MGDL, LOW_MGDL
from prandial.report.findings import findings_of, settings_used
from prandial.report.overview import Overview, overview_of
from prandial.report.strips import strips_of
from prandial.report.summary import NEAR_MIN, Summary, summary_of
from prandial.report.tables import tables_of
from prandial_core.sampling import GAP_S

_MOST_NAME_CHARS = 60


@dataclass(frozen=True)
class _Entry:
    page: str
    summary: Summary
    overview: Overview | None


def write_report(
    members: Sequence[Member], out: Path, jobs: int | None = None, progress: Progress = no_progress
) -> Path:
    """Write a page a participant, then the cohort page, and return the latter's path.

    Pages of the same names are replaced; nothing else in `out` is touched.
    """
    failures = {}
    entries = (
        [
            e
            for _, e in results_of(
                members, partial(_write_participant, out), jobs, progress, failures
            )
        ]
        if members
        else []
    )
    index = out / "index.html"
    page = _templates().get_template("cohort.html")
    _write(index, page.render(entries=entries, failures=failures))
    return index


def page_name(participant: str) -> str:
    """A name that is safe on any file system, and that depends on this ID alone."""
    name = re.sub(r"[^a-z0-9_-]+", "-", participant.lower())[:_MOST_NAME_CHARS]
    if name != participant:  # what was lost, case included, must still tell two IDs apart
        name += "." + hashlib.sha256(participant.encode(errors="surrogatepass")).hexdigest()[:12]
    return f"participant-{name}.html"


def _write_participant(out: Path, recording: Recording) -> _Entry:
    findings = findings_of(recording)
    name = page_name(recording.participant)
    entry = _Entry(name, summary_of(findings), overview_of(recording.trace))
    html = (
        _templates()
        .get_template("participant.html")
        .render(
            findings=findings,
            summary=entry.summary,
            overview=entry.overview,
            strips=strips_of(findings),
            tables=tables_of(findings),
        )
    )
    _write(out / name, html)
    return entry


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("prandial.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        amount=wording.amount, counted=wording.count, day=wording.day_name, percent=wording.percent
    )
    templates.globals.update(
        version=version("prandial"),
        settings=settings_used(),
        LOW=LOW_MGDL,
        HIGH=HIGH_MGDL,
        GAP_MIN=GAP_S // 60,
        NEAR_MIN=NEAR_MIN,
        UNKNOWN=wording.UNKNOWN,
    )
    return templates


def _write(path: Path, html: str) -> None:
    """A full disk or Ctrl-C leaves the earlier page whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(html, encoding="utf-8", errors="replace")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Choose another folder for the report"
        ) from None
