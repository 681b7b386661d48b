from contextlib import suppress
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from prandial_core import records
from prandial_core import sync_protocol as protocol
from prandial_core.crc import sealed


@given(st.integers(23, 517), st.randoms(use_true_random=True))
def test_a_full_batch_survives_any_order_and_repeats_at_any_mtu(mtu, random):
    room = protocol.frame_room(mtu)
    assert protocol.batch_room(room) >= records.MAX_SIZE
    body = random.randbytes(protocol.batch_room(room))
    held = [SimpleNamespace(seq=76, data=body), SimpleNamespace(seq=77, data=b"one too many")]
    message = protocol.batch(bytearray(protocol.MAX_REPLY), len(body), held, 99)
    count = protocol.frame_count(message, room)
    frames = [protocol.frame(9, message, room, index) for index in range(count)]
    assert {len(frame) for frame in frames} == {mtu - 3}

    assembly = protocol.Assembly(9)
    while missing := assembly.missing():
        asked = protocol.masked(protocol.resend_mask(missing), count)
        assert asked == [index for index in missing if index < count]
        for index in random.choices(asked, k=len(asked)):
            assembly.add(frames[index])
            assembly.add(b"\x08" + frames[0][1:])  # left over from the reply before
    status, answer = assembly.result()
    assert (status, *protocol.parse_batch(answer)) == (protocol.OK, 77, body)


def test_a_damaged_reply_gives_no_result():
    assembly = protocol.Assembly(1)
    assembly.add(b"\x01\x00\x01" + protocol.reply(protocol.OK, b"abc").replace(b"b", b"x"))
    assert assembly.missing() == []
    assert assembly.result() is None


@pytest.mark.parametrize(
    ("operation", "arguments"),
    [
        (1, (70000,)),
        (2, (0,)),
        (3, (105, 2**24 - 1)),
        (4, (1, 0, 0xFFFF, 2)),
        (5, ()),
        (6, (28, b"14 bytes of it")),
    ],
)
def test_requests_round_trip_within_the_default_write_buffer(operation, arguments):
    request = protocol.request(operation, 200, *arguments)
    assert len(request) <= 20
    assert protocol.parse_request(request) == (operation, 200, arguments)
    assert protocol.parse_request(request[:-1] + bytes([request[-1] ^ 1])) is None


def test_info_round_trips_in_one_packet_and_names_a_wrong_version():
    data = protocol.Info(b"12345678", 5, 70000, 70001).encode()
    assert len(data) <= 22
    assert vars(protocol.decode_info(data)) == vars(protocol.Info(b"12345678", 5, 70000, 70001))
    with pytest.raises(ValueError, match="version 2"):
        protocol.decode_info(b"\x02" + data[1:])
    with pytest.raises(ValueError, match="damaged"):
        protocol.decode_info(data[:-1])


@given(st.lists(st.binary(max_size=24) | st.binary(max_size=22).map(sealed), max_size=4))
def test_arbitrary_bytes_are_parsed_or_refused(packets):
    assembly = protocol.Assembly(packets[0][0] if packets and packets[0] else 0)
    for data in packets:
        if (parsed := protocol.parse_request(data)) and parsed[0]:
            assert protocol.request(parsed[0], parsed[1], *parsed[2]) == data
        with suppress(ValueError):
            assert protocol.decode_info(data).encode()[:18] == data[:18]
        assembly.add(data)
    if not assembly.missing():
        assert assembly.result() is None or len(assembly.result()) == 2
