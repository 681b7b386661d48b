"""Bridge time: a count of seconds that owes nothing to the calendar.

It stays a small integer for 34 years, and no clock change or epoch touches it. The host dates it
from the ANCHOR records. A reset keeps it running. A power loss stops it for an unknown while, and
it is then adrift until a sensor settles it.
"""

import struct
import time

import machine

from bridge.journal import Journal
from prandial_core import records
from prandial_core.portable import const

# Room for the history of a sensor that was started before the bridge: 65,535 minutes at most.
_FIRST_SECOND = const(4194304)
_MARK = b"Pc"
_LAYOUT = "<2sqB"  # mark, bridge time less RTC time, adrift


class Clock:
    def __init__(self, journal: Journal, latest: int) -> None:
        """`latest` is the latest time in the journal."""
        self._journal = journal
        self._rtc = machine.RTC()
        # RTC memory is lost exactly when the RTC's count is.
        kept = bytes(self._rtc.memory())
        lost = len(kept) != struct.calcsize(_LAYOUT) or kept[:2] != _MARK
        if lost:
            self._skew = max(latest + 1, _FIRST_SECOND) - int(time.time())
            self.adrift = True
        else:
            _, self._skew, adrift = struct.unpack(_LAYOUT, kept)
            self.adrift = bool(adrift)
        self.log(records.BOOT, machine.reset_cause(), int(lost))
        self._keep()

    def now(self) -> int:
        return int(time.time()) + self._skew

    def log(self, kind: int, *fields: int) -> None:
        """Journal something that happened just now."""
        self._journal.append(kind, self.now(), records.pack(kind, *fields))

    def settle(self, seconds: int, rejoined: bool) -> None:
        """Move on by `seconds`; `rejoined` if that makes up exactly for the time without power."""
        self._skew += seconds
        self.adrift = False
        self.log(records.CLOCK_STEP, seconds, int(rejoined))
        self._keep()

    def _keep(self) -> None:
        self._rtc.memory(struct.pack(_LAYOUT, _MARK, self._skew, int(self.adrift)))
