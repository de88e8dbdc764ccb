"""The control room: its API, its page, and the report of a replay."""

from nuitwin.web.server import serve_web

__all__ = ["serve_web"]
