"""Study commands on fault trees, failure data, ranking and cost."""

from nuitwin.cli.lazy import Commands

COMMANDS: Commands = {}
