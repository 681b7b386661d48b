"""An event loop whose clock jumps to the next timer, so that days of waiting take no time.

Bumble, bleak, the simulated sensor and the firmware all wait on this one clock.
"""

import asyncio
import selectors
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")
_TICK_S = 1e-6  # every turn takes a little time, so that rounding cannot hold a timer back


class _Selector(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout: float | None = None) -> list[Any]:
        if timeout is None:
            raise RuntimeError("everything in the virtual world is waiting for ever")
        self.now += timeout + _TICK_S
        return []


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._clock = _Selector()
        super().__init__(self._clock)

    def time(self) -> float:
        return self._clock.now


def run(main: Coroutine[Any, Any, T]) -> T:
    with asyncio.Runner(loop_factory=_Loop) as runner:
        return runner.run(main)
