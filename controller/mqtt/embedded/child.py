"""One run of a broker's program, from its configuration to its end."""

import logging
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from controller.logs import Throttled
from controller.mqtt.embedded.round_trip import routes
from controller.mqtt.link import Broker

_log = logging.getLogger(__name__)

LARGEST_PACKET = 16_000_000
"""Bytes. Zigbee2MQTT's list of devices and a camera's snapshot must fit."""

_START_WITHIN = 30.0
_TETHER = (
    'trap "" HUP; exec 3<&0; (read -r _ <&3; kill -s KILL 0) 2>/dev/null & '
    'exec "$@" 3<&- </dev/null'
)
"""The shell becomes the broker, and leaves a part of itself to read our pipe. When that closes the
controller has gone, however it died, and the broker's process group is killed."""


class CannotRun(Exception):
    """The message says why, as a sentence."""


@dataclass(frozen=True)
class Program:
    name: str
    description: str
    command: Sequence[str]
    files: Mapping[str, str] = field(repr=False)
    """By name, for the folder in which it starts. They hold the password, so they do not stay."""
    explain: Callable[[str], tuple[str, str] | None]
    """From a line of its standard error to a kind of trouble and a warning, if one is due."""
    user: str | None = None
    """Who must be able to read the files, if not we."""


class Child:
    def __init__(self, program: Program, broker: Broker) -> None:
        """Returns once `broker`, the program as its clients know it, passes a message on."""
        self._program = program
        self._started = False
        self._last_words = ""
        try:
            with tempfile.TemporaryDirectory(prefix="motewatch-") as folder:
                self._spawn(Path(folder))
                self._wait_until_it_routes(broker)
        except OSError as error:
            raise CannotRun(f"{program.name} did not start: {error}.") from error

    def exit_code(self) -> int | None:
        return self._process.poll()

    def end(self) -> None:
        assert self._process.stdin is not None
        if self._process.stdin.closed:
            return
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.stdin.close()
        self._process.wait()
        self._listener.join()

    def _spawn(self, folder: Path) -> None:
        for name, text in self._program.files.items():
            (folder / name).touch(0o600)
            (folder / name).write_text(text, encoding="utf-8")
        if self._program.user:
            for path in (*folder.iterdir(), folder):
                shutil.chown(path, self._program.user)
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", _TETHER, "sh", *self._program.command],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            errors="replace",
            # Ctrl-C goes to our whole process group, and the broker must be the last to stop.
            start_new_session=True,
        )
        self._listener = threading.Thread(target=self._listen, name="broker's log", daemon=True)
        self._listener.start()

    def _wait_until_it_routes(self, broker: Broker) -> None:
        deadline = time.monotonic() + _START_WITHIN
        try:
            while self.exit_code() is None and time.monotonic() < deadline:
                if _accepts(broker) and routes(broker, deadline - time.monotonic()):
                    self._started = True
                    return
                time.sleep(0.02)
        finally:
            if not self._started:
                self.end()
        cause = self._last_words.rstrip(".") or "it passes no message on"
        raise CannotRun(f"{self._program.name} did not start: {cause}.")

    def _listen(self) -> None:
        assert self._process.stderr is not None
        warnings = Throttled(_log)
        with self._process.stderr as lines:
            for line in filter(None, map(str.strip, lines)):
                if not self._started:
                    self._last_words = line[:300]
                elif trouble := self._program.explain(line[:300]):
                    warnings.log(*trouble)


def _accepts(broker: Broker) -> bool:
    """A link that comes too early would wait a second before it tried again."""
    with suppress(OSError), socket.create_connection((broker.address.host, broker.address.port), 1):
        return True
    return False
