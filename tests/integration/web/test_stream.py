"""What a follower of the event stream is sent, and what becomes of one that stops reading."""

import asyncio
import json

from controller.tracking.records import Estimate, Notice, Outcome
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
