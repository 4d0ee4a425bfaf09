"""The one error that is the user's to mend."""


class InputError(Exception):
    """Something the user gave us cannot be used. The message names the cause and the mend."""
