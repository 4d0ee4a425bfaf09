"""All that one site has for the database: its journal, and the latest of its saved states.

A state replaces the one before, so it has a file of its own, and takes up no more room however
long the database is away. That file is also what a start without the database carries on from.
"""

import logging
import math
import os
import threading
from collections.abc import Callable
from pathlib import Path

from controller.logs import Throttled
from controller.storage.journal import Journal

_log = logging.getLogger(__name__)

_SYNC_EVERY = 1.0


class Outbox:
    def __init__(
        self, site: str, folder: Path, limit: int, now: Callable[[], float], term: str | None = None
    ) -> None:
        self.site = site
        self.folder = folder
        self.now = now
        self.term = term
        """The term of ownership that its rows are from; None in a lone controller."""
        self.provisional = False
        """While set, its states do not replace the stored ones, which have yet to be read."""
        self.journal = Journal(folder, limit)
        self.states: dict[str, tuple[bytes, float]] = {}
        """By name, each with the time up to which it makes the journal's records needless."""
        self.found = {path.stem: path.read_bytes() for path in folder.glob("*.state")}
        """The states that the last run left on disk."""
        self._to_encode: dict[str, tuple[Callable[[], bytes], float]] = {}
        self._stopping = threading.Event()
        self._errors = Throttled(_log)
        self._thread = threading.Thread(target=self._run, name=f"disk {site}")

    def save(self, name: str, encode: Callable[[], bytes], covers: float = -math.inf) -> None:
        """Returns at once: encoding and writing are left to this outbox's thread."""
        self._to_encode[name] = (encode, covers)

    def start(self) -> None:
        self._to_disk()  # A run's turns follow a checkpoint of its own, however soon it ends.
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._to_disk()
        self.journal.close()

    def _run(self) -> None:
        while not self._stopping.wait(_SYNC_EVERY):
            self._to_disk()

    def _to_disk(self) -> None:
        wanted = [self._to_encode.popitem() for _ in range(len(self._to_encode))]
        # First, so that no power cut leaves a state that knows of readings the journal lacks.
        self.journal.sync()
        for name, (encode, covers) in wanted:
            try:
                content = encode()
                try:
                    _replace(self.folder / f"{name}.state", content)
                finally:
                    self.states = self.states | {name: (content, covers)}
            except Exception as error:
                message = f"Cannot save the {name} in {self.folder}: {error}"
                self._errors.log(name, message, logging.ERROR)


def _replace(path: Path, content: bytes) -> None:
    unfinished = path.with_suffix(".part")
    with unfinished.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(path)
