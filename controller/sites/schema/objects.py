"""The `objects` section."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import AfterValidator, Field

from controller.model import Model
from controller.sites.schema.motion import MotionSection, build_motion
from controller.sites.schema.section import Id, Section, SiteProblem
from controller.sites.schema.space import SpaceSection
from controller.tracking.objects import LONGEST_TAG, Object, tag_key

MOST_OBJECTS = 1000
_MOST_MOTIONS = 16


def _text(text: str) -> str:
    if not (0 < len(text) <= LONGEST_TAG and text.isprintable()):
        raise ValueError(f"must be 1 to {LONGEST_TAG} printable characters")
    return text


class ObjectSection(Section):
    id: Id
    tag: Annotated[str, AfterValidator(_text)]
    name: Annotated[str, AfterValidator(_text)] | None = None
    motion: MotionSection | None = None
    offset: Annotated[float, Field(ge=-60, le=60)] = 0.0


def build_objects(
    sections: Sequence[ObjectSection], space: SpaceSection, model: Model, step: float
) -> tuple[Object, ...]:
    """Objects with the same motion share a model, so that they are stepped together."""
    ids: set[str] = set()
    tags: dict[str, str] = {}
    models: dict[str, Model] = {}
    objects = []
    for index, section in enumerate(sections):
        if section.id in ids:
            raise SiteProblem(("objects", index, "id"), f"'{section.id}' is used twice.")
        ids.add(section.id)
        if (first := tags.setdefault(tag_key(section.tag), section.id)) != section.id:
            problem = f"'{section.tag}' is listed twice: it is also the tag of '{first}'."
            raise SiteProblem(("objects", index, "tag"), problem)
        own, motion = None, ""
        if section.motion:
            if (key := section.motion.model_dump_json()) not in models:
                models[key] = _moving_as(section.motion, space, model, step, index, len(models))
            own, motion = models[key], section.motion.digest()
        objects.append(Object(section.id, section.tag, section.name, own, section.offset, motion))
    return tuple(objects) or (Object(),)


def _moving_as(
    section: MotionSection, space: SpaceSection, model: Model, step: float, index: int, count: int
) -> Model:
    if count >= _MOST_MOTIONS:
        problem = f"is one too many: a site may have {_MOST_MOTIONS} different motions."
        raise SiteProblem(("objects", index, "motion"), problem)
    try:
        motion = build_motion(section, space, model.space)
        return replace(model, motion=motion, rests=section.rests(step))
    except SiteProblem as problem:
        raise SiteProblem(("objects", index, *problem.key), str(problem)) from problem
