"""The broker, and how its messages are read."""

from nuitwin.config.section import Section


class MqttConfig(Section):
    """The ``[mqtt]`` table."""
