"""Study commands that convert and draw models."""

from nuitwin.cli.lazy import Commands

_HERE = "nuitwin.cli.study.model_files"

COMMANDS: Commands = {
    "convert": (f"{_HERE}:convert", "Save a network as YAML, JSON, BIF, XMLBIF, NET or XDSL."),
    "draw": (f"{_HERE}:draw", "Draw a network with its posteriors, as SVG."),
}
