"""The error that bad input raises."""


class SimulationError(ValueError):
    """A simulation was asked for with wrong settings. The message names the cure."""
