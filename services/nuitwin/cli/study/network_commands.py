"""Study commands on Bayesian networks, elicitation and resilience."""

from nuitwin.cli.lazy import Commands

_HERE = "nuitwin.cli.study"

COMMANDS: Commands = {
    "example": (f"{_HERE}.examples:example", "List the bundled inputs, or copy one as a template."),
    "reproduce": (f"{_HERE}.reproduce:reproduce", "Recompute the source studies' figures."),
}
