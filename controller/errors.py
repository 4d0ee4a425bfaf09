"""The one error that is the user's to mend."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """Something the user gave us cannot be used. The message names the cause and the mend."""


@contextmanager
def saving(file: object, mend: str = "") -> Iterator[None]:
    """Reports a failure to write `file` as the user's to mend."""
    try:
        yield
    except OSError as error:
        message = f"{file}: cannot be written ({error.strerror}). {mend}"
        raise InputError(message.rstrip()) from error
