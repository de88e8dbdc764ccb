"""Study commands on Bayesian networks, elicitation and resilience."""

from nuitwin.cli.lazy import Commands

COMMANDS: Commands = {
    "reproduce": (
        "nuitwin.cli.study.reproduce:reproduce",
        "Recompute every published figure of the source studies.",
    ),
}
