"""Rebuilds, from the end of the journal, what the bridge knew before it restarted."""

from bridge.journal import Journal
from prandial_core import records
from prandial_core.portable import const
from prandial_core.runner import DETECTORS, Runner, checkpoint_owner, restore

_SEGMENTS_SEARCHED = const(4)  # for checkpoints, which are at most a segment apart


class Recovery:
    def __init__(self, journal: Journal) -> None:
        self.latest_time = 0
        self.last_reading: records.Record | None = None
        self.alerted_at = -1
        self.runners: dict[int, Runner] = {}
        self.unlogged: list[int] = []  # detectors that fired on the last reading, unrecorded
        starts = self._search(journal)
        if starts:
            self._replay(journal, starts)

    def _search(self, journal: Journal) -> dict[int, int]:
        """Walk back to the last reading, and return where each detector's last checkpoint is."""
        starts: dict[int, int] = {}
        end = journal.next_seq
        for searched, segment in enumerate(reversed(journal.segments)):
            enough = len(starts) >= len(DETECTORS) or searched >= _SEGMENTS_SEARCHED
            if enough and self.last_reading:
                break
            for record in journal.read(segment, end):
                self.latest_time = max(self.latest_time, record.time)
                if record.kind == records.CHECKPOINT:
                    owner = checkpoint_owner(record.payload())
                    starts[owner] = max(starts.get(owner, 0), record.seq)
                elif record.kind == records.DETECTION and record.fields()[1] == records.ALERTED:
                    self.alerted_at = max(self.alerted_at, record.time)
                elif record.kind == records.READING and (
                    not self.last_reading or record.seq > self.last_reading.seq
                ):
                    self.last_reading = record
            end = segment
        return starts

    def _replay(self, journal: Journal, starts: dict[int, int]) -> None:
        for record in journal.read(min(starts.values())):
            if record.seq in starts.values():
                try:
                    runner = restore(record.payload())
                except ValueError:  # from another firmware: that detector starts afresh
                    continue
                self.runners[runner.detector.ID] = runner
            elif record.kind == records.READING:
                tenths = record.fields()[0]
                running = self.runners.items()
                self.unlogged = [key for key, one in running if one.feed(record.time, tenths)]
            elif record.kind == records.DETECTION and record.fields()[0] in self.unlogged:
                self.unlogged.remove(record.fields()[0])
