"""The list of visits, alike on SQLite and PostgreSQL."""

import csv
import random

from tests.support.history import START, at, store, store_track

FORMULA = '=HYPERLINK("x"), Büro'
ZONES = [{"name": "West", "x": [0, 4]}, {"name": "Unvisited", "x": [4, 8]}]


def row(whose, zone, entered, left):
    ends = {"entered": START + entered, "left": None if left is None else START + left}
    return {"object": whose, "zone": zone, "track": 7, **ends}


def test_pages_hold_each_visit_that_overlaps_the_range_once_and_in_order(archive, database):
    chance, stays = random.Random(0), []
    for whose in ("a", "b", "c"):
        store_track(database, ord(whose), [0], whose=whose)
        times = sorted(chance.sample(range(40), 12))
        for entered, following in zip(times, [*times[1:], None], strict=True):
            left = following and chance.choice([entered, entered + 1, following, following])
            stays.append((whose, chance.choice(["West", "Gone"]), entered, left))
    store(database, "visits", [row(*stay) for stay in stays])
    store(database, "visits", [row("a", "West", 3, None)], site="other")
    client = archive(zones=ZONES)

    for _ in range(12):
        start, end = sorted(chance.sample(range(-2, 44), 2))
        whose, zone = chance.choice([None, None, "b"]), chance.choice([None, "West", "Gone"])
        order = chance.choice(["oldest", "newest"])
        asked = {"from": at(start), "to": at(end), "object": whose, "zone": zone, "order": order}
        asked, got = {key: value for key, value in asked.items() if value} | {"limit": 3}, []
        while True:
            page = client.get("/visits", params=asked).raise_for_status().json()
            got += [(item["entered"], item["object"]) for item in page["items"]]
            if page["next"] is None:
                break
            asked["cursor"] = page["next"]
        expected = [
            (at(entered), it)
            for it, where, entered, left in stays
            if whose in (None, it) and zone in (None, where) and entered < end
            if entered >= start or left is None or left > start
        ]
        assert got == sorted(expected, reverse=order == "newest"), asked


def test_a_visit_has_its_ends_and_duration_and_its_zone_stays_text(archive, database):
    store(database, "visits", [row("object", FORMULA, 1, 3.5), row("object", "West", 3.5, None)])
    client = archive(zones=ZONES)

    same = {"object": "object", "track": 7}
    assert client.get("/visits").json()["items"] == [
        same | {"zone": FORMULA, "entered": at(1), "left": at(3.5), "duration": 2.5},
        same | {"zone": "West", "entered": at(3.5), "left": None, "duration": None},
    ]
    assert list(csv.reader(client.get("/visits?format=csv").text.splitlines())) == [
        ["object", "zone", "entered", "left", "duration", "track"],
        ["object", f"'{FORMULA}", at(1), at(3.5), "2.5", "7"],
        ["object", "West", at(3.5), "", "", "7"],
    ]
    for zone, count in [(FORMULA, 1), ("Unvisited", 0)]:
        assert len(client.get("/visits", params={"zone": zone}).json()["items"]) == count
    for name, value, status in [
        ("zone", "west", 404),
        ("zone", "a\0", 422),
        ("zone", "", 422),
        ("object", "nobody", 404),
    ]:
        refusal = client.get("/visits", params={name: value})
        assert (refusal.status_code, refusal.json()["detail"].split(":")[0]) == (status, name)
