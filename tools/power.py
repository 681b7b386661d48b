"""Measure how long the virtual bridge is awake with `dexcom`, and estimate battery life from it."""

import argparse
import asyncio
import json
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

from prandial.bundled import board_config, board_names
from prandial.device.pairing import issue_passkey
from prandial.virtual import world
from prandial.virtual.board import Board
from prandial.virtual.peers.dexcom import PERIOD_S, DexcomTransmitter, Sample
from prandial_core.settings import SOURCES

USABLE = 0.8  # of a cell's rated capacity
DIVIDER_MA = 0.01
_SETTLING_WAKES = 4  # the pairing window keeps the bridge awake through these
_WORN = {
    "Worn, true clock": 0,
    "Worn, clock 2 % slow asleep": -20000,
    "Worn, 2 % fast asleep": 20000,
}
# In wakes. The later two hold whole numbers of sweeps.
_ABSENT = {
    "Absent, first 3 hours": 36,
    "Absent, the rest of a day": 252,
    "Absent, after that": 84,
}


class Draw(NamedTuple):
    """Milliamperes, without the battery divider. docs/power.md gives the source of each."""

    bluetooth: float
    wifi: float
    asleep: float


DRAWS = {
    "esp32-devkitc": Draw(104, 104, 3.8),
    "watchy": Draw(100, 100, 0.17),
    "xiao-esp32c3": Draw(75, 75, 0.044),
    "xiao-esp32s3": Draw(85, 100, 0.014),
}


class Span(NamedTuple):
    hours: float
    awake_share: float
    cost_s: float


def processor_s() -> float:
    """With that of the firmware processes that have ended."""
    return sum(os.times()[:4])


def measure(drift_ppm: float, in_range: bool, wakes: list[int]) -> list[Span]:
    """Bond, and then time spans of so many wakes, one after another."""

    async def act(place: world.World) -> list[Span]:
        board, peer = place.board, DexcomTransmitter(place)
        board.sleep_drift_ppm, peer.idle = drift_ppm, Sample(110)
        board.put_files({"config.json": json.dumps(peer.settings())})
        issue_passkey(board.put_files)  # opens the pairing window
        await peer.start()
        await peer.take([peer.idle] * _SETTLING_WAKES)
        await peer.set_in_range(in_range)
        spans, missed = [], _SETTLING_WAKES - peer.connections
        for count in wakes:
            began, awake_s, connections = processor_s(), board.awake_s, peer.connections
            await asyncio.sleep(count * PERIOD_S)
            share = (board.awake_s - awake_s) / (count * PERIOD_S)
            spans.append(Span(count * PERIOD_S / 3600, share, processor_s() - began))
            missed += max(count * in_range - (peer.connections - connections) - 1, 0)
        if missed or board.resets:
            raise SystemExit("the bridge missed readings or crashed, so its figures mean nothing")
        return spans

    with tempfile.TemporaryDirectory() as folder:
        return world.run(Path(folder), act)


def life_hours(capacity_mah: float, draw: Draw, source: str, dexcom_share: float) -> float:
    share = dexcom_share if source == "dexcom" else 1
    awake = draw.wifi if source == "nightscout" else draw.bluetooth
    return USABLE * capacity_mah / (share * awake + (1 - share) * draw.asleep + DIVIDER_MA)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wakes", type=int, default=72, help="of each run in normal wear")
    wakes = max(parser.parse_args().wakes, 1)
    if unknown := set(board_names()) - set(DRAWS):
        raise SystemExit(f"DRAWS has no currents for {', '.join(sorted(unknown))}")

    spans = {name: measure(ppm, True, [wakes])[0] for name, ppm in _WORN.items()}
    worn_share = max(span.awake_share for span in spans.values())
    spans |= zip(_ABSENT, measure(0, False, list(_ABSENT.values())), strict=True)
    print(f"Each boot is charged {Board.BOOT_S:g} s.\n")
    print("| Transmitter | Hours | Awake | Processor seconds to simulate a day |")
    print("|---|---|---|---|")
    for name, (hours, share, cost_s) in spans.items():
        print(f"| {name} | {hours:g} | {100 * share:.1f} % | {24 * cost_s / hours:.0f} |")

    print(f"\nEstimated hours, with `dexcom` awake {100 * worn_share:.1f} % of the time:\n")
    print("| Board | mAh |", " | ".join(f"`{source}`" for source in SOURCES), "|")
    print("|---" * (2 + len(SOURCES)) + "|")
    for board in board_names():
        config = json.loads(board_config(board))
        capacity = config["battery"]["capacity_mah"]
        lives = [life_hours(capacity, DRAWS[board], source, worn_share) for source in SOURCES]
        cells = " | ".join(f"{life:.{life < 10:d}f}" for life in lives)
        print(f"| {config['name']} | {capacity} | {cells} |")


if __name__ == "__main__":
    main()
