"""An iPhone with xDrip4iOS, which takes the bridge for an M5Stack."""

from typing import Any

from prandial.virtual.peers.peer import Reading
from prandial.virtual.peers.phone import Phone, as_shown

PIPE = "6D810E9F-0983-4030-BDA7-C7C9A6A19C1C"
# What the app's own settings hold, by opcode. It sends them unasked after each launch.
SECRETS = {
    0x01: "https://wearer.example.org",
    0x02: "made-up-nightscout-secret",
    0x07: "1made-up-network",
    0x08: "1made-up-wifi-password",
}
_FRESH_S = 300
_TEXT_BYTES = 17


def frames(opcode: int, text: str) -> list[bytes]:
    data = text.encode()
    pieces = [data[at : at + _TEXT_BYTES] for at in range(0, len(data) or 1, _TEXT_BYTES)]
    return [bytes((opcode, n, len(pieces))) + piece for n, piece in enumerate(pieces, 1)]


class XdripIos(Phone):
    SOURCE = "xdrip-ios"
    RETRY_S = 1
    TIME_ERROR_S = 3
    SKIPS = "each comes within 45 s of the one before, and no sensor is that fast"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.password: bytes | None = None
        self.zone_s = 3600
        self.clock_error_s = 0
        self._newest: tuple[int, int] | None = None
        self._has_sent_settings = False

    def is_bridge(self, name: str) -> bool:
        return "m5stack" in name.lower()

    def now(self) -> int:
        return round(self.world.now()) + self.clock_error_s

    async def measure(self, mgdl: float, flag: str = "") -> None:
        shown = as_shown(Reading(round(self.world.now()), mgdl, flag))
        self.sent.append(shown)
        self._newest = (39 if shown.flag == "low" else int(shown.mgdl), self.now())
        if self.ready.is_set():
            await self.send_reading(*self._newest)

    async def send_reading(self, value: int, stamp: int) -> None:
        await self.send(0x13, "Flat")
        await self.send(0x10, f"{value} {stamp}")

    async def send(self, opcode: int, text: str) -> None:
        for frame in frames(opcode, text):
            await self.write(PIPE, frame)

    async def converse(self) -> None:
        inbox = await self.subscribe(PIPE)
        await self.write(PIPE, b"\x09" if self.password is None else b"\x0a" + self.password)
        while True:
            data = await inbox.get()
            match data[0]:
                case 0x0E:
                    self.password = data[3:]
                    await self._greet()
                case 0x0B:
                    await self._greet()
                case 0x0C | 0x0D | 0x0F:
                    self.has_given_up = True
                    return
                case 0x11:
                    await self._send_time()
                case 0x16:
                    await self._send_settings()
                case 0x20:
                    self.battery = data[1]

    async def _greet(self) -> None:
        await self._send_time()
        await self.write(PIPE, b"\x21")
        if not self._has_sent_settings:
            await self._send_settings()
        self.ready.set()
        if self._newest and self.now() - self._newest[1] < _FRESH_S:
            await self.send_reading(*self._newest)

    async def _send_time(self) -> None:
        await self.send(0x14, str(self.zone_s))
        await self.send(0x12, str(self.now() + self.zone_s))

    async def _send_settings(self) -> None:
        self._has_sent_settings = True
        await self.send(0x03, "true")
        for binary in (b"\x15\xff\xff", b"\x17\x00\x00", b"\x18\x01\x00"):
            await self.write(PIPE, binary)
        await self.send(0x23, "false")
        for opcode, text in SECRETS.items():
            await self.send(opcode, text)
