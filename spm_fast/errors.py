"""The two errors that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the mend."""


class TooLargeError(InputError):
    """Work past a stated limit, refused before anything big is allocated."""
