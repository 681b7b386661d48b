"""CRC-16/MCRF4XX: the CGM Service's E2E-CRC, which the journal and the sync protocol also use."""


def crc16(data: "bytes | memoryview") -> int:
    crc = 0xFFFF
    for byte in data:
        # The polynomial's eight shifts, folded so that no table takes up RAM.
        byte = (byte ^ crc) & 0xFF
        byte = (byte ^ (byte << 4)) & 0xFF
        crc = (crc >> 8) ^ (byte << 8) ^ (byte << 3) ^ (byte >> 4)
    return crc


def sealed(data: bytes) -> bytes:
    return data + crc16(data).to_bytes(2, "little")


def is_sealed(data: bytes) -> bool:
    """Data followed by its own CRC has a CRC of zero."""
    return len(data) >= 2 and crc16(data) == 0
