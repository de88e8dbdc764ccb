"""``nuitwin study``."""

from nuitwin.cli.lazy import LazyGroup
from nuitwin.cli.study import model_commands, network_commands, reliability_commands

study = LazyGroup(
    "study",
    "Offline risk methods.",
    {**model_commands.COMMANDS, **network_commands.COMMANDS, **reliability_commands.COMMANDS},
)
