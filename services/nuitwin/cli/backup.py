"""``nuitwin backup``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from nuitwin.config.service import DEFAULT_STATE
from nuitwin.store import back_up


def backup(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    state: Annotated[
        Path, typer.Option(metavar="DIR", help="The state folder. A twin may be running on it.")
    ] = DEFAULT_STATE,
) -> None:
    """Copy a state folder as of one instant. To restore it, serve with the copy as --state."""
    back_up(state, out)
    print(f"Copied {state} to {out}.", file=sys.stderr)
