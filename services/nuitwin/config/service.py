"""The live service and where it sends results."""

from nuitwin.config.section import Section


class ServiceConfig(Section):
    """The ``[service]`` table."""


class InfluxConfig(Section):
    """The ``[influx]`` table."""


class WebhookConfig(Section):
    """The ``[[webhooks]]`` table."""
