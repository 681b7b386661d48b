"""Where the firmware process starts: it sets up the board's modules and flash, then runs main."""

import sys

import wire

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name == "micropython":
    import micropython_port as port
else:
    import cpython_port as port


def _copy_in(files: dict[str, str]) -> None:
    """What a user would copy over USB."""
    for name, text in files.items():
        with open(name, "w") as file:
            file.write(text)


def _start() -> None:
    plan = wire.call("plan")
    sys.path.extend(plan["path"])
    port.mount(plan["flash"])
    port.use_virtual_time()
    _copy_in(plan["files"])
    for name in ("time", "machine", "bluetooth"):
        sys.modules[name] = __import__("esp32_" + name)
    wire.wait(0)
    __import__(plan["main"])


_start()
