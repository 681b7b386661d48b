"""What the two relay apps have in common: a BLE central that passes on its newest reading."""

import asyncio
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

from bumble import core, hci
from bumble.core import AdvertisingData
from bumble.device import Advertisement, Connection
from bumble.gatt_client import CharacteristicProxy
from bumble.keys import MemoryKeyStore

from prandial.errors import BridgeError
from prandial.progress import Progress
from prandial.virtual.node import Node
from prandial.virtual.peers.peer import Peer, Reading
from prandial.virtual.world import World

_ADDRESS = "F0:00:00:00:00:04"
_CONNECT_S = 5
_ENROL_S = 120
_SETTLE_S = 120
_CLOSEST_S = 45


def as_shown(reading: Reading) -> Reading:
    """Both apps show whole mg/dL, and words beyond 40 to 400."""
    if reading.flag == "low" or reading.mgdl < 40:
        return Reading(reading.time, 40, "low")
    if reading.flag == "high" or round(reading.mgdl) >= 400:
        return Reading(reading.time, 400, "high")
    return Reading(reading.time, round(reading.mgdl))


class Phone(Peer):
    HISTORY_S = 0
    SOURCE: ClassVar[str]
    RETRY_S: ClassVar[float]  # from a lost link to the next attempt

    def __init__(self, world: World, address: str = _ADDRESS) -> None:
        super().__init__(world)
        self.node = Node(world.air, self.SOURCE, address, MemoryKeyStore())
        self.link: Connection | None = None
        self.links_made = 0
        self.ready = asyncio.Event()  # set while the bridge has accepted it
        self.is_frozen = False  # the link stays up, but the app writes nothing
        self.has_given_up = False
        self.heard: list[bytes] = []  # every notification
        self.battery: int | None = None
        self._bridge: hci.Address | None = None
        self._in_range = True
        self._stirred = asyncio.Event()
        self._characteristics: list[CharacteristicProxy[bytes]] = []

    @abstractmethod
    def is_bridge(self, name: str) -> bool: ...

    @abstractmethod
    async def converse(self) -> None:
        """Run the app's side of one link. Returning ends the link."""

    @abstractmethod
    async def measure(self, mgdl: float, flag: str = "") -> None:
        """The phone gets a reading now, and passes it on if it can."""

    def would_be_kept(self, reading: Reading) -> bool:
        return not self.sent or reading.time - self.sent[-1].time >= _CLOSEST_S

    def settings(self) -> dict[str, Any]:
        return {"source": self.SOURCE}

    async def switch_on(self) -> None:
        await self.node.power_on()
        self.node.start(self._keep_connected())

    async def start(self) -> None:
        await self.switch_on()
        try:
            await asyncio.wait_for(self.ready.wait(), _ENROL_S)
        except TimeoutError:
            raise BridgeError(f"the bridge did not enrol the {self.SOURCE} phone") from None

    async def play(self, readings: Sequence[Reading], progress: Progress) -> None:
        for index, reading in enumerate(readings):
            due = as_shown(reading._replace(time=max(reading.time, self.world.now())))
            if self.would_be_kept(due):
                await self.world.wait_until(due.time)
                await self.measure(due.mgdl, due.flag)
            progress(index + 1, len(readings))
        await asyncio.sleep(_SETTLE_S)

    async def set_in_range(self, in_range: bool) -> None:
        self._in_range = in_range
        self.stir()
        if not in_range:
            self.node.air.sever(self.node.radio)

    def stir(self) -> None:
        """Try to connect now, if there is no link."""
        self._stirred.set()

    def characteristic(self, uuid: str) -> CharacteristicProxy[bytes]:
        return {one.uuid: one for one in self._characteristics}[core.UUID(uuid)]

    async def write(self, uuid: str, data: bytes, *, whole_or_lost: bool = False) -> None:
        """Without response. `whole_or_lost` is for bytes that only BLE's own CRC can check."""
        for copy in self.on_air(data):
            if self.link and not self.is_frozen and (copy == data or not whole_or_lost):
                await self.characteristic(uuid).write_value(copy, with_response=False)

    async def subscribe(self, uuid: str) -> "asyncio.Queue[bytes]":
        inbox: asyncio.Queue[bytes] = asyncio.Queue()

        def notified(data: bytes) -> None:
            self.heard.append(data)
            inbox.put_nowait(data)

        await self.characteristic(uuid).subscribe(notified)
        return inbox

    async def _keep_connected(self) -> None:
        while True:
            if not self._in_range or self.has_given_up:
                self._stirred.clear()
                await self._stirred.wait()
                continue
            address = await self._find()
            with suppress(core.BaseBumbleError):
                if self._in_range:
                    await self._use(await self.node.connect(address, timeout=_CONNECT_S))
            self._stirred.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stirred.wait(), self.RETRY_S)

    async def _find(self) -> hci.Address:
        """By name the first time, and by address from then on."""
        found: asyncio.Future[hci.Address] = asyncio.get_running_loop().create_future()

        def heard(one: Advertisement) -> None:
            name = one.data.get(AdvertisingData.Type.COMPLETE_LOCAL_NAME) or ""
            is_it = one.address == self._bridge if self._bridge else self.is_bridge(name)
            if is_it and not found.done():
                found.set_result(one.address)

        self.node.on(Node.EVENT_ADVERTISEMENT, heard)
        await self.node.start_scanning()
        self._bridge = await found
        self.node.remove_listener(Node.EVENT_ADVERTISEMENT, heard)
        await self.node.stop_scanning()
        return self._bridge

    async def _use(self, link: Connection) -> None:
        async def talk() -> None:
            with suppress(core.BaseBumbleError, TimeoutError):
                self._characteristics = []
                for service in await link.gatt_client.discover_services():
                    self._characteristics += await service.discover_characteristics()
                self.link = link
                await self.converse()

        def lost(_reason: int = 0) -> None:
            self.link = None
            self.ready.clear()
            talking.cancel()

        self.links_made += 1
        talking = self.node.start(talk())
        link.on(link.EVENT_DISCONNECTION, lost)
        if not self._in_range:
            self.node.air.sever(self.node.radio)
        await asyncio.wait([talking])
        lost()
        if self.node.connections.get(link.handle) is link:
            await asyncio.wait([self.node.start(self._hang_up(link))])

    async def _hang_up(self, link: Connection) -> None:
        with suppress(core.BaseBumbleError):
            await link.disconnect()
