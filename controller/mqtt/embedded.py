"""The embedded broker: iotcore's rumqttd in a child process, started again if it dies."""

import json
import logging
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from controller.addresses import Address
from controller.errors import InputError
from controller.logs import Throttled
from controller.mqtt.access import credentials, refuse_certificates
from controller.mqtt.link import Broker
from controller.settings import Settings

_log = logging.getLogger(__name__)

_ADVICE = (
    "If that is your broker, use it with --broker mqtt://{address}. "
    "Otherwise give the embedded one another port with --mqtt HOST:PORT."
)
_CREDENTIALS = "MOTEWATCH_BROKER_USERNAME and MOTEWATCH_BROKER_PASSWORD"
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_START_WITHIN = 30.0
_CONFIG = """
id = 0
[router]
max_connections = 10000
max_outgoing_packet_count = 200
max_segment_size = 1048576
max_segment_count = 10
[v4.1]
name = "motewatch"
listen = "{address}"
next_connection_delay_ms = 1
[v4.1.connections]
connection_timeout_ms = 60000
max_payload_size = 20480
max_inflight_count = 100
dynamic_filters = true
"""


@contextmanager
def embedded_broker(settings: Settings) -> Iterator[Broker]:
    refuse_certificates(settings)
    username, password = credentials(settings)
    if username and not password:
        raise InputError(f"The embedded broker needs both of {_CREDENTIALS}, or neither.")
    wanted = Address.parse(settings.mqtt, "--mqtt")
    missing = None if password or settings.allow_anonymous else _CREDENTIALS
    with wanted.listen(_ADVICE.format(address=wanted), missing) as probe:
        address = Address(*probe.getsockname()[:2])
    config = _CONFIG.format(address=address)
    if username and password:
        config += f"auth = {{ {_quoted(username)} = {_quoted(password)} }}\n"
    local = Address(_LOOPBACK_FOR.get(address.host, address.host), address.port)
    child = _Child(config)
    try:
        child.wait_until_listening(local)
        yield Broker(local, None, username, password)
    finally:
        child.stop()


class _Child:
    def __init__(self, config: str) -> None:
        self._config = config
        self._process = self._spawn()
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="embedded broker")

    def wait_until_listening(self, address: Address) -> None:
        deadline = time.monotonic() + _START_WITHIN
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection((address.host, address.port), 1):
                self._watcher.start()
                return
            time.sleep(0.02)
        raise InputError(f"The embedded broker did not start on {address}. Use another: --broker.")

    def stop(self) -> None:
        self._stopping.set()
        if self._watcher.is_alive():
            self._watcher.join()
            # It has yet to pass on the sites' last replies and their `offline`.
            time.sleep(0.2)
        self._process.kill()
        self._process.communicate()

    def _watch(self) -> None:
        errors = Throttled(_log)
        while not self._stopping.wait(0.5):
            if (code := self._process.poll()) is not None:
                message = f"The embedded broker ended with code {code}; starting it again."
                errors.log("ended", message, logging.ERROR)
                with suppress(OSError):
                    self._process = self._spawn()

    def _spawn(self) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("embedded_child.py")],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            # Ctrl-C goes to the whole process group, and the broker must be the last to stop.
            start_new_session=True,
        )
        assert process.stdin is not None
        process.stdin.write(f"{json.dumps(self._config)}\n".encode())
        return process


def _quoted(text: str) -> str:
    """As a TOML string."""
    return '"' + "".join(f"\\U{ord(letter):08x}" for letter in text) + '"'
