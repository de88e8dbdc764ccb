"""Study commands on Bayesian networks, elicitation and resilience."""

from nuitwin.cli.lazy import Commands

_HERE = "nuitwin.cli.study"

COMMANDS: Commands = {
    "ahp": (f"{_HERE}.ahp:ahp", "Weigh criteria from experts' pairwise comparisons."),
    "weighted-sum": (f"{_HERE}.weighted_sum:weighted_sum", "Fill a node's table from weights."),
    "evidential": (f"{_HERE}.evidential:evidential", "Rank alternatives from graded beliefs."),
    "example": (f"{_HERE}.examples:example", "List the bundled inputs, or copy one as a template."),
    "reproduce": (f"{_HERE}.reproduce:reproduce", "Recompute the source studies' figures."),
}
