"""The engine that follows a site's present one when the site's file is edited.

It is built beforehand on another thread, since on a large site that takes seconds. All that is left
for the site's own thread is to move the state across.
"""

from dataclasses import replace

from controller.policies.plans import Choice, Plan
from controller.sites.saved_plans import fingerprint
from controller.sites.site import Site
from controller.tracking.engine import Engine
from controller.tracking.records import Availability, Event, Presence, Reading
from controller.tracking.setup import Setup
from controller.tracking.status import Status

_ANY_CHOICE = Choice("awake")
_WITHOUT_TABLES = ("adaptive", "duty")
_TRIAL_READINGS = 3


def all_awake(setup: Setup) -> Plan:
    """Until the real plan is ready, keeping every mote awake loses nothing but a little energy."""
    return Plan("awake", setup.choice.price, int(setup.longest.max()))


def keeps_plan(old: Site, new: Site) -> bool:
    """Whether planning again would only give the old site's plan, less what that has learnt."""
    return fingerprint(old) == fingerprint(new)


def successor(old: Site, new: Site, status: Status) -> Engine:
    """With the plan in the old site's `status` wherever that can serve, if only as a stand-in."""
    plan = status.tracking.plan
    if not keeps_plan(old.with_choice(_ANY_CHOICE), new.with_choice(_ANY_CHOICE)):
        longest = int(new.setup.longest.max())
        bare = replace(plan, longest=longest, watch=None, motion=None)
        plan = bare if plan.kind in _WITHOUT_TABLES else all_awake(new.setup)
    _build_tables(new.setup, plan, status)
    engine = Engine(new.setup, plan, status.time)
    engine.prepare()
    return engine


def hand_over(old: Engine, new: Engine, now: float) -> None:
    """No reading may be waiting in `old`."""
    new.handle(now)  # Steps have passed since it was built.
    new.take_over(old)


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


def _build_tables(setup: Setup, plan: Plan, status: Status) -> None:
    """Many are built at their first use, and a trial's step keeps no mote waiting."""
    heard = [mote.last for mote in status.motes if mote.last and mote.id in setup.mote_index]
    latest = sorted(heard, key=lambda reading: reading.time)[-_TRIAL_READINGS:]
    trial = Engine(setup, plan, status.time)
    trial.handle(status.time, *latest)
    trial.handle(status.time + setup.step)
