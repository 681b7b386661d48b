"""Plays a recording through a simulated sensor, the firmware and a sync."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from prandial.device.pairing import pair
from prandial.device.sync import SyncResult, sync
from prandial.errors import BridgeError, UnfitDataError, warn
from prandial.progress import Progress, no_progress
from prandial.recording import Recording
from prandial.study import Study
from prandial.virtual import world
from prandial.virtual.cgms_sensor import SESSION_MINUTES, CgmsSensor
from prandial.virtual.process import Interpreter

SOURCES = ("cgms",)
_WARM_UP_S = 600  # from a session's start to its first reading
_SENSOR_OFF_S = 3600  # through a longer gap, the sensor is off the air
_SETTLE_S = 120


@dataclass(frozen=True)
class Replay:
    sent: int
    synced: SyncResult | None
    interpreter: str
    notifications: int


async def play(
    place: world.World, sensor: CgmsSensor, recording: Recording, progress: Progress = no_progress
) -> int:
    """Let the sensor take each reading at its time, and return how many it took."""
    trace, flags = recording.trace, recording.glucose["flag"].tolist()
    readings = zip(trace.seconds.tolist(), trace.mgdl.tolist(), flags, strict=True)
    started, last, sent = -np.inf, -np.inf, 0
    for index, (time, mgdl, flag) in enumerate(readings):
        if index and time - last > _SENSOR_OFF_S:
            await place.wait_until(last + _SENSOR_OFF_S / 2)
            await sensor.set_in_range(False)
            await place.wait_until(time - _WARM_UP_S - 60)
            await sensor.set_in_range(True)
        if time - started > 60 * SESSION_MINUTES:
            # The bridge gets a minute to take the old session's last reading.
            started = time - min(_WARM_UP_S, max(time - last - 60, 0) // 60 * 60)
            await place.wait_until(started)
            sensor.new_session()
        due = started + 60 * round((time - started) / 60)  # the service counts whole minutes
        if due > last:
            await place.wait_until(due)
            await sensor.measure(mgdl, flag)
            last, sent = due, sent + 1
        progress(index + 1, len(trace))
    await place.wait_until(place.now() + _SETTLE_S)
    return sent


def replay(
    recording: Recording,
    study: Study,
    bridge_folder: Path,
    *,
    then_sync: bool = True,
    interpreter: Interpreter | None = None,
    on_wear: Progress = no_progress,
    on_sync: Progress = no_progress,
) -> Replay:
    if not len(recording.glucose):
        raise UnfitDataError(f"{recording.participant} has no glucose to replay")
    study.check_fits(recording)

    async def act(place: world.World) -> Replay:
        adapter = place.laptop.adapter
        await pair(study, adapter, recording.participant, recording.clock, recording.profile)
        study.file_entries(recording)
        sensor = CgmsSensor(place.air)
        await sensor.start()
        sent = await play(place, sensor, recording, on_wear)
        if place.board.resets:
            raise BridgeError(f"the firmware crashed: {' / '.join(place.board.console[-5:])}")
        before = place.laptop.notifications
        synced = (await sync(study, adapter, progress=on_sync))[0] if then_sync else None
        notifications = place.laptop.notifications - before
        return Replay(sent, synced, place.interpreter.description, notifications)

    start = int(recording.trace.seconds[0]) - 2 * _WARM_UP_S
    result = world.run(bridge_folder, act, start=start, interpreter=interpreter)
    if skipped := len(recording.glucose) - result.sent:
        warn(
            f"{recording.participant}: {skipped} readings were not sent, because each falls in the "
            "same minute as the one before and a sensor takes one a minute at most"
        )
    return result
