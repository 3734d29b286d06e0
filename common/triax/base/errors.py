"""The one error that users are meant to read."""


class TriaxError(Exception):
    """Something that the user can mend. The message names the cause and, where there is one, the remedy."""
