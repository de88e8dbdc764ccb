"""How recorded logs are read."""

from nuitwin.config.section import Section


class LogConfig(Section):
    """The ``[log]`` table."""
