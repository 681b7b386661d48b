"""The Bluetooth adapter, and finding bridges with it."""

import asyncio
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass

from bleak import BleakScanner
from bleak.backends.client import BaseBleakClient
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.exc import BleakBluetoothNotAvailableError, BleakError

from prandial.errors import BridgeError
from prandial_core.sync_protocol import SERVICE_UUID

SCAN_S = 8.0


@dataclass(frozen=True)
class Adapter:
    """The computer's own, unless it is given bleak back ends and a clock."""

    scanner: type[BaseBleakScanner] | None = None
    client: type[BaseBleakClient] | None = None
    now: Callable[[], float] = time.time


async def scan(
    adapter: Adapter, wanted: Collection[str] = (), seconds: float = SCAN_S
) -> dict[str, BLEDevice]:
    """The bridges in range, by name. It ends early once all of `wanted` have been heard."""
    found: dict[str, BLEDevice] = {}
    complete = asyncio.Event()

    def heard(device: BLEDevice, advertisement: AdvertisementData) -> None:
        if advertisement.local_name:
            found[advertisement.local_name] = device
        if wanted and all(name in found for name in wanted):
            complete.set()

    try:
        async with BleakScanner(heard, [SERVICE_UUID], backend=adapter.scanner):
            with suppress(TimeoutError):
                await asyncio.wait_for(complete.wait(), seconds)
    except (BleakError, OSError, EOFError) as error:
        # With no D-Bus or no BlueZ, Linux fails in other ways than bleak's own error.
        known = isinstance(error, BleakBluetoothNotAvailableError)
        detail = error.args[0] if known else "the system's Bluetooth service did not answer"
        raise BridgeError(
            f"no Bluetooth adapter can be used ({str(detail).rstrip('.')}). Switch Bluetooth on "
            "and allow this program to use it, or try a virtual bridge with --virtual"
        ) from error
    return found
