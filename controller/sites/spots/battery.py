"""Choosing a battery life, and what it costs in error."""

from dataclasses import dataclass, replace
from pathlib import Path

from controller.errors import InputError
from controller.policies.plans import Choice
from controller.sites.boards import BOARDS, days, longest_sleep
from controller.sites.schema.motes import USUAL_SLEEP_STEPS
from controller.sites.schema.policy import PolicySection
from controller.sites.schema.section import suggest
from controller.sites.site import Site
from controller.sites.spots.data import Data, site_of, updated, without
from controller.tracking.planning.prospects import prospects
from controller.tracking.planning.usage import check_affordable, with_battery_life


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
    site = _unlimited(data)
    if not site.setup.commanded.any() or (board is None and life is None):
        return dict(data)
    if board is not None:
        charges = BOARDS[board].battery.model_dump(exclude_unset=True, exclude_none=True)
        kept = without(data.get("battery"), *{"look_mc", "wake_time"} - {*charges})
        data = data | {"battery": updated(kept, charges)}
    policy = data.get("policy")
    if life is not None:
        policy = updated(without(policy, "price", "budget", "period"), {"battery_life": days(life)})
        if _kind(policy) in ("awake", "asleep"):
            policy["kind"] = "adaptive"
        data = data | {"policy": policy}
    elif (life := _life_in(policy)) is None:
        return data
    site = _unlimited(data)
    batteries = [battery for battery in site.setup.batteries if battery]
    needed = max(longest_sleep(life, battery, site.setup.step) or 0 for battery in batteries)
    if needed > (site.file.sleep.max or USUAL_SLEEP_STEPS * site.setup.step):
        data = data | {"sleep": updated(data.get("sleep"), {"max": f"{needed:.10g}s"})}
    setup = _unlimited(data).setup
    setup = replace(setup, choice=replace(setup.choice, kind=_kind(policy)))
    check_affordable(replace(setup, choice=with_battery_life(setup, life)))
    return data


def outlook(data: Data, site_path: Path) -> Outlook:
    setup = site_of(data, site_path).setup
    chosen = prospects(setup)
    awake = prospects(replace(setup, choice=Choice("awake", persistence=setup.choice.persistence)))
    error_awake = awake.mean_error if awake else None
    if chosen is None:
        return Outlook(None, None, error_awake)
    return Outlook(chosen.life_days, chosen.mean_error, error_awake)


def _unlimited(data: Data) -> Site:
    """With no policy that its batteries might not afford, and no picture to look for."""
    return site_of(without(data, "policy", "display"), Path("site"))


def _kind(policy: Data | None) -> str:
    return PolicySection.model_validate(policy or {}).kind


def _life_in(policy: Data | None) -> float | None:
    return PolicySection.model_validate(policy or {}).battery_life
