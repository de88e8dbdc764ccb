"""What the Asset Integrity Case needs beyond the twin."""

from nuitwin.config.section import Section


class ReportConfig(Section):
    """The ``[report]`` table."""
