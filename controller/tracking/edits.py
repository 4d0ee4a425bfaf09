"""How the site has changed since a snapshot. Nothing outlives the model it was learnt under."""

from dataclasses import dataclass
from typing import Any

from controller.tracking.setup import Setup


@dataclass(frozen=True)
class Edits:
    sensing: bool = False
    """Readings mean something else: a mote was moved or fitted anew, or most motes are gone."""
    motion: bool = False
    """The site's."""
    zones: bool = False
    stretch: float = 1.0
    """How many of today's steps one of the snapshot's lasts."""
    other_sensor: frozenset[str] = frozenset()
    """The motes that were binary and are no longer, or the reverse."""
    other_firmware: frozenset[str] = frozenset()
    """The motes that were stock and are no longer, or the reverse."""

    @classmethod
    def since(cls, then: dict[str, Any] | None, now: dict[str, Any]) -> "Edits":
        """Both are what `stated` gave. Earlier releases saved none, and count as unchanged."""
        if then is None:
            return cls()
        kept = {m: (own, now["motes"][m]) for m, own in then["motes"].items() if m in now["motes"]}

        def differing(part: int) -> frozenset[str]:
            return frozenset(mote for mote, (old, new) in kept.items() if old[part] != new[part])

        return cls(
            sensing=bool(differing(0)) or 2 * len(kept) < len(then["motes"]),
            motion=then["motion"] != now["motion"],
            zones=then["zones"] != now["zones"],
            stretch=then["step"] / now["step"],
            other_sensor=differing(1),
            other_firmware=differing(2),
        )

    def in_steps(self, steps: int) -> int:
        """So many of the snapshot's steps, as today's. Some never become none."""
        return steps and max(round(steps * self.stretch), 1)


def stated(setup: Setup) -> dict[str, Any]:
    motes = zip(setup.motes, setup.binary.tolist(), strict=True)
    return {
        "step": setup.step,
        "motion": setup.motion_digest,
        "zones": setup.zone_map.digest,
        "motes": {
            mote.id: [mote.sensing_digest, binary, bool(mote.feed)] for mote, binary in motes
        },
    }
