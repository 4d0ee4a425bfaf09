"""What a wake and a look cost on some kinds of board, for the site files that Motewatch writes.

The wake was measured by glenn20/upy-esp32-experiments. Looks and the AM312's 14 µA are from data
sheets, and the 20 µA asleep is typical of a board, not measured.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from controller.sites.schema.motes import MOST_SLEEP_STEPS, USUAL_SLEEP_STEPS, BatterySection
from controller.tracking.motes import USUAL_SILENCE
from controller.tracking.motes.energy import Battery
from controller.tracking.planning.usage import DAY

MEASURED_WAKE_MC = 109.0
_COMMENT_COLUMN = 23


@dataclass(frozen=True)
class Board:
    label: str
    description: str
    look: str = ""
    look_mc: float | None = None
    asleep_ua: float = 20.0
    senses: str | None = None
    """The one kind of sensing that its looks are of, if they do not suit any."""

    @property
    def battery(self) -> BatterySection:
        return BatterySection(
            wake_mc=MEASURED_WAKE_MC, look_mc=self.look_mc, asleep_ua=self.asleep_ua
        )

    def warnings(self, kinds: Iterable[str]) -> list[str]:
        """For motes with these kinds of sensing."""
        others = sorted(set(kinds) - {self.senses})
        if self.senses is None or not others:
            return []
        return [
            f"This board's looks are those of a {self.senses} sensor, but the site has "
            f"{' and '.join(others)} motes. Their battery life will be far shorter than is "
            "reckoned. Choose another board, or change their `sensing`."
        ]

    def section(self) -> list[str]:
        """The lines of a site file."""
        battery = self.battery
        lines = [
            commented("battery:", self.description),
            f"  capacity_mah: {battery.capacity_mah:g}",
            commented(f"  wake_mc: {battery.wake_mc:g}", "measured; 204 with DHCP"),
            f"  asleep_ua: {battery.asleep_ua:g}",
        ]
        if self.look_mc is None:
            return [*lines, "  # For months of battery, let the motes look: add `look_mc`."]
        return [*lines, commented(f"  look_mc: {self.look_mc:g}", self.look)]


_ESP32 = "an ESP32 on Wi-Fi with a fixed address"
BOARDS = {
    "esp32": Board("ESP32", _ESP32),
    "esp32-scanning": Board("ESP32 that looks", _ESP32, "100 ms of its own Bluetooth scanning", 10),
    "esp32-nrf52840": Board(
        "ESP32 with an nRF52840",
        f"{_ESP32}, and an nRF52840",
        "100 ms of the nRF52840's scanning",
        0.5,
    ),
    "esp32-pir": Board(
        "ESP32 with a PIR",
        f"{_ESP32}, and an AM312",
        "the sensor wakes it by a pin",
        0,
        34,
        "binary",
    ),
}


def longest_sleep(life: float, battery: Battery, step: float) -> float | None:
    """Seconds for `sleep.max`, if the usual limit alone would spend a third of the charge."""
    rate = battery.wakes_per_second_for(life)
    share = 1.0
    # A mote that looks must also connect now and then, and only a longer sleep puts that off.
    if battery.per_look is not None and rate * USUAL_SILENCE > 3:
        share = battery.per_look / battery.per_wake
    steps = math.ceil(3 * share / (rate * step)) if rate > 0 else MOST_SLEEP_STEPS
    if steps <= USUAL_SLEEP_STEPS:
        return None
    return math.floor(min(steps, MOST_SLEEP_STEPS) * step * 1000) / 1000


def days(life: float) -> str:
    """As a site file has it."""
    return f"{life / DAY:.6f}".rstrip("0").rstrip(".") + "d"


def commented(line: str, comment: str) -> str:
    return f"{line:<{_COMMENT_COLUMN - 2}}  # {comment}"
