import random

from controller.storage.tables import Instant
from controller.times import utc


def test_a_live_time_is_shown_as_the_same_microsecond_as_its_stored_row():
    column, chance = Instant(), random.Random(1)
    for _ in range(2000):
        live = 1.8e9 + 1000 * chance.random()
        assert utc(live).microsecond == column.process_bind_param(live, None) % 10**6
