"""What a site's next engine takes over when its file is edited: the plan, and queued events."""

from dataclasses import dataclass, replace
from typing import Self

from controller.policies.plans import Choice, Plan
from controller.sites.saved_plans import fingerprint
from controller.sites.site import Site
from controller.tracking.records import Availability, Event, Presence, Reading
from controller.tracking.setup import Setup

_ANY_CHOICE = Choice("awake")
_WITHOUT_TABLES = ("adaptive", "duty")


@dataclass(frozen=True)
class Edit:
    """What it does to the plan."""

    setup: Setup
    """The new one."""
    plan_holds: bool
    """It is what planning again would give, and has learnt more besides."""
    plan_fits: bool
    """Its tables are of these motes and cells, though perhaps for another policy or price."""

    @classmethod
    def between(cls, old: Site, new: Site) -> Self:
        before, after = (fingerprint(site.with_choice(_ANY_CHOICE)) for site in (old, new))
        return cls(new.setup, fingerprint(old) == fingerprint(new), before == after)

    def carried_over(self, plan: Plan) -> Plan | None:
        """The plan to go on with, if only until a new one is solved."""
        if self.plan_fits:
            return plan
        if plan.kind in _WITHOUT_TABLES:
            return replace(plan, longest=int(self.setup.longest.max()), watch=None, motion=None)
        return None


def still_meant(event: Event, setup: Setup) -> Event | None:
    """An event may have been admitted under the file as it was before an edit."""
    if isinstance(event, Reading | Availability):
        return event if event.mote in setup.mote_index else None
    if isinstance(event, Presence):
        if event.object is not None and event.object not in setup.object_index:
            return None
        if event.at is not None and len(event.at) != setup.model.space.dimensions:
            return replace(event, at=None)
    return event
