"""One mote's settings, and how it reads its sensor. Edit this, and leave main.py as it is."""

import machine

SITE = "warehouse"
MOTE = "m1"

WIFI_NAME = "my-network"
WIFI_PASSWORD = "my-password"

BROKER = "broker.lan"
PORT = 1883
USER = None
PASSWORD = None

DEADLINE_MS = 10_000  # From boot to sleep, whatever happens.
PATIENCE_MS = 600  # For each of two tries. Keep it over twice the site's reply_window.
FALLBACK_MS = 10_000  # The sleep when no reply comes. It doubles each time, up to the next line.
LONGEST_FALLBACK_MS = 300_000


def read():
    """The reading: a number, or None if nothing was heard. Here, a motion sensor on pin 4."""
    return machine.Pin(4, machine.Pin.IN).value()


def volts():
    """The battery's voltage, or None if the board cannot measure it."""
    return None  # noqa: RET501
