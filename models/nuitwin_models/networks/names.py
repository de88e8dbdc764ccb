"""What a state's name says, and names in messages."""

import re
from collections.abc import Iterable, Sequence

from nuitwin_models.errors import suggest

_HEALTHY = ("no", "false", "none", "absent", "ok", "works", "working", "healthy", "normal")
_NEGATED = re.compile(r"[Nn]o[A-Z]|(?i:no[ _])")
_MOST_LISTED = 40


def healthy_index(states: Sequence[str], stated: str | None = None) -> int:
    """Return the state in which nothing has happened: as stated, so named, or else the first.

    >>> healthy_index(["yes", "no"]), healthy_index(["Fault", "NoFault"]), healthy_index("ab")
    (1, 1, 0)
    """
    if stated is not None and stated in states:
        return states.index(stated)
    named = [index for index, state in enumerate(states) if state.casefold() in _HEALTHY]
    negated = [index for index, state in enumerate(states) if _NEGATED.match(state)]
    return (named or negated or [0])[0]


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    options = list(known)
    cure = suggest(str(name)[:200], options) if options else "None is declared."
    return f'there is no {what} "{str(name)[:200]}". {cure}'


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")
