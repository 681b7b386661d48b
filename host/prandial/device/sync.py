"""Copies what is new in each bridge's journal into the study.

Each batch is stored, with the point to go on from, in one transaction. So a sync can stop anywhere
and be run again, and the bridge hears of a commit only for what is on disk.
"""

from dataclasses import dataclass

from bleak.backends.device import BLEDevice

from prandial.device.adapter import CYCLE_S, SCAN_S, Adapter, out_of_range, scan
from prandial.device.agreement import Agreement, check
from prandial.device.control import Status, read_status
from prandial.device.link import Link, LinkLostError, NotPairedError, connect
from prandial.errors import BridgeError
from prandial.progress import Progress, no_progress
from prandial.study import Study
from prandial.study.store import Bridge

_FRUITLESS_CONNECTIONS = 3


@dataclass(frozen=True)
class SyncResult:
    """Covers all that has arrived since the last sync that was reported."""

    bridge: str
    participant: str
    agreement: Agreement
    undated: int  # readings of this participant whose time cannot be known
    failure: str | None  # why it did not finish
    status: Status | None  # as the sync found it, if it finished


async def sync(
    study: Study,
    adapter: Adapter,
    *,
    name: str | None = None,
    participant: str | None = None,
    wait: bool = False,
    progress: Progress = no_progress,
) -> list[SyncResult]:
    """Sync the study's bridges that are in range, or the one of that name or participant.

    With `wait`, listen for a whole cycle of a bridge that sleeps between readings.
    """
    waiting = {bridge.name: bridge for bridge in study.chosen_bridges(name, participant)}
    results, left_s = [], CYCLE_S if wait else SCAN_S
    while waiting and left_s > 0:
        # Each is synced as soon as it is heard, since it may be awake for seconds only.
        began = adapter.now()
        found = await scan(adapter, waiting, left_s)
        left_s -= adapter.now() - began
        if not (near := [one for one in found if one in waiting]):
            break
        results.append(
            await _sync_one(study, adapter, waiting.pop(near[0]), found[near[0]], progress)
        )
        # Another may have woken, and gone back to sleep, meanwhile.
        left_s = CYCLE_S if wait else max(left_s, SCAN_S / 2)
    if not results:
        what = f"bridge {name} is not" if name else "none of the study's bridges is"
        raise out_of_range(what, wait)
    return results


async def _sync_one(
    study: Study, adapter: Adapter, bridge: Bridge, device: BLEDevice, progress: Progress
) -> SyncResult:
    failure = status = None
    try:
        status = await _fetch(study, adapter, bridge, device, progress)
    except NotPairedError as error:
        failure = f"{error}. {error.remedy}"
    except LinkLostError as error:
        failure = f"the link keeps failing ({error}). Bring it nearer and sync again{error.hint}"
    except BridgeError as error:
        failure = str(error)
    agreement = _check(study, study.bridge(bridge.id), int(adapter.now()))
    undated = study.undated_readings(bridge.id)
    return SyncResult(bridge.name, bridge.participant, agreement, undated, failure, status)


async def _fetch(
    study: Study, adapter: Adapter, bridge: Bridge, device: BLEDevice, progress: Progress
) -> Status:
    fruitless = 0
    while True:
        # An anchor is itself a new record, so only older records count as getting somewhere.
        before, backlog_end = study.bridge(bridge.id).next_seq, 0
        try:
            async with connect(adapter, device) as (link, info):
                if info.bridge_id != bridge.id:
                    raise BridgeError("it holds another journal than the one that was paired")
                status = await read_status(link, info, adapter)
                if status.participant not in ("", bridge.participant):
                    raise BridgeError(
                        f"it belongs to {status.participant}, so its readings cannot go into "
                        f"{bridge.participant}'s record"
                    )
                backlog_end = info.next_seq
                await _transfer(study, link, bridge, progress)
                return status
        except LinkLostError:
            advanced = before < study.bridge(bridge.id).next_seq < backlog_end
            fruitless = 0 if advanced else fruitless + 1
            if fruitless == _FRUITLESS_CONNECTIONS:
                raise


async def _transfer(study: Study, link: Link, bridge: Bridge, progress: Progress) -> None:
    await link.anchor()
    end_seq = (await link.info()).next_seq
    seq = study.bridge(bridge.id).next_seq
    if seq >= end_seq:
        raise BridgeError("its journal is shorter than the study's copy of it")
    # Going on to the journal's very end never parts a reading from its detections.
    while seq < end_seq:
        seq, batch = await link.read(seq)
        study.store(bridge.id, batch, seq)
        progress(min(seq, end_seq) - bridge.next_seq, end_seq - bridge.next_seq)
    await link.commit(seq)


def _check(study: Study, bridge: Bridge, now: int) -> Agreement:
    journal = study.journal(bridge.id, study.replay_start(bridge.id, bridge.checked_seq))
    agreement = check(journal, bridge.checked_seq, bridge.next_seq)
    study.log_sync(bridge, now, agreement.as_json())
    return agreement
