"""Where sources hand in readings. Each goes to flash, then to the detectors, then to the alert."""

from bridge.alerts import Alerts
from bridge.clock import Clock
from bridge.journal import Journal
from bridge.recovery import Recovery
from prandial_core import records
from prandial_core.detector import Detector
from prandial_core.portable import const
from prandial_core.runner import Runner

_FRESH_S = const(900)  # an older reading raises no alert
_MERGE_S = const(1800)  # two detectors that see one meal buzz once
_CHECKPOINT_S = const(86400)
_CHECKPOINT_RECORDS = const(800)  # keeps a boot's replay short with a one-minute sensor


class Monitor:
    def __init__(
        self,
        journal: Journal,
        clock: Clock,
        alerts: Alerts,
        detectors: list[Detector],
        recovery: Recovery,
    ) -> None:
        self.clock = clock
        self._journal = journal
        self._alerts = alerts
        self._alerted_at = recovery.alerted_at
        self._full = False
        self._checked_at = self._checked_seq = 0  # of the last checkpoint
        self.last_time = self.last_tenths = -1  # of the newest reading on flash
        if last := recovery.last_reading:
            self.last_time, self.last_tenths = last.time, last.fields()[0]
            for detector_id in recovery.unlogged:
                self._report(detector_id, last.seq, last.time)
        self._runners = []
        for detector in detectors:
            kept = recovery.runners.get(detector.ID)
            same = kept is not None and kept.detector.settings == detector.settings
            self._runners.append(kept if kept and same else Runner(detector))
        self._checkpoint(clock.now())

    def has_room(self) -> bool:
        """A source that can back-fill waits for this, and so loses nothing to a full journal."""
        was_full, self._full = self._full, not self._journal.make_room()
        if self._full and not was_full:
            self.event(records.JOURNAL_FULL)
        return not self._full

    def take(self, time: int, tenths: int, flags: int) -> None:
        seq = self._journal.append(
            records.READING, time, records.pack(records.READING, tenths, flags)
        )
        if time > self.last_time:
            self.last_time, self.last_tenths = time, tenths
        for runner in self._runners:
            if runner.feed(time, tenths):
                self._report(runner.detector.ID, seq, time)
        # A long back-fill brings in old days, which get their checkpoints too.
        self._checked_at = min(self._checked_at, time)
        if (
            time - self._checked_at >= _CHECKPOINT_S
            or seq - self._checked_seq >= _CHECKPOINT_RECORDS
        ):
            self._checkpoint(time)

    def event(self, code: int, value: int = 0) -> None:
        self.clock.log(records.EVENT, code, value)

    def _report(self, detector_id: int, reading_seq: int, reading_time: int) -> None:
        now = max(self.clock.now(), reading_time)  # the sensor's clock may be a little ahead
        age_s = now - reading_time
        if age_s > _FRESH_S or self.clock.adrift:
            outcome = records.STALE
        elif now - self._alerted_at < _MERGE_S:
            outcome = records.MERGED
        else:
            outcome = records.ALERTED
        payload = records.pack(records.DETECTION, detector_id, outcome, reading_seq, age_s)
        self._journal.append(records.DETECTION, now, payload)
        if outcome == records.ALERTED:
            self._alerted_at = now
            self._alerts.meal()

    def _checkpoint(self, time: int) -> None:
        self._checked_at = time
        self._checked_seq = self._journal.next_seq
        for runner in self._runners:
            self._journal.append(records.CHECKPOINT, self.clock.now(), runner.checkpoint())
