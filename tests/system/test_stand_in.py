"""The virtual board must bite where a real one does, or passing on it would mean little."""

import asyncio
import errno

import pytest
from bleak import BleakClient
from bleak.exc import BleakGATTProtocolError
from bumble.keys import MemoryKeyStore

from prandial.virtual.node import Node
from prandial.virtual.peers.cgms import CgmsSensor
from prandial.virtual.process import HEAP_BYTES
from support.bench import scenario
from support.interpreters import need_micropython

ADDRESS = "F0:00:00:00:00:01"
VALUE, FIXED = (f"0000{short}-0000-1000-8000-00805f9b34fb" for short in ("00ff", "00fe"))

PRELUDE = """
import bluetooth, time
ble, events = bluetooth.BLE(), []
def fails(call, *arguments):
    try:
        call(*arguments)
    except OSError as error:
        return error.errno
def wait_for(code):
    while not any(one[0] == code for one in events):
        time.sleep_ms(10)
    return [one[1] for one in events if one[0] == code][-1]
ble.irq(lambda event, data: events.append((event, data)))
ble.active(True)
"""
SERVER = (
    PRELUDE
    + """
U = bluetooth.UUID
((value, fixed),) = ble.gatts_register_services(((U(0xFFF0), ((U(0xFF), 0x1A), (U(0xFE), 2))),))
ble.gap_advertise(100000, b"\\x02\\x01\\x06")
"""
)


def client(bench):
    return BleakClient(ADDRESS, backend=bench.laptop.adapter.client)


@pytest.mark.parametrize(("setup", "kept"), [("", 20), ("ble.gatts_set_buffer(value, 40)", 40)])
@scenario
async def test_writes_are_cut_to_the_buffer_and_properties_are_enforced(bench, setup, kept):
    await bench.run_script(SERVER + setup)
    async with client(bench) as link:
        await link.write_gatt_char(VALUE, bytes(50), response=True)
        assert len(await link.read_gatt_char(VALUE)) == kept
        with pytest.raises(BleakGATTProtocolError):
            await link.write_gatt_char(FIXED, b"x", response=True)


@scenario
async def test_notifications_are_cut_to_the_mtu_and_run_out_of_buffers(bench):
    script = """
link = wait_for(1)[0]
time.sleep_ms(1000)
print([fails(ble.gatts_notify, link, value, bytes(100)) for _ in range(13)][-2:])
time.sleep_ms(100)
print(fails(ble.gatts_notify, link, value, b"x"), fails(ble.gatts_notify, link + 1, value, b"x"))
print(sorted(set(one[0] for one in events)))
"""
    console, sizes = await bench.run_script(SERVER + script), []
    bench.laptop.mtu = 23
    async with client(bench) as link:
        await link.start_notify(VALUE, lambda _, data: sizes.append(len(data)))
        await asyncio.sleep(2)
    assert sizes == [20] * 12 + [1]
    # The only events are the connection and the stack's own key: subscribing raises none.
    assert console == [f"[None, {errno.ENOMEM}]", f"None {errno.ENOTCONN}", "[1, 29, 30]"]


@scenario
async def test_one_exception_disables_the_handler(bench):
    console = await bench.run_script(SERVER + "ble.irq(lambda *_: print('called') or 1 // 0)")
    async with client(bench):  # three events: connection, MTU and disconnection
        await asyncio.sleep(1)
    await asyncio.sleep(1)
    assert console.count("called") == 1
    assert "Unhandled exception in IRQ callback handler" in console


@scenario
async def test_as_a_central(bench):
    await CgmsSensor(bench.world).start()
    script = """
print(fails(ble.gap_advertise, 100000, bytes(32)))
ble.gap_scan(500)
wait_for(6)
print(bytes(wait_for(5)[1]).hex(), set(one[1][2] for one in events if one[0] == 5))
ble.gap_connect(1, b"\\xf0\\0\\0\\0\\0\\x77", 300)
print(wait_for(8)[:2])
ble.gap_connect(1, b"\\xf0\\0\\0\\0\\0\\x02")
link = wait_for(7)[0]
ble.gattc_discover_services(link, bluetooth.UUID(0x181F))
print(fails(ble.gattc_discover_characteristics, link, 1, 0xFFFF))
wait_for(10)
print(wait_for(9)[3] == bluetooth.UUID(0x181F))
"""
    assert await bench.run_script(PRELUDE + script, seconds=5) == [
        str(errno.EINVAL),
        "dededededede {0}",  # the address died with the handler; a passive scan gets no response
        "(65535, 255)",
        str(errno.EBUSY),
        "False",  # and so did the UUID
    ]


@scenario
async def test_four_links_at_most(bench):
    script = """
def again(event, data):
    if event == 1:
        print(fails(ble.gap_advertise, 100000))
ble.irq(again)
"""
    console = await bench.run_script(SERVER + script)
    for number in range(4):
        peer = Node(bench.world.air, "peer", f"F0:00:00:00:01:0{number}", MemoryKeyStore())
        await peer.power_on()
        await peer.connect(ADDRESS)
    await asyncio.sleep(1)
    assert console == ["None"] * 3 + [str(errno.ENOMEM)]


@scenario
async def test_the_clock_starts_in_2000_wraps_its_ticks_and_survives_only_a_reset(bench):
    script = """
import machine, time
print(time.time(), machine.RTC().memory())
machine.RTC().memory(b"kept")
time.sleep_ms(2**30 + 5)
print(time.ticks_ms(), time.ticks_diff(5, 2**30 - 5))
"""
    console = await bench.run_script(script, seconds=1_073_800)
    bench.board.reset()
    await asyncio.sleep(4)
    bench.board.power_on()
    await asyncio.sleep(4)
    assert console == ["3 b''", "3005 10", "1073806 b'kept'", "3 b''"]  # a boot takes 3 s


@scenario
async def test_the_firmware_gets_no_more_heap_than_is_claimed(bench):
    need_micropython()
    (free,) = await bench.run_script("import gc\ngc.collect()\nprint(gc.mem_free())")
    assert 0.95 * HEAP_BYTES < int(free) <= HEAP_BYTES
