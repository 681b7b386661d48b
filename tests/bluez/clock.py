"""An event loop that skips its waits, as the rig's does, except while the guest is at work."""

import asyncio
import selectors
import time
from contextlib import contextmanager

_TICK_S = 1e-6


class _Selector(selectors.DefaultSelector):
    now = 0.0
    real_origin = None

    def select(self, timeout=None):
        if self.real_origin is not None:
            return super().select(timeout)
        ready = super().select(0)
        self.now += _TICK_S + (0 if ready else timeout)
        return ready


class Loop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._clock = _Selector()
        super().__init__(self._clock)

    def time(self):
        origin = self._clock.real_origin
        return self._clock.now if origin is None else time.monotonic() - origin

    @contextmanager
    def in_real_time(self):
        self._clock.real_origin = time.monotonic() - self._clock.now
        try:
            yield
        finally:
            self._clock.now, self._clock.real_origin = self.time(), None
