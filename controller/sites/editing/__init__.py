"""Editing a site file without losing its author's work.

An editor gets the file as plain data, changes that, and hands all of it back. Only the text of
what differs is then rewritten, and the result is read back before it is saved.
"""

from controller.sites.editing.revising import edited_text
from controller.sites.editing.saving import (
    ChangedMeanwhile,
    Opened,
    Saved,
    checked,
    open_site_file,
    save_site_file,
)
from controller.sites.site import Invalid

__all__ = [
    "ChangedMeanwhile",
    "Invalid",
    "Opened",
    "Saved",
    "checked",
    "edited_text",
    "open_site_file",
    "save_site_file",
]
