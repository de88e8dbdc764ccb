"""Study commands that convert and draw models."""

from nuitwin.cli.lazy import Commands

COMMANDS: Commands = {}
