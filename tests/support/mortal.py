"""An engine that can be killed and recovered in virtual time."""

from collections import defaultdict
from types import SimpleNamespace

from controller.live.recorder import Recorder
from controller.live.restart import recover
from controller.storage.segments import Record, records_in
from controller.tracking.engine import Engine
from controller.tracking.planning import rough_plan
from controller.tracking.records import Listening
from sensor_sim.rehearsal import Rehearsal
from tests.support.rehearsals import world_of


class Mortal:
    """It writes down what a runner would."""

    def __init__(self, site, plan):
        self.turns, self.rows = [], defaultdict(dict)
        self.steps_ended, self.published = set(), []
        self._site, self._plan = site, plan
        self._engine = Engine(site.setup, plan, 0.0)
        self._outbox = SimpleNamespace(journal=self, save=self.save, found={})
        self._recorder = Recorder(site, self._outbox)
        self.backlog = 1
        self.checkpoint(0.0)

    def __getattr__(self, name):
        return getattr(self._engine, name)

    def append(self, time, rows, content, essential):
        self.turns += records_in(Record(time, rows, content).encode())
        for table, row in self.turns[-1].content["rows"]:
            self.rows[table][row.get("track") or row.get("id"), row.get("time")] = row

    def after(self, time):
        return [turn for turn in self.turns if turn.time > time]

    def save(self, name, encode, covers=None):
        self._outbox.found[name] = encode()

    def checkpoint(self, now):
        self._recorder.checkpoint(now, self._engine.snapshot())

    def handle(self, now, *events):
        return self._noted(now, events, self._engine.handle(now, *events))

    def stop(self, now):
        self._noted(now, (), self._engine.stop(now))
        self.checkpoint(now)

    def restart(self, now, site=None, fresh=False, heard=()):
        self._site = site or self._site
        self._engine = Engine(self._site.setup, self._plan, now)
        if not fresh:
            self._engine.restore(recover(self._site, self._outbox, None, heard).snapshot)
        self._recorder = Recorder(self._site, self._outbox)
        self.checkpoint(now)
        self.handle(now, Listening(True))

    def _noted(self, now, events, outcome):
        self._recorder.turn(now, events, outcome, self._engine.snapshot)
        self.published += outcome.zone_events
        self.steps_ended |= {round(it.time) for it in outcome.estimates if it.track}
        return outcome


def rehearsal_of(site):
    plan = rough_plan(site.setup, 0)
    rehearsal = Rehearsal(site, plan, world_of(site))
    rehearsal.engine = Mortal(site, plan)
    return rehearsal, rehearsal.engine
