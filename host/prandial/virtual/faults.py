"""Seeded trouble for a replay: the same seed gives the same faults at the same times."""

import asyncio
import random
from bisect import bisect
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress

from prandial.device.study_day import sync
from prandial.errors import BridgeError
from prandial.study import Study
from prandial.virtual.peers.peer import Peer
from prandial.virtual.world import World
from prandial_core.sampling import GAP_S

_PAUSE_S = (600, 3600)
_OUTAGE_S = (5, 3300)  # with the recovery, within half of the shortest history
_RECOVERY_S = 1800  # that the readings go on for after a fault, so that a back-fill can follow
_FLASH_OPERATIONS = 60  # about what one reading costs


class Faults:
    def __init__(self, seed: int, world: World, peer: Peer, study: Study) -> None:
        self.counts: Counter[str] = Counter()
        self._random = random.Random(seed)
        # Its own generator, so that the schedule does not depend on how many packets there were.
        self._noise = random.Random(self._random.random())
        self._world, self._peer, self._study = world, peer, study
        self._faults = {
            "power cuts": self._cut_power,
            "torn writes": self._tear_write,
            "link drops": self._drop_link,
            "noisy spells": self._spoil_packets,
            "noisy syncs": self._spoil_sync,
            "killed syncs": self._kill_sync,
        }
        if not world.interpreter.has_littlefs:
            del self._faults["torn writes"]

    @asynccontextmanager
    async def during(self, times: Sequence[float]) -> AsyncIterator[None]:
        """Make trouble for as long as readings are taken at these times."""
        async with asyncio.TaskGroup() as group:
            trouble = group.create_task(self._run(times))
            yield
            trouble.cancel()

    async def _run(self, times: Sequence[float]) -> None:
        due = times[0]
        while True:
            for name in self._random.sample(list(self._faults), len(self._faults)):
                due += self._random.uniform(*_PAUSE_S)
                seconds = self._random.uniform(*_OUTAGE_S) * self._random.choice((0.02, 1))
                await self._world.wait_until(due)
                while not self._can_recover(times, seconds + _RECOVERY_S):
                    due += _PAUSE_S[0]
                    await self._world.wait_until(due)
                self.counts[name] += 1
                await self._faults[name](seconds)
                due += seconds + _RECOVERY_S

    def _can_recover(self, times: Sequence[float], seconds: float) -> bool:
        return self._peer.can_be_missed(seconds) and _is_unbroken(times, self._world.now(), seconds)

    async def _cut_power(self, seconds: float) -> None:
        self._world.board.power_off()
        await asyncio.sleep(seconds)
        self._world.board.power_on()
        if not self._peer.HISTORY_S:
            # A source with no history may have no clock, and then only a sync dates this era.
            await self._sync()

    async def _tear_write(self, seconds: float) -> None:
        board = self._world.board
        board.cut_power_in(self._noise.randint(1, _FLASH_OPERATIONS))
        for _ in range(15):
            await asyncio.sleep(60 * board.is_on)
        await self._cut_power(seconds)

    async def _drop_link(self, seconds: float) -> None:
        await self._peer.set_in_range(False)
        await asyncio.sleep(seconds)
        await self._peer.set_in_range(True)

    async def _spoil_packets(self, seconds: float) -> None:
        clear, self._peer.on_air = self._peer.on_air, self._unreliable(0.1)
        await asyncio.sleep(max(seconds, _RECOVERY_S / 2))
        self._peer.on_air = clear

    async def _spoil_sync(self, _seconds: float) -> None:
        laptop = self._world.laptop
        clear, laptop.deliver = laptop.deliver, self._unreliable(0.15)
        await self._sync()
        laptop.deliver = clear

    async def _kill_sync(self, _seconds: float) -> None:
        laptop = self._world.laptop
        clear, last = laptop.deliver, laptop.notifications + self._noise.randint(1, 6)
        syncing = asyncio.create_task(self._sync())

        def deliver(data: bytes) -> list[bytes]:
            if laptop.notifications < last:
                return [data]
            if not syncing.cancelling():
                syncing.cancel()
                self._world.air.sever(laptop.node.radio)
            return []

        laptop.deliver = deliver
        await asyncio.wait([syncing])
        laptop.deliver = clear
        if not syncing.cancelled():
            syncing.result()

    async def _sync(self) -> None:
        with suppress(BridgeError):  # the last sync of the replay makes up for any that fails
            await sync(self._study, self._world.laptop.adapter, wait=True)

    def _unreliable(self, share: float) -> Callable[[bytes], list[bytes]]:
        """Loses, repeats and damages that share of packets each."""

        def carry(data: bytes) -> list[bytes]:
            draw = self._noise.random() / share
            if draw < 1 and data:
                at = self._noise.randrange(len(data))
                return [data[:at] + bytes([data[at] ^ 0x80]) + data[at + 1 :]]
            return [data] * (0 if draw < 2 else 2 if draw < 3 else 1)

        return carry


def _is_unbroken(times: Sequence[float], start: float, seconds: float) -> bool:
    first, end = bisect(times, start), bisect(times, start + seconds)
    if not first or end == len(times):
        return False
    return all(times[at] - times[at - 1] <= GAP_S for at in range(first, end + 1))
