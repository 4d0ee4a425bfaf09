"""What a follower of the event stream is sent, and what becomes of one that stops reading."""

import asyncio
import json
import re

import pytest

from controller.tracking.records import Estimate, Notice, Outcome, Visit
from controller.web.stream import BACKLOG, Stream


def test_a_notice_stays_one_event_whatever_its_text():
    message = "one\n\nevent: estimate\ndata: two"

    async def follow():
        stream = Stream()
        follower = stream.follow(Estimate(0.0))
        await anext(follower)
        stream.publish(Outcome(notices=[Notice("mote-overdue", 1.0, message, "a")]))
        stream.close()
        return [text async for text in follower]

    (text,) = asyncio.run(follow())

    name, data = text.removesuffix("\n\n").split("\n")
    assert name == "event: notice"
    assert json.loads(data.removeprefix("data: "))["message"] == message


def test_a_follower_that_stops_reading_is_cut_off_and_the_others_go_on():
    async def follow():
        stream = Stream()
        stalled, reading = stream.follow(Estimate(0.0)), stream.follow(Estimate(0.0))
        await anext(stalled)
        await anext(reading)
        for step in range(BACKLOG + 5):
            stream.publish(Outcome(estimates=[Estimate(1.0, awake=step)]))
            assert f'"awake":{step},' in await anext(reading)
        return [text async for text in stalled]

    assert asyncio.run(follow()) == []


def names_and_data(texts):
    found = re.findall(r"event: (\w+)\ndata: (.*)\n\n", "".join(texts))
    return [(name, json.loads(data)) for name, data in found]


def test_a_change_of_zone_is_a_leave_and_then_an_enter():
    async def follow():
        stream = Stream()
        follower = stream.follow(Estimate(0.0))
        await anext(follower)
        stream.publish(Outcome(visits=[Visit("cart", "A", 1.0, 2.0), Visit("cart", "B\n\n", 2.0)]))
        stream.close()
        return [text async for text in follower]

    both = {"object": "cart", "time": "1970-01-01T00:00:02.000000Z"}
    assert names_and_data(asyncio.run(follow())) == [
        ("leave", {"kind": "leave", "zone": "A", **both}),
        ("enter", {"kind": "enter", "zone": "B\n\n", **both}),
    ]


@pytest.mark.parametrize(("every", "kept"), [(100, 3 * BACKLOG // 100), (2, BACKLOG)])
def test_a_stalled_follower_gets_its_zone_events_with_no_gap_before_it_is_cut_off(every, kept):
    async def follow():
        stream = Stream()
        stalled = stream.follow(Estimate(0.0))
        await anext(stalled)
        for step in range(3 * BACKLOG):
            visits = [] if step % every else [Visit("cart", str(step), 1.0)]
            stream.publish(Outcome(estimates=[Estimate(1.0)], visits=visits))
        await asyncio.sleep(0)
        return [text async for text in stalled]

    got = [(name, data["zone"]) for name, data in names_and_data(asyncio.run(follow()))]
    assert got == [("enter", str(every * number)) for number in range(kept)]
