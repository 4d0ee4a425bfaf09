"""Long work in child processes, where it cannot hold the interpreter lock that replies need.

A thread would not do. NumPy and sockets let go of the lock hundreds of times in a step, and
beside a busy thread each of those means a wait of 5 ms to get it back.

A child ends when its connection closes, so it never outlives the controller, however that dies.
"""

import logging
import multiprocessing
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection
from typing import Any, TypeVar

Result = TypeVar("Result")

_NICENESS = 5
_IDLE_FOR = 60.0
_LOOK_UP_EVERY = 0.1


class ChildLost(Exception):
    """The child ended before its work did: it was killed, or the work was no longer wanted."""


class Children:
    """Up to `most` of them, started when needed and ended after a minute idle."""

    def __init__(self, most: int) -> None:
        self._seats = threading.Semaphore(most)
        self._lock = threading.Lock()
        self._idle: dict[_Child, threading.Timer] = {}

    def run(self, work: Callable[[], Result], wanted: Callable[[], bool] = lambda: True) -> Result:
        """`work()`, whose logs and exceptions appear here. It and its result must pickle."""
        with self._seats:
            child = self._take()
            try:
                result, error = child.run(work, wanted)
            except BaseException:
                child.end()
                raise
            self._put_back(child)
        if error is not None:
            raise error
        return result

    def _take(self) -> "_Child":
        with self._lock:
            while self._idle:
                child, retirement = self._idle.popitem()
                retirement.cancel()
                if child.alive:
                    return child
                child.end()
        return _Child()

    def _put_back(self, child: "_Child") -> None:
        retirement = threading.Timer(_IDLE_FOR, self._retire, [child])
        retirement.daemon = True
        with self._lock:
            self._idle[child] = retirement
        retirement.start()

    def _retire(self, child: "_Child") -> None:
        with self._lock:
            idle = self._idle.pop(child, None)
        if idle:
            child.end()


class _Child:
    def __init__(self) -> None:
        self._connection, theirs = multiprocessing.Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                process_group=0,  # Ctrl-C is for the controller alone.
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(
        self, work: Callable[[], Any], wanted: Callable[[], bool]
    ) -> tuple[Any, Exception | None]:
        with suppress(EOFError, OSError):
            self._connection.send(work)
            while wanted():
                if not self._connection.poll(_LOOK_UP_EVERY):
                    continue
                if not isinstance(message := self._connection.recv(), logging.LogRecord):
                    return message
                if (logger := logging.getLogger(message.name)).isEnabledFor(message.levelno):
                    logger.handle(message)
        raise ChildLost

    def end(self) -> None:
        self._connection.close()
        self._process.kill()
        self._process.wait()


class _ToParent(QueueHandler):
    def __init__(self, parent: Connection) -> None:
        super().__init__(queue.SimpleQueue())
        self._parent = parent

    def enqueue(self, record: logging.LogRecord) -> None:
        self._parent.send(record)


def _serve(parent: Connection) -> None:
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                inbox.put(parent.recv_bytes())
        os._exit(0)

    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # A service manager may send it to all.
    os.nice(_NICENESS)
    threading.Thread(target=listen, daemon=True).start()
    logging.getLogger().addHandler(_ToParent(parent))
    logging.getLogger("controller").setLevel(logging.DEBUG)
    logging.captureWarnings(True)
    while True:
        try:
            parent.send((pickle.loads(inbox.get())(), None))
        except Exception as error:
            error.add_note(f"In a child process:\n{traceback.format_exc()}")
            with suppress(OSError):
                parent.send((None, error))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
