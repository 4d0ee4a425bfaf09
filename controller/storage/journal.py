"""A site's journal: what was answered, on local disk, until the database has it.

A record is appended before its replies go out. That is one write() and no wait for the disk, and
it outlives the process. Records stay until they are stored and a stored checkpoint covers them.
A crash in between only means that they are stored again, which changes nothing.
"""

import logging
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.logs import Throttled
from controller.storage.segments import Record, Segment

_log = logging.getLogger(__name__)

_LARGEST_SEGMENT = 1_000_000
_NAMES = "[0-9]" * 12 + ".journal"
_RESERVE = 1.1
"""Essential records may go this far past the limit."""


@dataclass(frozen=True)
class Batch:
    """The oldest records that are yet to be stored."""

    records: list[Record]
    segment: Segment
    end: int
    rows: int
    last: bool
    """Whether there were no more after these."""


class Journal:
    """One thread appends, one syncs, and one reads and releases."""

    def __init__(self, folder: Path, limit: int) -> None:
        self.lost = 0
        """Rows that were dropped because the journal was full."""
        self._folder = folder
        self._limit = limit
        self._lock = threading.Lock()
        self._errors = Throttled(_log)
        self._segments = [Segment.found(path) for path in sorted(folder.glob(_NAMES))]
        self._number = int(self._segments[-1].path.stem) if self._segments else 0
        self._waiting = sum(segment.size for segment in self._segments)
        # Never after what was found: its last record may be torn.
        self._begin_segment()

    @property
    def backlog(self) -> int:
        """Rows that are yet to be stored."""
        return sum(segment.rows for segment in self._segments)

    @property
    def waiting(self) -> int:
        """Bytes that are yet to be stored."""
        return self._waiting

    @property
    def fill(self) -> float:
        return min(self._waiting / self._limit, 1.0)

    @property
    def on_disk(self) -> bool:
        """False while the disk takes no more, and records are held in memory."""
        with self._lock:
            return not any(segment.unwritten for segment in self._segments)

    def append(self, time: float, rows: int, content: Any, essential: bool = False) -> None:
        line = Record(time, rows, content).encode()
        with self._lock:
            if self._waiting >= self._limit * (_RESERVE if essential else 1):
                self.lost += rows
                message = (
                    f"History is being lost: the journal in {self._folder} is full. "
                    "Bring the database back, or raise --journal-limit."
                )
                self._errors.log("full", message, logging.ERROR)
                return
            if self._segments[-1].size >= min(_LARGEST_SEGMENT, self._limit / 8):
                self._begin_segment()
            self._segments[-1].add(line, time, rows)
            self._waiting += len(line)
            self._flush(self._segments[-1])

    def sync(self) -> None:
        """Make what was appended outlive a power cut."""
        for segment in self._segments.copy():
            with self._lock:
                if segment in self._segments:
                    self._flush(segment)
            try:
                segment.sync()
            except OSError as error:
                self._complain(error)

    def after(self, time: float) -> Iterator[Record]:
        for segment in self._segments:
            if segment.latest > time:
                yield from (record for record in segment.records(0) if record.time > time)

    def disown(self) -> None:
        """Let the records so far go once they are stored, whatever their times."""
        for segment in self._segments:
            segment.latest = -math.inf

    def next_batch(self) -> Batch | None:
        with self._lock:
            waiting = [segment for segment in self._segments if segment.stored < segment.size]
            if not waiting:
                return None
            first = waiting[0].frozen()
        records = first.records(first.stored)
        return Batch(records, waiting[0], first.size, first.rows, last=len(waiting) == 1)

    def mark_stored(self, batch: Batch) -> None:
        with self._lock:
            self._waiting -= batch.end - batch.segment.stored
            batch.segment.rows -= batch.rows
            batch.segment.stored = batch.end

    def release(self, covered: float, last_too: bool = False) -> None:
        """Delete what is stored, and no later than the checkpoint of time `covered`."""
        with self._lock:
            done = [
                segment
                for segment in (self._segments if last_too else self._segments[:-1])
                if segment.stored == segment.size and segment.latest <= covered
            ]
            self._segments = [segment for segment in self._segments if segment not in done]
        for segment in done:
            segment.delete()

    def close(self) -> None:
        self.sync()
        for segment in self._segments:
            segment.close()

    def _begin_segment(self) -> None:
        if self._segments:
            self._segments[-1].close()
        self._number += 1
        self._segments.append(Segment(self._folder / f"{self._number:012}.journal"))

    def _flush(self, segment: Segment) -> None:
        try:
            segment.flush()
        except OSError as error:
            self._complain(error)
        if segment is not self._segments[-1]:
            segment.close()

    def _complain(self, error: OSError) -> None:
        message = (
            f"Cannot write the journal in {self._folder} ({error.strerror}). "
            "Until it can be written, a crash would lose what the database does not yet have."
        )
        self._errors.log("disk", message, logging.ERROR)
