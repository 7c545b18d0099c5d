"""The one error that bad input raises."""


class InputError(Exception):
    """A file or setting cannot be used. The message names the cause and the remedy."""
