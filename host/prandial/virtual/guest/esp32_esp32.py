"""The ways to wake from deep sleep. A chip has only the one that its board's file names."""

import esp32_machine as machine


def wake_on_ext0(pin: machine.Pin, level: bool) -> None:
    _arm("ext0", pin, level)


def wake_on_gpio(pins: tuple[machine.Pin, ...], level: bool) -> None:
    for pin in pins:
        _arm("gpio", pin, level)


def _arm(way: str, pin: machine.Pin, level: bool) -> None:
    button = machine.wiring["button"]
    if way != button["wake"]:
        raise AttributeError("wake_on_" + way)
    machine.wake_on_button = pin.is_button() and level == button["active_high"]
