"""The commands that talk to a bridge, real or virtual."""

import json
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from dataclasses import asdict, replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

from prandial.cli.output import progress_bars, say, show_table
from prandial.errors import BridgeError, InputError, warn

if TYPE_CHECKING:
    from prandial.device.adapter import Adapter
    from prandial.device.sync import SyncResult
    from prandial.recording import Recording
    from prandial.study import Study
    from prandial.virtual.replay import Replay

T = TypeVar("T")
StudyFolder = Annotated[Path, Option(metavar="DIR", help="The study's folder.")]
Virtual = Annotated[
    Path | None, Option(metavar="DIR", help="Use the virtual bridge that this folder keeps.")
]
BridgeName = Annotated[
    str | None, Option(metavar="NAME", help="The bridge's name, as its console shows it.")
]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
_SHOWN_DISAGREEMENTS = 5


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="For the study and the report.")] = Path(
        "demo"
    ),
) -> None:
    """Run the whole path on a simulated participant."""
    from prandial.report import write_report
    from prandial.simulation.demo import demo_participant
    from prandial.study import Study

    recording, study = demo_participant(), Study(out / "study", create=True)
    if set(study.participants()) - {recording.participant}:
        raise InputError(f"{study.folder} is a study of other people: choose another --out")
    say(f"{recording.participant} is a simulated participant.")
    _show_replay(recording, _replay(recording, study, None, True), as_json=False)
    print(f"Study: {study.folder}")
    print(f"Report: {write_report(study.recordings(), out / 'report')}")


def replay(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A participant folder.")],
    study: StudyFolder,
    source: Annotated[str, Option(metavar="NAME", help="The simulated sensor.")] = "cgms",
    participant: Annotated[
        str | None, Option(metavar="ID", help="File under this ID, not the folder's name.")
    ] = None,
    virtual: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the virtual bridge in this folder.")
    ] = None,
    no_sync: Annotated[
        bool, Option("--no-sync", help="Leave the readings on the bridge, for `sync --virtual`.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Play a participant's glucose through a simulated sensor, the firmware and a sync."""
    _need_virtual_extra()
    from prandial.inputs import read
    from prandial.study import Study
    from prandial.virtual.replay import SOURCES

    if source not in SOURCES:
        raise InputError(f"unknown source {source!r}: choose {', '.join(SOURCES)}")
    if no_sync and virtual is None:
        raise InputError("--no-sync needs --virtual DIR, or the readings would go with the bridge")
    recording = read(folder)
    if participant is not None:
        recording = replace(recording, participant=participant)
    result = _replay(recording, Study(study, create=True), virtual, not no_sync)
    _show_replay(recording, result, as_json)


def pair(
    study: StudyFolder,
    participant: Annotated[str, Option(metavar="ID", help="Who will wear the bridge.")],
    tz: Annotated[
        str | None, Option(metavar="ZONE", help="Their time zone, such as Europe/London.")
    ] = None,
    bridge: BridgeName = None,
    virtual: Virtual = None,
) -> None:
    """Bond with a bridge by its passkey, and enrol it in a study."""
    from prandial.device import pairing
    from prandial.study import Study

    store = Study(study, create=True)
    clock, profile = pairing.enrolment(store, participant, tz)
    if virtual is None:
        say("When the system asks for a passkey, type the one on the bridge's USB console.")
    name = _with_adapter(
        virtual, lambda adapter: pairing.pair(store, adapter, participant, clock, profile, bridge)
    )
    print(f"Bridge {name} is paired for {participant}.")
    if not clock.zone:
        warn(f"{participant} has no time zone, so times are not local. Pair again with --tz")


def sync(
    study: StudyFolder, bridge: BridgeName = None, virtual: Virtual = None, as_json: AsJson = False
) -> None:
    """Copy what is new from the study's bridges in range, and check their detections."""
    import pandas as pd

    from prandial.device import sync as syncing
    from prandial.study import Study

    store = Study(study)
    if virtual is not None:
        _need_virtual_extra()
        from prandial.virtual.world import holds_bridge

        if not holds_bridge(virtual):
            raise BridgeError(f"there is no virtual bridge in {virtual}: `pair` makes one")
    with progress_bars("Syncing") as (bar,):
        results = _with_adapter(
            virtual, lambda adapter: syncing.sync(store, adapter, name=bridge, progress=bar)
        )
    rows = [_summary(result) for result in results]
    if as_json:
        print(json.dumps(rows))
    else:
        show_table(pd.DataFrame(rows))
    _raise_concerns(results)


def _need_virtual_extra() -> None:
    if not find_spec("bumble"):
        raise InputError(
            "the virtual bridge is not installed: install Prandial again with its `virtual` "
            "extra, as in `pip install '.[virtual]'`"
        )


def _with_adapter(virtual: Path | None, work: "Callable[[Adapter], Awaitable[T]]") -> T:
    if virtual is None:
        import asyncio

        from prandial.device.adapter import Adapter

        async def on_this_computer() -> T:
            return await work(Adapter())

        return asyncio.run(on_this_computer())
    _need_virtual_extra()
    from prandial.virtual import process, world

    interpreter = process.best_interpreter()
    say(f"The virtual bridge runs on {interpreter.description}.")
    return world.run(virtual, lambda place: work(place.laptop.adapter), interpreter=interpreter)


def _replay(recording: "Recording", study: "Study", kept: Path | None, then_sync: bool) -> "Replay":
    _need_virtual_extra()
    from tempfile import TemporaryDirectory

    from prandial.virtual.replay import replay

    with ExitStack() as stack:
        folder = kept or Path(stack.enter_context(TemporaryDirectory(prefix="prandial-")))
        wear, synced = stack.enter_context(progress_bars("Wearing the bridge", "Syncing"))
        return replay(recording, study, folder, then_sync=then_sync, on_wear=wear, on_sync=synced)


def _summary(result: "SyncResult") -> dict[str, Any]:
    counts = asdict(result.agreement) | {"disagreements": len(result.agreement.disagreements)}
    return {
        "participant": result.participant,
        "bridge": result.bridge,
        **counts,
        "undated_readings": result.undated,
        "finished": result.failure is None,
    }


def _show_replay(recording: "Recording", result: "Replay", as_json: bool) -> None:
    synced = _summary(result.synced) if result.synced else {}
    stored, alerts = synced.pop("readings", 0), synced.pop("alerts", 0)
    disagreements = synced.pop("disagreements", 0)
    if as_json:
        head = {"sent": result.sent, "stored": stored, "alerts": alerts}
        tail = {"participant": recording.participant, "notifications": result.notifications}
        middle = {"disagreements": disagreements, "interpreter": result.interpreter}
        print(json.dumps(head | middle | tail | synced))
    else:
        print(f"The firmware ran on {result.interpreter}, over a virtual radio.")
        print(
            f"{recording.participant}: {result.sent} readings sent, {stored} stored in the study."
        )
        if result.synced:
            print(f"{alerts} alerts; {disagreements} disagreements between bridge and laptop.")
    _raise_concerns([result.synced] if result.synced else [])


def _raise_concerns(results: "list[SyncResult]") -> None:
    for result in results:
        who, agreement = f"{result.participant} ({result.bridge})", result.agreement
        for disagreement in agreement.disagreements[:_SHOWN_DISAGREEMENTS]:
            warn(f"{who}: {disagreement}")
        if agreement.lost_records:
            warn(
                f"{who}: up to {agreement.lost_records} records were no longer on the bridge, "
                f"which leaves {agreement.unchecked_readings} readings unchecked"
            )
    failures = [f"bridge {one.bridge}: {one.failure}" for one in results if one.failure]
    if failures:
        raise BridgeError(
            f"the sync did not finish, and what arrived is kept. {'; '.join(failures)}"
        )
