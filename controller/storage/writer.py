"""The thread that writes rows, in batches, and keeps them while the database is away."""

import logging
import threading
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import Connection, Engine
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import SQLAlchemyError

from controller.logs import Throttled
from controller.storage.rows import Row
from controller.storage.tables import metadata

_log = logging.getLogger(__name__)

_PAUSE = 0.1
_LARGEST_BATCH = 5000


class Writer:
    def __init__(self, database: Engine) -> None:
        self.healthy = True
        """Whether the last write succeeded."""
        self.lost = 0
        self._database = database
        self._waiting: deque[Row] = deque()
        self._stopping = threading.Event()
        self._warnings = Throttled(_log)
        self._thread = threading.Thread(target=self._run, name="writer")

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def submit(self, rows: Iterable[Row]) -> None:
        self._waiting.extend(rows)

    def _run(self) -> None:
        while not self._stopping.wait(_PAUSE):
            self._drain()
        self._drain()

    def _drain(self) -> None:
        while self._waiting:
            batch = [self._waiting.popleft() for _ in range(min(self.backlog, _LARGEST_BATCH))]
            try:
                with self._database.begin() as connection:
                    upsert(connection, batch)
                self.healthy = True
            except SQLAlchemyError as error:
                self._waiting.extendleft(reversed(batch))
                self.healthy = False
                self._warnings.log("away", f"Cannot write to the database: {error.args[0]}")
                return


def upsert(connection: Connection, rows: Sequence[Row]) -> None:
    """Store each row in place of any with the same key."""
    latest: dict[str, dict[tuple[Any, ...], dict[str, Any]]] = defaultdict(dict)
    for name, values in rows:
        key = tuple(values[column.name] for column in metadata.tables[name].primary_key)
        latest[name][key] = values
    dialect: Any = sqlite if connection.dialect.name == "sqlite" else postgresql
    for name, by_key in latest.items():
        table = metadata.tables[name]
        insert = dialect.insert(table)
        changes = {c.name: insert.excluded[c.name] for c in table.columns if not c.primary_key}
        statement = insert.on_conflict_do_update(index_elements=table.primary_key, set_=changes)
        connection.execute(statement, list(by_key.values()))
