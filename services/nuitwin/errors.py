"""The error that bad input raises."""


class InputError(ValueError):
    """A file, flag or request is wrong. The message names the place, the cause and the cure."""
