"""The errors that bad input raises."""


class ModelError(ValueError):
    """A model, its evidence or a study's input is wrong. The message names place and cure."""
