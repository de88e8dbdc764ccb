"""Fleet mode on Kafka."""

from nuitwin.config.section import Section


class FleetConfig(Section):
    """The ``[fleet]`` table."""
