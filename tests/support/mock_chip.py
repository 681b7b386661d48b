"""An ESP32's serial bootloader on a pseudo-terminal, and images for it.

It speaks enough of the protocol for the real esptool. It runs no code and has no reset lines.
"""

import hashlib
import os
import select
import struct
import threading
import zlib

from esptool import bin_image, merge_bin
from esptool.targets import CHIP_DEFS

MIB = 1 << 20
# As MicroPython's tables: kind, subtype, offset, size, label.
GENERIC = [(1, 2, 0x9000, 0x6000, b"nvs"), (0, 0, 0x10000, 0x1F0000, b"factory")]
WITH_VFS = [*GENERIC, (1, 0x81, 0x200000, 0x200000, b"vfs")]
FOR_8_MIB = [*GENERIC, (1, 0x81, 0x200000, 0x600000, b"vfs")]
OTA = [
    (0, 0x10, 0x10000, 0x180000, b"ota_0"),
    (0, 0x11, 0x190000, 0x180000, b"ota_1"),
    (1, 0x81, 0x310000, 0xF0000, b"vfs"),
]


def program(chip, contents, hashed=True):
    """Written by esptool."""
    image = getattr(bin_image, f"{chip.upper()}FirmwareImage")(append_digest=hashed)
    image.chip_id = CHIP_DEFS[chip].IMAGE_CHIP_ID
    image.max_rev_full = 0xFFFF
    address, _ = next(span[:2] for span in CHIP_DEFS[chip].MEMORY_MAP if span[2] == "DRAM")
    for offset, data in ((0, bytes(range(200))), (0x1000, contents)):
        segment = bin_image.ImageSegment(address + offset, data)
        segment.name = ""
        image.segments.append(segment)
    return image.save(None)


def image(chip="esp32", banner="MicroPython v1.27.0", table=GENERIC, hashed=True):
    start = CHIP_DEFS[chip].BOOTLOADER_FLASH_OFFSET
    entries = b"".join(struct.pack("<2sBBII16s4x", b"\xaa\x50", *entry) for entry in table)
    parts = [
        (start, program(chip, b"bootloader", hashed)),
        (0x8000, entries + b"\xeb\xeb" + b"\xff" * 14 + hashlib.md5(entries).digest()),
        (0x10000, program(chip, f"3.4.0; {banner} on 2025-12-09\0".encode(), hashed)),
    ]
    return merge_bin(parts, chip, target_offset=start)


class MockChip:
    def __init__(self, chip="esp32", flash_bytes=4 * MIB):
        import pty
        import tty

        self.flash = bytearray(b"\xff" * flash_bytes)
        self.refuses_writes = False
        self._rom = CHIP_DEFS[chip]
        self._near, self._far = pty.openpty()
        tty.setraw(self._far)
        self.port = os.ttyname(self._far)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def put(self, offset, data):
        self.flash[offset : offset + len(data)] = data

    def close(self):
        self._done.set()
        self._thread.join()
        os.close(self._near)
        os.close(self._far)

    def _serve(self):
        heard = b""
        while not self._done.is_set():
            if select.select([self._near], [], [], 0.05)[0]:
                *frames, heard = (heard + os.read(self._near, 65536)).split(b"\xc0")
                for frame in frames:
                    packet = frame.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
                    if len(packet) >= 8:  # shorter ones acknowledge a read
                        self._obey(packet[1], packet[8:])

    def _obey(self, command, body):
        words = struct.unpack_from("<4I", body.ljust(16, b"\0"))
        if command == 0x08:  # sync
            for _ in range(8):
                self._answer(command, value=1)
        elif command == 0x0A:
            self._answer(command, value=self._register(words[0]))
        elif command == 0x14 and self._rom.USES_MAGIC_VALUE:  # security info
            self._answer(command, status=b"\x01\x05")
        elif command == 0x14:
            self._answer(command, data=struct.pack("<12xII", self._rom.IMAGE_CHIP_ID, 0))
        elif command == 0x06:  # run the stub that has been uploaded
            self._answer(command)
            self._send(b"OHAI")
        elif command == 0x13:
            self._answer(command, data=hashlib.md5(self._span(*words[:2])).digest())
        elif command == 0xD2:  # read
            self._answer(command)
            data = self._span(*words[:2])
            for at in range(0, len(data), words[2]):
                self._send(data[at : at + words[2]])
            self._send(hashlib.md5(data).digest())
        elif command in (0x10, 0x11, 0xD0) and self.refuses_writes:
            self._answer(command, status=b"\x01\xc4")
        else:
            self._change(command, words, body[16:])
            self._answer(command)

    def _change(self, command, words, data):
        if command == 0x10:  # begin a compressed write, which erases whole sectors
            self._at, self._inflate = words[3], zlib.decompressobj()
            self.put(self._at, b"\xff" * (words[0] + -words[0] % 4096))
        elif command == 0x11:
            data = self._inflate.decompress(data)
            self.put(self._at, data)
            self._at += len(data)
        elif command == 0xD0:
            self.put(0, b"\xff" * len(self.flash))

    def _register(self, address):
        rom = self._rom
        return {
            rom.CHIP_DETECT_MAGIC_REG_ADDR: rom.MAGIC_VALUE if rom.USES_MAGIC_VALUE else 0,
            rom.UART_CLKDIV_REG: 40_000_000 // 115_200,
            # The flash's JEDEC ID, whose last byte is the logarithm of its size.
            rom.SPI_REG_BASE + rom.SPI_W0_OFFS: 0x40EF | (len(self.flash).bit_length() - 1) << 16,
        }.get(address, 0)

    def _span(self, offset, length):
        return bytes(self.flash[offset : offset + length])

    def _answer(self, command, value=0, data=b"", status=b"\0\0"):
        self._send(struct.pack("<BBHI", 1, command, len(data) + 2, value) + data + status)

    def _send(self, packet):
        frame = (
            b"\xc0" + packet.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"
        )
        while frame:
            frame = frame[os.write(self._near, frame) :]
