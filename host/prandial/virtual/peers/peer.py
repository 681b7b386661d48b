"""What a replay needs of a simulated sensor, phone or server."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

from prandial.progress import Progress
from prandial.virtual.world import World


class Reading(NamedTuple):
    time: float  # on the world's clock
    mgdl: float
    flag: str = ""  # "low" or "high": beyond the sensor's range


class Peer(ABC):
    HISTORY_S: ClassVar[int]  # how far back it can fill a gap; 0 if it cannot
    TIME_ERROR_S: ClassVar[int]  # how far a stored time may lie from the one in `sent`
    SKIPS: ClassVar[str]  # ends "N readings were not sent, because ..."

    def __init__(self, world: World) -> None:
        self.world = world
        self.sent: list[Reading] = []  # what a bridge that missed nothing would hold
        # Each packet for the bridge goes through this, which may lose, repeat or damage it.
        self.on_air: Callable[[bytes], list[bytes]] = lambda data: [data]

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """What config.json needs to take readings from this peer."""

    @abstractmethod
    async def start(self) -> None:
        """Switch on, while the bridge's pairing window is open."""

    @abstractmethod
    async def play(self, readings: Sequence[Reading], progress: Progress) -> None:
        """Take each reading near its time, and return once a bridge in range has the last."""

    @abstractmethod
    async def set_in_range(self, in_range: bool) -> None:
        """Out of range it goes on measuring, and any link is lost."""

    def can_be_missed(self, seconds: float) -> bool:
        """Whether an outage this long, from now, lies within what it can back-fill."""
        return not self.HISTORY_S or seconds <= self.HISTORY_S / 2

    def close(self) -> None:  # noqa: B027 (most have nothing to free)
        """Free whatever it holds outside the virtual world."""
