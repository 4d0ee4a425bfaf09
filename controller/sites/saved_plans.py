"""Plans as bytes and files: NumPy's .npz with a JSON header, and no pickle."""

import dataclasses
import hashlib
import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError, saving
from controller.policies.plans import Plan
from controller.sites.site import Site

FORMAT = 1
_DAMAGE = (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile, zlib.error)


class UnusablePlan(InputError):
    """The saved plan is damaged, too new, or was made for something else."""


def fingerprint(site: Site) -> str:
    """Changes with anything a plan depends on, and not with comments, zones or capacity."""
    depends_on: dict[str, Any] = {
        "space": True,
        "motion": True,
        "cost": True,
        "motes": {"__all__": {"at", "sensing"}},
    }
    stays: dict[str, Any] = {"space": {"rooms": {"__all__": {"stay"}}}}
    setup, choice = site.setup, site.setup.choice
    # Leaving defaults out keeps the fingerprint when a later release adds an optional key.
    facts = [
        site.file.model_dump(mode="json", include=depends_on, exclude=stays, exclude_defaults=True),
        {
            field.name: getattr(choice, field.name)
            for field in dataclasses.fields(choice)
            # A battery life shows in the budget that it allows.
            if getattr(choice, field.name) != field.default and field.name != "battery_life"
        },
        setup.learns_motion,
        setup.recovery,
        setup.commanded.tolist(),
        # Times go in as steps, which an edit of `step` changes and a time-lapse does not.
        setup.shortest.tolist(),
        setup.longest.tolist(),
        dataclasses.astuple(setup.visits) if setup.visits.inferred else None,
    ]
    if setup.can_look.any():
        facts += [
            setup.can_look.tolist(),
            setup.look_share.tolist(),
            setup.longest_silence.tolist(),
        ]
    if len(setup.objects) > 1 and choice.budget:
        facts.append(len(setup.objects))
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def plan_to_bytes(site: Site, plan: Plan) -> bytes:
    fields = {field.name: getattr(plan, field.name) for field in dataclasses.fields(plan)}
    arrays: dict[str, Any] = {k: v for k, v in fields.items() if isinstance(v, np.ndarray)}
    header = {
        "format": FORMAT,
        "site": site.id,
        "fingerprint": fingerprint(site),
        "plan": {name: value for name, value in fields.items() if name not in arrays},
    }
    buffer = io.BytesIO()
    np.savez_compressed(buffer, header=np.array(json.dumps(header)), **arrays)
    return buffer.getvalue()


def plan_from_bytes(site: Site, saved: bytes) -> Plan:
    try:
        with np.load(io.BytesIO(saved), allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
        header = json.loads(str(arrays.pop("header")))
        if header["format"] > FORMAT:
            raise UnusablePlan("it was saved by a newer release of Motewatch")
        if header["fingerprint"] != fingerprint(site):
            raise UnusablePlan("it was made for another site or policy, or before an edit")
        return Plan(**header["plan"], **arrays)
    except _DAMAGE as error:
        raise UnusablePlan("it is damaged, or is not a saved policy") from error


def plan_path(site: Site, folder: Path) -> Path:
    return folder / f"{site.id}.policy.npz"


def save_plan(site: Site, plan: Plan, path: Path) -> None:
    """The file appears whole or not at all."""
    unfinished = path.with_name(f"{path.name}.part")
    with saving(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_bytes(plan_to_bytes(site, plan))
        unfinished.replace(path)
