"""Who can read the journal."""

import asyncio

import pytest
from bleak import BleakClient
from bleak.exc import BleakError, BleakGATTProtocolError
from bumble.keys import MemoryKeyStore
from bumble.pairing import PairingDelegate

from prandial.device.adapter import scan
from prandial.errors import BridgeError
from prandial.virtual.laptop import Laptop, _Typist
from prandial_core import sync_protocol as protocol
from support.bench import calm, scenario


async def other_laptop(bench, passkey=None):
    place = bench.world
    passkey = passkey or place.read_passkey
    laptop = Laptop(place.air, "F0:00:00:00:00:09", MemoryKeyStore(), passkey, place.now)
    await laptop.node.power_on()
    (device,) = (await scan(laptop.adapter, seconds=1)).values()
    return laptop, BleakClient(device, backend=laptop.adapter.client)


async def can_read(client):
    """Tries both ways in, and checks that they agree."""
    frames, refusals = [], 0
    await client.start_notify(protocol.REPLY_UUID, lambda _, data: frames.append(data))
    try:
        await client.read_gatt_char(protocol.INFO_UUID)
    except BleakGATTProtocolError:
        refusals += 1
    try:
        request = protocol.request(protocol.READ, 1, 0)
        await client.write_gatt_char(protocol.REQUEST_UUID, request, response=True)
    except BleakGATTProtocolError:
        assert refusals
    await asyncio.sleep(2)
    with pytest.raises(BleakGATTProtocolError):
        await client.read_gatt_char(protocol.REPLY_UUID)
    assert bool(frames) == (not refusals)
    return bool(frames)


@pytest.mark.parametrize("how", ["unpaired", "just works", "unbonded", "wrong passkey", "properly"])
@scenario
async def test_only_a_passkey_paired_and_bonded_link_is_served(bench, how):
    async def guess():
        return (await bench.world.read_passkey() + 1) % 10**6

    await bench.start()
    await bench.feed(calm(2))
    laptop, client = await other_laptop(bench, guess if how == "wrong passkey" else None)
    if how == "just works":
        laptop.node.pair_with(lambda _: PairingDelegate())
    elif how == "unbonded":
        laptop.node.pair_with(lambda _: _Typist(bench.world.read_passkey), bonding=False)
    async with client:
        if how == "wrong passkey":
            with pytest.raises(BleakError):
                await client.pair()
        elif how != "unpaired":
            await client.pair()
        assert await can_read(client) == (how == "properly")
    bench.board.power_off()
    bench.board.power_on()
    async with client:
        assert await can_read(client) == (how == "properly")


@scenario
async def test_a_listener_hears_nothing_of_anothers_sync(bench):
    await bench.start()
    await bench.feed(calm(5))
    laptop, client = await other_laptop(bench)
    async with client:
        await client.start_notify(protocol.REPLY_UUID, lambda *_: None)
        await bench.finish()
    assert laptop.notifications == 0


@scenario
async def test_each_pairing_has_a_new_passkey(bench):
    bench.boot()
    for _ in range(3):
        await bench.laptop.node.keystore.delete_all()
        await bench.pair()
    assert len({line for line in bench.board.console if protocol.PASSKEY_LINE in line}) == 3


@scenario
async def test_the_messages_for_a_wrong_passkey_and_a_lost_bond(bench):
    async def guess():
        return (await bench.world.read_passkey() + 1) % 10**6

    await bench.start()
    await bench.laptop.node.keystore.delete_all()
    assert "not paired with this computer" in (await bench.sync()).failure
    bench.laptop.node.pair_with(lambda _: _Typist(guess))
    with pytest.raises(BridgeError, match=r"pairing with Pr\w{6} failed"):
        await bench.pair()
