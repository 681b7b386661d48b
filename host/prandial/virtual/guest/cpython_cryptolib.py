"""MicroPython's `cryptolib` for the CPython fallback: AES-128 encryption in ECB mode (FIPS 197).

The firmware process sees only the standard library, which has no cipher. Never use this for real
secrets: it is slow and its timing depends on the key.
"""

_ECB = 1
_BLOCK = 16
_ROUNDS = 10


def _double(byte: int) -> int:
    """Times two in the cipher's field."""
    return byte << 1 ^ (0x11B if byte & 0x80 else 0)


def _make_substitution() -> bytes:
    powers = [1]  # of 3, which generates the field: a power's inverse is the opposite power
    while len(powers) < 255:
        powers.append(powers[-1] ^ _double(powers[-1]))
    box = bytearray(b"\x63" * 256)
    for exponent, byte in enumerate(powers):
        inverse = powers[-exponent]
        spread = inverse ^ inverse << 1 ^ inverse << 2 ^ inverse << 3 ^ inverse << 4
        box[byte] ^= spread & 0xFF ^ spread >> 8
    return bytes(box)


_SUBSTITUTION = _make_substitution()


def _xor(left: bytes, right: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(left, right))


def _round_keys(key: bytes) -> list[bytes]:
    keys, constant = [key], 1
    for _ in range(_ROUNDS):
        last, following = keys[-1], b""
        word = _xor((last[13:] + last[12:13]).translate(_SUBSTITUTION), bytes((constant, 0, 0, 0)))
        for at in range(0, _BLOCK, 4):
            word = _xor(word, last[at : at + 4])
            following += word
        keys.append(following)
        constant = _double(constant)
    return keys


def _mix(state: bytes) -> bytes:
    mixed = bytearray()
    for at, byte in enumerate(state):
        second, third, fourth = (state[at & 12 | (at + step) & 3] for step in (1, 2, 3))
        mixed.append(_double(byte ^ second) ^ second ^ third ^ fourth)
    return bytes(mixed)


class aes:  # noqa: N801 (the real module's name)
    def __init__(self, key: bytes, mode: int) -> None:
        if len(key) != _BLOCK:
            raise ValueError("key")
        if mode != _ECB:
            raise ValueError("mode")
        self._keys = _round_keys(bytes(key))

    def encrypt(self, data: bytes) -> bytes:
        if len(data) % _BLOCK:
            raise ValueError("blksize % 16")
        return b"".join(self._block(data[at : at + _BLOCK]) for at in range(0, len(data), _BLOCK))

    def _block(self, block: bytes) -> bytes:
        state = _xor(block, self._keys[0])
        for number, key in enumerate(self._keys[1:], 1):
            shifted = bytes(_SUBSTITUTION[state[5 * at % _BLOCK]] for at in range(_BLOCK))
            state = _xor(shifted if number == _ROUNDS else _mix(shifted), key)
        return state
