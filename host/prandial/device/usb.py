"""MicroPython's console on a serial port, through mpremote.

mpremote is used as a library, so what is sent is never on a command line or in a file here. No
message quotes the board either: a traceback from it could hold part of what was sent.
"""

import ast
import base64
import errno
import hashlib
import io
import os
import re
import struct
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from importlib.util import find_spec
from typing import Any

from prandial.errors import BridgeError, InputError
from prandial_core.sync_protocol import bridge_name

ASLEEP = "A bridge in deep sleep does not answer: press its button to wake it, and try again"
_PATIENCE_S = 15.0
_KNOCK_S = 5.0
_SILENCE_S = 60.0
_CHUNK = 1024
_PRELUDE = """\
import binascii, hashlib, os, sys
def digest(path):
    total = hashlib.sha256()
    with open(path, 'rb') as file:
        while data := file.read(512):
            total.update(data)
    return total.digest()
"""


class Console:
    """Runs code on the board, where `os`, `sys` and `digest(path)` are at hand."""

    def __init__(self, transport: Any) -> None:
        self._transport = transport

    def run(self, code: str) -> str:
        output, failure = self._transport.exec_raw(code, timeout=_SILENCE_S)
        if failure:
            raise BridgeError(f"the board on {self._transport.device_name} {_cause(failure)}")
        return str(output.decode(errors="replace"))

    def value(self, expression: str) -> Any:
        return literal(self.run(f"print(repr({expression}))"))

    def write(self, path: str, data: bytes) -> None:
        """Write a file, and check what the flash holds."""
        self.run(f"file = open({path!r}, 'wb')")
        for start in range(0, len(data), _CHUNK):
            # Shorter than the repr that mpremote would send, and a serial line is slow.
            text = base64.b64encode(data[start : start + _CHUNK])
            self.run(f"file.write(binascii.a2b_base64({text!r}))")
        if self.value(f"file.close() or digest({path!r})") != digest(data):
            raise BridgeError(f"{path} was damaged on its way to the board. Try another cable")


def literal(shown: str) -> Any:
    try:
        return ast.literal_eval(shown.strip())
    except (SyntaxError, ValueError):
        raise BridgeError("the board's answer was garbled. Try another cable") from None


def digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def need(module: str) -> None:
    if not find_spec(module):
        raise InputError(
            f"{module} is not installed: install Prandial again with its `flash` extra, "
            "as in `pip install '.[flash]'`"
        )


def put_files(port: str, files: Mapping[str, str]) -> None:
    """Copy text files to the board's root, each replacing the old in one step, and reset it."""
    with console(port) as board:
        for name, text in files.items():
            board.write(f"{name}.new", text.encode())
            board.run(f"os.rename({name + '.new'!r}, {name!r})")


def name_of_bridge(port: str) -> str | None:
    """None if its firmware has yet to run."""
    with console(port) as board:
        names = board.value("os.listdir('journal') if 'journal' in os.listdir() else []")
        meta = board.value("open('journal/meta.json').read()") if "meta.json" in names else ""
    found = re.search(r'"id": *"([0-9a-f]{16})"', meta)
    return bridge_name(bytes.fromhex(found[1])) if found else None


def reset(port: str) -> None:
    with console(port):
        pass


@contextmanager
def console(port: str, wait_s: float = 0) -> Iterator[Console]:
    """Stop the firmware, and restart the board afterwards, whatever has happened.

    `wait_s` is how long the port may take to appear.
    """
    need("mpremote")
    from mpremote.transport import TransportError

    transport = _open(port, wait_s)
    try:
        _interrupt(transport)
        try:
            board = Console(transport)
            board.run(_PRELUDE)
            yield board
        except BaseException:
            # Left at its prompt, a bridge would take no readings until its watchdog fired.
            with suppress(TransportError, OSError, struct.error), redirect_stdout(io.StringIO()):
                transport.serial.timeout = 1
                transport.enter_raw_repl(soft_reset=False, timeout_overall=2)
                _restart(transport)
            raise
        _restart(transport)
    except (TransportError, OSError, struct.error):
        raise BridgeError(
            f"the board on {port} stopped answering. Check the cable, and run this again"
        ) from None
    finally:
        # mpremote's own close fails on a port that has gone, as native USB does at a reset.
        with suppress(OSError):
            transport.close()
        transport.serial.close()


def check_name(port: str) -> None:
    if "://" in port:  # pyserial would take it for a network address
        raise InputError(f"{port} is not a serial port: `mpremote devs` lists them")


def why_closed(port: str) -> str:
    """For a port that cannot be opened."""
    if os.name == "nt":
        return f"{port} is absent, or another program has it open. {ASLEEP}"
    if not os.path.exists(port):
        return f"there is no port {port}: `mpremote devs` lists them. {ASLEEP}"
    if not os.access(port, os.R_OK | os.W_OK):
        return f"you may not open {port}: on Linux, join its group (often dialout) and log in again"
    return f"{port} is not a serial port, or another program has it open"


def _open(port: str, wait_s: float) -> Any:
    from mpremote.transport import TransportError
    from mpremote.transport_serial import SerialTransport

    check_name(port)
    end = time.monotonic() + wait_s
    while True:
        try:
            return SerialTransport(port, timeout=_KNOCK_S)
        except TransportError:
            if time.monotonic() >= end:
                raise BridgeError(why_closed(port)) from None
            time.sleep(0.5)


def _interrupt(transport: Any) -> None:
    from mpremote.transport import TransportError

    # Opening the port resets some boards, and a Ctrl-C that arrives during the boot is lost.
    end = time.monotonic() + _PATIENCE_S
    while time.monotonic() < end:
        # On failure mpremote prints all that it heard.
        with suppress(TransportError), redirect_stdout(io.StringIO()):
            # The soft reset frees the firmware's heap and stops the radio's handlers.
            transport.enter_raw_repl(soft_reset=True, timeout_overall=_KNOCK_S)
            return
    raise BridgeError(
        f"MicroPython does not answer on {transport.device_name}. {ASLEEP}. "
        "A new board needs MicroPython first: see `prandial flash --image`"
    )


def _restart(transport: Any) -> None:
    transport.exec_raw_no_follow("import machine, time; time.sleep_ms(100); machine.reset()")


def _cause(traceback: bytes) -> str:
    last = traceback.decode(errors="replace").strip().rpartition("\n")[2]
    number = re.match(r"OSError: (?:\[Errno )?(\d+)", last)
    if number and int(number[1]) == errno.ENOSPC:
        return "has no room left on its flash"
    kind = re.match(r"\w*(Error|Interrupt)\b", last)
    return f"raised {kind[0] if kind else 'an exception'}" + (f" {number[1]}" if number else "")
