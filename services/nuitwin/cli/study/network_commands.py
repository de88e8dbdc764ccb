"""Study commands on Bayesian networks, elicitation and resilience."""

from nuitwin.cli.lazy import Commands

COMMANDS: Commands = {}
