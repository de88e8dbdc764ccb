"""The Asset Integrity Case: a period of a state folder, as one printable HTML document."""

from nuitwin.report.render import integrity_case_html

__all__ = ["integrity_case_html"]
