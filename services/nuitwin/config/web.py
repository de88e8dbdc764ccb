"""The control room page and who may use it."""

from nuitwin.config.section import Section


class WebConfig(Section):
    """The ``[web]`` table."""
