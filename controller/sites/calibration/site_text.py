"""A calibration as a commented site file."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from controller.model.corrections import Lattice
from controller.model.rests import Rests
from controller.sites.boards import commented
from controller.sites.calibration.detection import Detection
from controller.sites.calibration.layout import Layout
from controller.sites.calibration.path_loss import PathLoss
from controller.sites.calibration.sensing import SensingFit
from controller.sites.calibration.survey import Survey
from controller.tracking.objects import Object

_MEANINGS = {
    "power": "dBm at 1 m",
    "exponent": "how fast the signal fades with distance",
    "noise": "dB",
    "floor": "weaker signals are not heard",
    "silence": "chance of missing a signal that is loud enough",
    "outliers": "share of readings that are wild",
    "range": "metres",
    "miss": "chance of reading 0 with the object in range",
    "false_alarm": "chance of reading 1 with the object out of range",
}


def site_text(
    site_id: str,
    step: float,
    survey: Survey,
    sensing: SensingFit,
    layout: Layout,
    policy: Sequence[str],
    more: Sequence[str] = (),
) -> str:
    """`policy` is that section's lines, and `more` are whole sections to follow it."""
    spans = zip("xy", layout.first, layout.last, strict=False)
    counts = {"walk": (~survey.spots).sum(), "spot": survey.spots.sum()}
    sources = " and ".join(f"{count} {name}(s)" for name, count in counts.items() if count)
    moved = "metres per step along each axis" if survey.trips else "a guess: spots show no motion"
    lines = [
        f"# Made by `motewatch calibrate` from {sources}, "
        f"{len(survey.truth):,} steps with a true position.",
        "# docs/site-file.md explains every key. Lengths are metres.",
        "version: 1",
        f'id: "{site_id}"',
        commented(
            f"step: {_number(step)}s", "the fit is for this step; calibrate again to change it"
        ),
        "",
        commented("space:", "covers the motes and the walks; widen it if the object goes further"),
        "  kind: grid",
        *(
            commented(f"  {axis}: {_list([first, last])}", "centres of the first and the last cell")
            for axis, first, last in spans
        ),
        f"  cell: {_number(layout.cell)}",
        "  edges: closed",
        "",
        "motion:",
        "  kind: gaussian",
        commented(f"  sigma: {_rounded(layout.sigma)}", moved),
        *_rests(layout.rests, step),
        "",
        "policy:",
        *(f"  {line}" for line in policy),
        *more,
        "",
        commented("sensing:", "the fit to all motes at once; a mote that you add starts from it"),
        f"  kind: {kind_of(sensing.shared)}",
        *(commented(f"  {k}: {v}", _MEANINGS[k]) for k, v in _keys(sensing.shared).items()),
    ]
    if sensing.height is not None and survey.dimensions == 2:
        lines.append(commented(f"  height: {_number(sensing.height)}", "of the object"))
    lines += ["", "motes:"]
    for mote in range(len(sensing.motes)):
        lines += _mote(survey, sensing, mote)
    return "\n".join(lines) + "\n"


def objects_section(objects: Sequence[Object]) -> list[str]:
    tags = [json.dumps(each.tag, ensure_ascii=False) for each in objects]
    lines = [
        f'  - {{id: "{each.id}", tag: {tag}, offset: {_number(each.offset)}}}'
        for each, tag in zip(objects, tags, strict=True)
    ]
    heading = commented("objects:", "`offset` is the dB by which a tag is louder than their mean")
    return ["", heading, *lines] if objects else []


def _rests(rests: Rests, step: float) -> list[str]:
    if not rests:
        return ["  # For an object that mostly rests, add its mean `rest`, such as 8min."]
    return [
        commented(f"  rest: {_rounded(rests.rest * step)}s", "on average; a live site learns both"),
        f"  trip: {_rounded(rests.trip * step)}s",
    ]


def _mote(survey: Survey, sensing: SensingFit, mote: int) -> list[str]:
    fit, position = sensing.motes[mote], survey.motes.positions[mote]
    keys = _keys(fit.parameters)
    has_height = sensing.height is not None and not math.isnan(position[2])
    if type(fit.parameters) is not type(sensing.shared):
        keys = {"kind": kind_of(fit.parameters)} | keys
        if has_height and survey.dimensions == 2:
            keys["height"] = _number(sensing.height or 0)
    if has_height and survey.dimensions == 1:
        keys["offset"] = _number(survey.lifts(sensing.height)[mote])
    given = [each for each in position if not math.isnan(each)]
    at = given if survey.dimensions == 2 else given[:1]
    lines = [f'  - id: "{survey.motes.ids[mote]}"', f"    at: {_list(at)}", "    sensing:"]
    lines += [f"      {key}: {value}" for key, value in keys.items()]
    return lines + (_correction(fit.correction) if fit.correction else [])


def _correction(lattice: Lattice) -> list[str]:
    spans = zip("xy", lattice.low, lattice.high, strict=False)
    rows = lattice.values.T.reshape(-1, len(lattice.values))
    return [
        commented("      correction:", "dB added from place to place; a row for each y"),
        *(f"        {axis}: {_list([low, high])}" for axis, low, high in spans),
        "        db:",
        *(f"          - [{', '.join(f'{round(v, 1) + 0:4.1f}' for v in row)}]" for row in rows),
    ]


def kind_of(parameters: PathLoss | Detection) -> str:
    return "rssi" if isinstance(parameters, PathLoss) else "binary"


def sensing_data(parameters: PathLoss | Detection, correction: Lattice | None) -> dict[str, Any]:
    """The fitted keys of a `sensing` section, rounded as in the text."""
    data: dict[str, Any] = {key: float(text) for key, text in _keys(parameters).items()}
    if correction:
        spans = zip("xy", correction.low.tolist(), correction.high.tolist(), strict=False)
        rows = correction.values.T.reshape(-1, len(correction.values)).round(1) + 0.0
        data["correction"] = {axis: [low, high] for axis, low, high in spans} | {
            "db": rows.tolist()
        }
    return data


def _keys(parameters: PathLoss | Detection) -> dict[str, str]:
    return {
        key: f"{value:.1f}" if key in ("power", "floor") else _rounded(value)
        for key, value in asdict(parameters).items()
    }


def _rounded(value: float) -> str:
    return _number(float(f"{value:.3g}"))


def _number(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _list(values: Iterable[float]) -> str:
    return f"[{', '.join(map(_number, values))}]"
