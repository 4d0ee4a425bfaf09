"""An engine in virtual time, with motes played by hand."""

import json

from controller.policies.plans import Plan
from controller.tracking.engine import Engine
from controller.tracking.records import Reading
from tests.support.sites import CORRIDOR, site_with

AWAKE = Plan("awake", 0.1, 9)
ASLEEP = Plan("asleep", 0.1, 9)
"""On the corridor, whose longest sleep is 10 s, a mote is next due ten steps on."""


class Bench:
    def __init__(self, plan=ASLEEP, now=0.0, **sections):
        self.setup = site_with(**sections).setup
        self.plan, self.now = plan, now
        self.engine = Engine(self.setup, plan, now)
        self.replies = []
        """Each with the time at which it was sent."""
        self.notices, self.overheard = [], []

    def until(self, time, *events):
        """Call the engine at each of its deadlines before `time`, and then with the events."""
        while self.engine.deadline < time:
            self._handle(max(self.engine.deadline, self.now))
        self._handle(time, *events)

    def send(self, time, mote, seq, value=1.0, volts=None):
        self.until(time, Reading(mote, seq, value, time, volts))

    def ask(self, time, mote, seq, **reading):
        """Send a reading, and return its reply with the time at which that was sent."""
        answered = len(self.replies)
        self.send(time, mote, seq, **reading)
        while len(self.replies) == answered:
            self.until(self.engine.deadline)
        return self.replies[-1]

    def mote(self, name):
        return self.engine.status(self.now).motes[self.setup.mote_index[name]]

    def noticed(self, kind):
        return [notice.mote for notice in self.notices if notice.kind == kind]

    def restarted(self, now, **sections):
        """Another bench, which carries on from this one's snapshot."""
        bench = Bench(self.plan, now, **sections)
        bench.engine.restore(json.loads(json.dumps(self.engine.snapshot(), allow_nan=False)))
        return bench

    def edited(self, **sections):
        """Another bench, which takes over from this one as at a reload."""
        bench = Bench(self.plan, self.now, **sections)
        bench.engine.take_over(self.engine)
        return bench

    def _handle(self, now, *events):
        self.now = now
        outcome = self.engine.handle(now, *events)
        self.replies += [(now, reply) for reply in outcome.replies]
        self.notices += outcome.notices
        self.overheard += outcome.overheard


def motes_with(**keys):
    """The corridor's motes, with more keys for some: motes_with(a={"sleep": ...})."""
    return [mote | keys.get(mote["id"], {}) for mote in CORRIDOR["motes"]]
