import pytest
from hypothesis import given
from hypothesis import strategies as st

from prandial.virtual.peers.cgms import with_crc
from prandial_core import records
from prandial_core.crc import crc16, is_sealed, sealed


def journal(count=12):
    return [
        records.encode(records.READING, seq, 300 * seq, records.pack(records.READING, 900 + seq, 0))
        for seq in range(count)
    ]


def test_crc_has_the_catalogue_check_value():
    assert crc16(b"123456789") == 0x6F91


@given(st.binary())
def test_crc_agrees_with_the_standard_library(data):
    assert sealed(data) == with_crc(data)
    assert is_sealed(sealed(data))


def test_the_stored_layout_is_fixed():
    data = records.encode(records.READING, 0x030201, 0x07060504, records.pack(1, 1725, 4))
    assert data == with_crc(bytes.fromhex("41 03 010203 04050607 bd06 04"))
    record = records.Record(data)
    assert (record.seq, record.time, record.fields()) == (0x030201, 0x07060504, (1725, 4))


def test_any_flipped_bit_costs_only_its_own_record():
    parts = journal()
    for bit in range(8 * 3 * len(parts[0])):
        data = bytearray(b"".join(parts))
        data[bit // 8] ^= 1 << bit % 8
        hit = bit // 8 // len(parts[0])
        found = [record.data for record in records.split(bytes(data), 0, 100)]
        assert found == parts[:hit] + parts[hit + 1 :]


@given(st.binary(max_size=300), st.integers(0, 12))
def test_junk_between_records_is_passed_over(junk, at):
    parts = journal()
    data = b"".join(parts[:at]) + junk + b"".join(parts[at:])
    assert [record.data for record in records.split(data, 0, 100)] == parts


def test_unknown_kinds_and_longer_payloads_are_kept_and_short_ones_are_not():
    parts = [records.encode(*one) for one in [(63, 0, 0, b"?"), (1, 1, 0, b"\x01\x00\x00new")]]
    found = records.split(b"".join(parts) + records.encode(1, 2, 0, b"\x01"), 0, 9)
    assert [record.data for record in found] == parts
    assert found[1].fields() == (1, 0)


@pytest.mark.parametrize(("seq", "time", "size"), [(1 << 24, 0, 3), (0, -1, 3), (0, 0, 256)])
def test_values_that_would_wrap_are_refused(seq, time, size):
    with pytest.raises(ValueError, match="out of range"):
        records.encode(records.READING, seq, time, bytes(size))
