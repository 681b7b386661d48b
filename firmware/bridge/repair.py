"""Beside another source: fills the journal's gaps from sgv.json, whenever Wi-Fi is at hand."""

import asyncio
import gc

from prandial_core import records
from prandial_core.portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bridge.parts import Parts

_LOOK_EVERY_S = const(1800)
_THOROUGH_EVERY_S = const(21600)  # for the date, and for gaps that the server could not fill before
_UPLOAD_S = const(3600)  # a new gap is asked about for this long
_SIGN_IN_S = const(3600)
_GIVE_WAY_S = const(60)
_ADRIFT_MS = const(60000)


async def run(parts: "Parts") -> None:
    clock, is_busy = parts.clock, False
    parts.power.busy.append(lambda: is_busy)
    # In bridge time: when to look next, the last visit, and the last thorough one.
    times: list[int] = parts.power.memory.setdefault("repair", [0, 0, 0])
    while True:
        if clock.adrift:  # the source must first say where in time new readings go
            await asyncio.sleep_ms(_ADRIFT_MS)
        elif (wait_s := times[0] - clock.now()) > 0:
            await asyncio.sleep_ms(1000 * wait_s)
        else:
            times[0], is_busy = clock.now() + _LOOK_EVERY_S, True
            parts.kept.save()  # should this reset the bridge, it is not tried again at once
            # Wi-Fi shares the radio, so a transmitter's short wake goes first.
            for _ in range(_GIVE_WAY_S):
                if parts.power.is_resting:
                    break
                await asyncio.sleep_ms(1000)
            try:
                await _look(parts, times)
            except MemoryError:
                print("There is too little memory to repair gaps")
            finally:
                is_busy = False


async def _look(parts: "Parts", times: list[int]) -> None:
    gc.collect()
    # Imported late, since most wakes from deep sleep need none of these.
    from bridge.gaps import Gaps
    from bridge.http import FetchError
    from bridge.reasons import NO_NETWORK, NOT_PAIRED
    from bridge.sources.nightscout import Client, mend
    from bridge.wifi import Wifi

    clock = parts.clock
    now, date = clock.now(), clock.utc()
    is_thorough = date is None or now - times[2] >= _THOROUGH_EVERY_S
    since = 0 if is_thorough else times[1] - _UPLOAD_S
    if date and not is_thorough:
        gaps = Gaps(parts.journal, now, date - now)
        await gaps.survey()
        if gaps.next_gap(since) is None:
            return
    try:
        async with Wifi(parts) as wifi:
            client = Client(parts.config, clock.now, wifi.exchange)
            await client.newest()
            if client.offset is not None and not client.was_slow:
                clock.anchor(clock.now() + client.offset, records.BY_SOURCE)
            if not (date := clock.utc()):
                return
            gaps = Gaps(parts.journal, clock.now(), date - clock.now())
            await gaps.survey()
            await mend(parts, client, clock.now() - date, gaps, since)
    except FetchError as error:
        reason = error.args[0]
        if reason == NOT_PAIRED:
            times[0] = now + _SIGN_IN_S
        if reason not in (NO_NETWORK, parts.power.memory.get("repair_failed")):
            parts.power.memory["repair_failed"] = reason
            parts.monitor.event(records.REPAIR_FAILED, reason)
        return
    parts.power.memory.pop("repair_failed", None)
    times[1:] = now, now if is_thorough else times[2]
