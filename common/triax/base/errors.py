"""The one error that users are meant to read."""


class TriaxError(Exception):
    """An error that the user can mend. Its message names the cause and any remedy."""


class RefusedError(TriaxError):
    """A command was understood, and the answer was no."""


class LineDownError(TriaxError):
    """The archiver, or the process that should answer, cannot be reached."""
