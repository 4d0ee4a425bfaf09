"""Journals that a site's former terms left in the state folder, on their way to the database."""

import logging
import shutil
import time
from contextlib import ExitStack
from pathlib import Path

from controller.errors import InputError
from controller.logs import Throttled
from controller.storage.folders import FolderInUse, claimed, term_folder, term_folders
from controller.storage.outbox import Outbox
from controller.storage.writer import Writer

_log = logging.getLogger(__name__)

_SEARCH_EVERY = 1.0


class Leftovers:
    def __init__(self, site: str, base: Path, writer: Writer) -> None:
        """`base` is the folder that a lone controller would use."""
        self._site = site
        self._base = base
        self._writer = writer
        self._taken: dict[str, tuple[Outbox, ExitStack]] = {}
        self._next_search = 0.0
        self._errors = Throttled(_log)

    def deliver(self) -> set[str]:
        """Take on those that nobody holds, and remove those that are stored.

        Returns the terms of the others.
        """
        if time.monotonic() >= self._next_search:
            self._next_search = time.monotonic() + _SEARCH_EVERY
            for term, folder in term_folders(self._base).items():
                # A folder with nothing saved in it may be one that its maker is about to lock.
                if term not in self._taken and any(folder.glob("*.*")):
                    self.take(term)
        for term, (outbox, stack) in list(self._taken.items()):
            if not outbox.journal.waiting:
                shutil.rmtree(outbox.folder, ignore_errors=True)
                del self._taken[term]
                stack.close()
        return set(self._taken)

    def close(self) -> None:
        for _, stack in self._taken.values():
            stack.close()

    def take(self, term: str) -> None:
        """Have the writer store this term's journal, unless another controller holds it."""
        folder = term_folder(self._base, term)
        try:
            with ExitStack() as stack:
                stack.enter_context(claimed(folder, patience=0))
                # It is only read, so any limit will do.
                outbox = Outbox(self._site, folder, limit=1, now=time.time, term=term)
                if outbox.journal.waiting:
                    stack.enter_context(self._writer.draining(outbox, former=True))
                self._taken[term] = outbox, stack.pop_all()
        except FolderInUse:
            pass
        except (InputError, OSError) as error:
            message = f"{self._site}: the journal in {folder} cannot be stored: {error}"
            self._errors.log("unreadable", message, logging.ERROR)
