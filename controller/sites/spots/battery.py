"""Choosing a battery life, and what it costs in error."""

from dataclasses import dataclass, replace
from pathlib import Path

from controller.errors import InputError
from controller.sites.boards import BOARDS, days, longest_sleep
from controller.sites.editing import checked
from controller.sites.schema.policy import PolicySection
from controller.sites.schema.section import suggest
from controller.sites.site import Site
from controller.sites.spots.data import Data, updated, without
from controller.tracking.planning.prospects import prospects
from controller.tracking.planning.usage import check_affordable, with_battery_life

_LIMITS = ("price", "budget", "period")


@dataclass(frozen=True)
class Outlook:
    """From a brief simulation in which the model is right. None if the site is too large for it."""

    life_days: float | None
    """The weakest mote's. Also None if all have stock firmware."""
    error: float | None
    error_awake: float | None
    """If no mote ever slept."""


def with_battery(data: Data, board: str | None, life: float | None) -> Data:
    """A copy, for one of `BOARDS` and a life in seconds. None leaves either as the file has it."""
    if board is not None and board not in BOARDS:
        raise InputError(f"'{board}' is not a board. {suggest(board, BOARDS)}")
    if life is not None and not 1 <= life <= 3e9:
        raise InputError("The battery life must be between a second and 95 years.")
    before, policy = _unlimited(data), PolicySection.model_validate(data.get("policy") or {})
    if not before.setup.commanded.any() or (board is None and life is None):
        return dict(data)
    if board is not None:
        charges = BOARDS[board].battery.model_dump(exclude_unset=True, exclude_none=True)
        kept = without(data.get("battery"), *{"look_mc", "wake_time"} - {*charges})
        data = data | {"battery": updated(kept, charges)}
    kind = policy.kind
    if life is not None:
        chosen = updated(without(data.get("policy"), *_LIMITS), {"battery_life": days(life)})
        if kind in ("awake", "asleep"):
            kind = chosen["kind"] = "adaptive"
        data = data | {"policy": chosen}
    elif (life := policy.battery_life) is None:
        return data
    # A limit that was only there for an earlier life goes with it.
    was_needed = policy.battery_life and _sleep_for(before, policy.battery_life)
    users = None if before.file.sleep.max == was_needed else before.file.sleep.max
    data = _with_longest_sleep(data, _sleep_for(_unlimited(data), life), users)
    setup = _unlimited(data).setup
    setup = replace(setup, choice=replace(setup.choice, kind=kind))
    check_affordable(replace(setup, choice=with_battery_life(setup, life)))
    return data


def outlook(data: Data, site_path: Path) -> Outlook:
    setup = checked(site_path, data).setup
    if (chosen := prospects(setup)) is None:
        return Outlook(None, None, None)
    sleeps = setup.commanded.any() and setup.choice.kind != "awake"
    awake = (prospects(setup, all_awake=True) if sleeps else None) or chosen
    return Outlook(chosen.life_days, chosen.mean_error, awake.mean_error)


def _unlimited(data: Data) -> Site:
    """With no policy that its batteries might not afford, and no picture to look for."""
    return checked(Path("site"), without(data, "policy", "display"))


def _sleep_for(site: Site, life: float) -> float | None:
    batteries = {battery for battery in site.setup.batteries if battery}
    return max(longest_sleep(life, battery, site.setup.step) or 0 for battery in batteries) or None


def _with_longest_sleep(data: Data, needed: float | None, users: float | None) -> Data:
    if needed and needed > (users or 0):
        return data | {"sleep": updated(data.get("sleep"), {"max": f"{needed:.10g}s"})}
    if users or "max" not in (data.get("sleep") or {}):
        return data
    rest = without(data["sleep"], "max")
    return data | {"sleep": rest} if rest else without(data, "sleep")
