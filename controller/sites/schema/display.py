"""The `display` section: how a site is shown and where on Earth it is. Tracking ignores it."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.errors import InputError
from controller.sites.images import image_path, read_image
from controller.sites.schema.section import Metres, Section, SiteProblem

Corner = tuple[Metres, Metres]


class ImageSection(Section):
    """Three corners place an image at any scale, turned or mirrored. Without, it fills the site."""

    file: Annotated[str, Field(min_length=1, max_length=1000)]
    top_left: Corner | None = None
    top_right: Corner | None = None
    bottom_left: Corner | None = None

    @model_validator(mode="after")
    def _check_corners(self) -> Self:
        if self.top_left and self.top_right and self.bottom_left:
            (x, y), right, below = self.top_left, self.top_right, self.bottom_left
            area = (right[0] - x) * (below[1] - y) - (right[1] - y) * (below[0] - x)
            if abs(area) < 1e-9:
                raise SiteProblem((), "has its three corners on one line. Check their positions.")
        elif self.top_left or self.top_right or self.bottom_left:
            raise SiteProblem((), "needs all of top_left, top_right and bottom_left, or none.")
        return self

    def path(self, folder: Path) -> Path:
        return image_path(folder, self.file)


class OriginSection(Section):
    """Where the site's point (0, 0) lies, in WGS 84 degrees."""

    latitude: Annotated[float, Field(ge=-89, le=89)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
    bearing: Annotated[float, Field(ge=-360, le=360)] = 90
    """Of the x axis, clockwise from north."""
    mirrored: bool = False
    """Whether y points to the right of x, seen from above, rather than to its left."""


class DisplaySection(Section):
    name: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    image: ImageSection | None = None
    origin: OriginSection | None = None

    def check(self, folder: Path, dimensions: int) -> None:
        """What can only be judged knowing the site file's folder and its space."""
        if self.image is None:
            return
        if dimensions != 2:
            raise SiteProblem(("display", "image"), "needs a space with x and y. Remove it.")
        try:
            read_image(self.image.path(folder))
        except InputError as error:
            raise SiteProblem(("display", "image", "file"), str(error)) from error
