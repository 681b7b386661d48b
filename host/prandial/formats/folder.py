"""Participant and cohort folders, in and out."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from prandial.errors import InputError
from prandial.formats.csv_out import csv_text
from prandial.recording import TABLES, Profile, Recording


def is_participant(path: Path) -> bool:
    return (path / "glucose.csv").exists()


def participant_folders(cohort: Path) -> list[Path]:
    return sorted(path for path in cohort.iterdir() if is_participant(path))


def read_cohort(path: Path) -> Iterator[Recording]:
    return map(read_participant, [path] if is_participant(path) else participant_folders(path))


def read_participant(folder: Path) -> Recording:
    if not is_participant(folder):
        raise InputError(f"{folder} has no glucose.csv")
    tables = {n: pd.read_csv(p) for n in TABLES if (p := folder / f"{n}.csv").exists()}
    if "basal" in tables and "units_per_hour" not in tables["basal"]:
        tables["basal_injections"] = tables.pop("basal")
    path = folder / "profile.json"
    given = json.loads(path.read_text()) if path.exists() else {}
    profile = Profile(**{key: given[key] for key in asdict(Profile()) if key in given})
    return Recording(folder.resolve().name, **tables, profile=profile)


def check_participant_id(participant: str) -> None:
    if not re.fullmatch(r'[^.<>:"/\\|?*][^<>:"/\\|?*]*', participant):
        raise InputError(f"{participant!r} cannot be a participant ID: it must name a folder")


def write_participant(recording: Recording, cohort: Path, *, overwrite: bool = False) -> Path:
    check_participant_id(recording.participant)
    folder = cohort / recording.participant
    if not overwrite and folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty: choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in recording.tables().items():
        if name == "glucose" and not (table["flag"] != "").any():
            table = table.drop(columns="flag")
        if len(table):
            (folder / f"{name}.csv").write_text(csv_text(table), "utf-8")
    if profile := {key: value for key, value in asdict(recording.profile).items() if value}:
        (folder / "profile.json").write_text(json.dumps(profile))
    return folder
