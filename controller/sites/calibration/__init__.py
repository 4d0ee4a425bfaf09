"""From mote positions and walks with known positions to a site.

`calibrate` fits the model. `contest` then finds the policy that does best on the same walks, and
`quality` and `plot` show how far the fit can be trusted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from controller.model.sensing import Sensing
from controller.sites.boards import BOARDS, Board, commented
from controller.sites.calibration.layout import Layout, fit_layout
from controller.sites.calibration.left_out import LEAST_SPOTS, Located, Offsets, located_unseen
from controller.sites.calibration.persistence import fit_persistence
from controller.sites.calibration.sensing import SensingFit, fit_sensing, height_for
from controller.sites.calibration.site_text import objects_section, sensing_data, site_text
from controller.sites.calibration.survey import Survey, survey
from controller.sites.calibration.tags import levelled, named
from controller.sites.recordings import MoteList, Recording
from controller.sites.schema.sensing import build_sensing
from controller.sites.site import Site, parse_site
from controller.tracking.objects import Object


@dataclass(frozen=True, eq=False)
class Calibration:
    site_id: str
    step: float
    survey: Survey
    sensing: SensingFit
    layout: Layout
    board: Board = BOARDS["esp32"]
    objects: Sequence[Object] = ()
    """If the walks are of several tags. The survey's readings are without their offsets."""

    def text(self, policy: Sequence[str] = ("kind: awake",), more: Sequence[str] = ()) -> str:
        """The site file, with these lines as its `policy` section."""
        if self.survey.spots.all():
            return self._text(policy, more)
        lasting = commented(f"persistence: {self.persistence:g}", "steps that a mote's error lasts")
        return self._text([*policy, lasting], more)

    @cached_property
    def persistence(self) -> float:
        model = parse_site(self._text(["kind: awake"]), Path(self.site_id)).setup.model
        return fit_persistence(self.survey, self.sensing, model.sensing)

    @cached_property
    def site(self) -> Site:
        """Read back from the text, so that what is judged is what is written. All are awake."""
        return parse_site(self.text(), Path(f"{self.site_id}.yaml"))

    def left_out(self) -> list[Located]:
        """Each spot, as located by a fit without it. There are none unless all walks are spots."""
        if not self.survey.spots.all() or len(self.survey.walks) < LEAST_SPOTS:
            return []

        site = self.site

        def refit(survey: Survey) -> tuple[Sensing, Offsets]:
            fits = fit_sensing(survey, self.sensing.height).motes
            sections = [
                mote.sensing.model_validate(
                    mote.sensing.model_dump(exclude={"correction"})
                    | sensing_data(fit.parameters, fit.correction)
                )
                for mote, fit in zip(site.file.motes, fits, strict=True)
            ]
            places = [mote.at for mote in site.file.motes]
            return build_sensing(sections, places, site.setup.model.space), {}

        return located_unseen(site.setup, self.survey, refit)

    def _text(self, policy: Sequence[str], more: Sequence[str] = ()) -> str:
        fits = self.survey, self.sensing, self.layout
        more = [*more, "", *self.board.section(), *objects_section(self.objects)]
        return site_text(self.site_id, self.step, *fits, policy, more)


def calibrate(
    motes: MoteList,
    recordings: Sequence[Recording],
    step: float = 1.0,
    height: float | None = None,
    site_id: str = "site",
    rest: float | None = None,
    board: str = "esp32",
) -> Calibration:
    """`height` is the object's. Without it, it is the recordings' z, or else 1.2 m.

    `rest` is its mean rest in seconds. Without it, it is measured if the recordings hold any.
    """
    objects, recordings = named(recordings)
    surveyed = survey(motes, recordings, step)
    if objects:
        objects, surveyed = levelled(surveyed, objects, height_for(surveyed, height))
    sensing = fit_sensing(surveyed, height)
    layout = fit_layout(surveyed, sensing, step, rest and rest / step)
    return Calibration(site_id, step, surveyed, sensing, layout, BOARDS[board], objects)
