"""`motewatch calibrate`"""

import re
import shlex
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from controller.cli import options
from controller.cli.outputs import check_output, check_picture, save_picture, save_with_backup
from controller.cli.policy import PolicyOptions
from controller.cli.shell import progress, report, tell
from controller.cli.walks import Recordings, read_recordings
from controller.errors import InputError
from controller.sites import calibration as fitting
from controller.sites.boards import BOARDS, Board, commented, longest_sleep
from controller.sites.calibration.contest import Contest, hold_contest, policy_lines, usual_budget
from controller.sites.calibration.left_out import Located, mean_error
from controller.sites.calibration.path_loss import PathLoss
from controller.sites.calibration.quality import ADVICE, Quality, judge
from controller.sites.recordings import MoteList, read_motes
from controller.sites.recordings.ids import some
from controller.sites.recordings.recording import in_words
from controller.sites.site import load_site, parse_site
from controller.tracking.planning.usage import DAY

_USUAL_LIFE = 90 * DAY
"""For motes that look. They wake so seldom that a usual budget would not limit them at all."""
_SITE_FILES = (".yaml", ".yml", ".json")
_RSSI_COLUMNS = {"power": ".1f", "exponent": ".2f", "noise": ".1f", "silence": ".1%"}
_BINARY_COLUMNS = {"range": ".2f", "miss": ".1%", "false_alarm": ".1%"}


def calibrate(
    recordings: Recordings,
    motes: Annotated[
        Path, typer.Option(metavar="FILE", help="The motes: id,x,y and perhaps z. Or a site file.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="SITE", help="The site file to write. Its name is its id.")
    ],
    step: Annotated[float | None, options.duration_option("Step length. [default: 1s]")] = None,
    columns: options.Columns = None,
    only: options.Only = None,
    budget: Annotated[
        float | None,
        options.amount_option("Mean awake motes per step. [default: up to a quarter of them]"),
    ] = None,
    height: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Of the object. [default: the walks' z, or 1.2]"),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plot. [default: SITE's, as .fit.png]")
    ] = None,
    rest: Annotated[
        float | None,
        options.duration_option(
            "The object's mean rest. [default: measured, if the walks hold any]"
        ),
    ] = None,
    battery_life: options.BatteryLife = None,
    board: Annotated[str, options.board_option("Its charges are written.")] = "esp32",
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Make a site file from walks or spots with known positions, and show how well it fits.

    \b
    Examples:
      motewatch calibrate --motes motes.csv --out office.yaml walk1.csv walk2.csv
      motewatch calibrate --motes motes.csv --out hall.yaml --budget 2 \\
        --columns time,mote,_,value,x,y walks/*.log
      motewatch calibrate --motes motes.csv --out hall.yaml --rest 8min \\
        --board esp32-nrf52840 --battery-life 180d walks/*.csv
    """
    check_output(out, [motes, *recordings])
    plot = plot or out.with_suffix(".fit.png")
    check_picture(plot)
    if plot.resolve() == out.resolve() or out.suffix.lower() == ".csv":
        raise InputError(f"--out {out}: give the site file a name of its own, such as site.yaml.")
    if height is not None and not abs(height) < 1e6:
        raise InputError(f"--height {height:g} is not a height in metres.")
    step = step or 1.0
    if rest is not None and rest < 2 * step:
        raise InputError(f"--rest must be at least two steps, which is {2 * step:g}s.")
    if budget and battery_life:
        raise InputError("Give either --budget or --battery-life, not both.")
    if not (budget or battery_life) and BOARDS[board].look_mc is not None:
        battery_life = _USUAL_LIFE
    sleep = _sleep_for(battery_life, BOARDS[board], step) if battery_life else []
    mote_list = _motes_of(motes) if motes.suffix.lower() in _SITE_FILES else read_motes(motes)
    if budget and budget > len(mote_list.ids):
        raise InputError(f"--budget {budget:g} is more than all {len(mote_list.ids)} motes.")
    walks = read_recordings(recordings, mote_list.ids, columns, only, objects=None)
    with progress("Fitting"):
        calibration = fitting.calibrate(mote_list, walks, step, height, _id_from(out), rest, board)
        qualities = judge(calibration)
    # Before the contest, which takes longest: the board may not give such a life.
    unplanned = parse_site(calibration.text(more=sleep), out)
    PolicyOptions(policy="adaptive", battery_life=battery_life).applied_to(unplanned)
    tell(calibration.survey.notes)
    tell(_advice(qualities))
    tell(BOARDS[board].warnings(mote.sensing.kind for mote in unplanned.file.motes))
    budget = budget or usual_budget(len(qualities))
    # A tag that lies still is tracked as well by any policy.
    contest, policy = None, policy_lines("adaptive", budget, battery_life)
    if not calibration.survey.spots.all():
        with progress("Choosing a policy") as stage:
            contest = hold_contest(calibration, budget, seed, stage)
        policy = contest.policy_section(battery_life)
    with progress("Locating the spots"):
        spots = calibration.left_out()
    save_with_backup(calibration.text(policy, sleep), out)
    with progress("Plotting"):
        # Matplotlib takes long to load, and the other commands do without it.
        from controller.sites.calibration.plot import plot_calibration

        save_picture(plot_calibration(calibration, qualities), plot)
    if as_json:
        files = {"file": str(out), "plot": str(plot)}
        report(files | _as_json(calibration, qualities, contest, budget, spots), as_json)
        return
    _show(calibration, qualities)
    if contest:
        _show_contest(contest, bool(calibration.objects))
    else:
        print("Spots show no motion, so that is a guess.")
    if spots:
        print(f"Left out of the fit, a spot is found {mean_error(spots):.2f} m away on average.")
    if battery_life:
        print(f"The site is set for a battery life of {in_words(battery_life)} on {board}.")
    print(f"Wrote {out} and {plot}. Next: motewatch check {shlex.quote(str(out))}")


def _motes_of(path: Path) -> MoteList:
    motes = load_site(path).file.motes
    positions = np.array([[*mote.at, np.nan, np.nan][:3] for mote in motes])
    return MoteList(tuple(mote.id for mote in motes), positions)


def _sleep_for(life: float, board: Board, step: float) -> list[str]:
    if (longest := longest_sleep(life, board.battery.build(), step)) is None:
        return []
    return ["", "sleep:", commented(f"  max: {longest:.10g}s", "for the battery life")]


def _id_from(out: Path) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "-", out.stem)[:24].strip("-") or "site"


def _advice(qualities: Sequence[Quality]) -> list[str]:
    return [
        f"{some(motes)}: {advice}"
        for verdict, advice in ADVICE.items()
        if (motes := [quality.mote for quality in qualities if quality.verdict == verdict])
    ]


def _as_json(
    calibration: fitting.Calibration,
    qualities: Sequence[Quality],
    contest: Contest | None,
    budget: float,
    spots: Sequence[Located],
) -> dict[str, Any]:
    rests = calibration.layout.rests
    entries = [*contest.entries, contest.all_awake] if contest else []
    return {
        "steps": len(calibration.survey.truth),
        "impossible": int(calibration.survey.impossible.sum()),
        "cell": calibration.layout.cell,
        "sigma": calibration.layout.sigma,
        "rest": rests.rest * calibration.step if rests else None,
        "trip": rests.trip * calibration.step if rests else None,
        "height": calibration.sensing.height,
        "policy": contest.winner.policy if contest else "adaptive",
        "budget": budget,
        "policies": [asdict(entry) for entry in entries],
        "spots": [asdict(spot) for spot in spots],
        "spot_error": mean_error(spots) if spots else None,
        "motes": [asdict(quality) for quality in qualities],
        "objects": [{"id": o.id, "tag": o.tag, "offset": o.offset} for o in calibration.objects],
    }


def _show(calibration: fitting.Calibration, qualities: Sequence[Quality]) -> None:
    for rssi, columns in ((True, _RSSI_COLUMNS), (False, _BINARY_COLUMNS)):
        if own := [each for each in qualities if isinstance(each.parameters, PathLoss) == rssi]:
            _print_table([_row(quality, columns) for quality in own])
    if objects := calibration.objects:
        _print_table(
            [{"object": o.id, "offset": f"{o.offset:+.1f} dB", "tag": o.tag or ""} for o in objects]
        )
    layout, cells = calibration.layout, len(calibration.site.setup.model.space.points)
    print(f"{cells:,} cells of {layout.cell:g} m; motion of {layout.sigma:.2g} m a step.")
    if rests := layout.rests:
        rest, trip = (in_words(steps * calibration.step) for steps in (rests.rest, rests.trip))
        print(f"It rests for {rest} between trips of {trip}.")


def _show_contest(contest: Contest, several_tags: bool) -> None:
    print()
    plainly = " without rests or looks" if contest.settled else ""
    alone = " one tag at a time" if several_tags else ""
    print(f"The same walks, replayed{alone}{plainly}.", end=" ")
    print("Expect somewhat larger errors on new ones.")
    _print_table(
        [
            {
                "policy": entry.policy,
                "awake": f"{entry.awake:.2f}",
                "mean error": f"{entry.mean_error:.2f} m",
                "": "chosen" if entry is contest.winner else "",
            }
            for entry in [*contest.entries, contest.all_awake]
        ]
    )


def _row(quality: Quality, columns: dict[str, str]) -> dict[str, str]:
    row = {"mote": quality.mote, "sensed": f"{quality.sensed:,}"}
    row["impossible"] = f"{quality.impossible:,}"
    row |= {key: format(getattr(quality.parameters, key), form) for key, form in columns.items()}
    if isinstance(quality.parameters, PathLoss):
        row["map gain"] = "-" if quality.map_gain is None else f"{quality.map_gain:.0%}"
    row["explained"] = "-" if quality.explained is None else f"{quality.explained:.0%}"
    return row | {"fit": quality.verdict}


def _print_table(rows: Sequence[dict[str, str]]) -> None:
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *middle, last in lines:
        numbers = (cell.rjust(width) for cell, width in zip(middle, widths[1:], strict=False))
        print("  ".join([first.ljust(widths[0]), *numbers, last]).rstrip())
    print()
