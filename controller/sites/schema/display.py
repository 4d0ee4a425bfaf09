"""The `display` section: how a site is shown. It has no effect on tracking."""

from typing import Annotated

from pydantic import Field

from controller.sites.schema.section import Section


class DisplaySection(Section):
    name: Annotated[str, Field(min_length=1, max_length=100)] | None = None
