"""The one error that users are meant to read."""


class TriaxError(Exception):
    """An error that the user can mend. Its message names the cause and any remedy."""
