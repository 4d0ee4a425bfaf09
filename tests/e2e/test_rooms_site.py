"""A site of rooms, through the commands."""

from tests.support.commands import run_json
from tests.support.floors import FLAT
from tests.support.sites import write_site
from tests.support.tools import wait_for

ROOMS = {"Hall": [5, 1], "Kitchen": [2, 4], "Lounge": [8, 4], "Shed": [14, 4]}


def test_a_site_of_rooms_is_checked_and_tracked_from_room_to_room(serve, tmp_path):
    site = write_site(
        tmp_path,
        id="flat",
        space=FLAT | {"doors": FLAT["doors"][:2], "start": "Hall"},
        motion={"kind": "doors", "move": 0.6},
        sensing={"kind": "binary"},
        motes=[{"id": name, "at": at} for name, at in ROOMS.items()],
    )
    assert run_json("motewatch", "check", site)["unreachable"] == ["Shed"]

    controller = serve(site, "--step", "200ms")
    run_json(
        "motewatch-sim",
        *("fleet", site, "--broker", controller.broker, "--step", "200ms", "--duration", "4s"),
    )

    def zones():
        return {
            point["zone"]
            for track in controller.items("/sites/flat/tracks")
            for point in controller.items(f"/sites/flat/tracks/{track['id']}/points")
        }

    wait_for(lambda: zones() == {"Hall", "Kitchen", "Lounge"}, "a track through the open rooms")
