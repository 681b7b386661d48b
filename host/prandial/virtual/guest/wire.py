"""The firmware process's line to the rig. The two run in lockstep: one waits while the other works.

Standard output carries the console, and calls as lines that begin with \\x01. Standard input
carries the answers, each after its length.
"""

import json
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

uptime_ms = 0
writes_to_cut = 0  # power fails halfway through the flash operation that brings this to 0
on_event: "Callable[[int, list[Any]], Any] | None" = None


def call(name: str, *arguments: "Any") -> "Any":
    sys.stdout.write("\x01" + json.dumps((name, arguments)) + "\n")
    length = sys.stdin.buffer.read(8)
    if not length:
        sys.exit()  # the rig has gone
    error, value = json.loads(sys.stdin.buffer.read(int(length)))
    if error:
        raise OSError(error, "")
    return value


def wait(timeout_ms: int) -> None:
    """Let time pass until something happens, or for `timeout_ms` unless that is negative."""
    global uptime_ms, writes_to_cut
    uptime_ms, cut_at, events = call("wait", timeout_ms)
    writes_to_cut = cut_at or writes_to_cut
    for question, code, data in events:
        answer = on_event(code, data) if on_event else None
        if question:
            call("answer", question, answer)
