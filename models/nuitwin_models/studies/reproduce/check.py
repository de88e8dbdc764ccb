"""One published figure beside the figure computed here."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

Value = float | str | Sequence[float] | Sequence[str]
"""A number, a word, or a list of either, such as a distribution or a ranking."""


class Status(StrEnum):
    REPRODUCES = "reproduces"
    ERRATUM = "erratum"
    NOT_REPRODUCIBLE = "not reproducible"
    DIFFERS = "differs"


@dataclass(frozen=True)
class Check:
    """Build one with `reproduces`, `erratum` or `not_reproducible`, which settle its status."""

    study: str
    figure: str
    published: Value | None
    ours: Value | None
    tolerance: float | None
    status: Status
    note: str = ""
    corrected: Value | None = None
    """For an erratum, what the publication should have printed."""


def reproduces(
    study: str, figure: str, published: Value, ours: Value, tolerance: float = 0.0, note: str = ""
) -> Check:
    """Claim that ours is the published value, within an absolute tolerance."""
    status = Status.REPRODUCES if agree(published, ours, tolerance) else Status.DIFFERS
    return Check(study, figure, published, ours, tolerance, status, note)


def erratum(
    study: str,
    figure: str,
    published: Value,
    ours: Value,
    corrected: Value,
    tolerance: float = 0.0,
    note: str = "",
) -> Check:
    """Claim that ours is the corrected value, and that the published one is not."""
    holds = agree(corrected, ours, tolerance) and not agree(published, ours, tolerance)
    status = Status.ERRATUM if holds else Status.DIFFERS
    return Check(study, figure, published, ours, tolerance, status, note, corrected)


def not_reproducible(
    study: str, figure: str, published: Value | None, ours: Value | None = None, note: str = ""
) -> Check:
    """Record a figure whose inputs are unpublished. Ours, if any, is only the nearest analogue."""
    return Check(study, figure, published, ours, None, Status.NOT_REPRODUCIBLE, note)


def agree(first: Value, second: Value, tolerance: float) -> bool:
    """Compare words exactly, numbers within the tolerance, and lists item by item."""
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    if isinstance(first, Sequence) and isinstance(second, Sequence):
        return len(first) == len(second) and all(
            agree(first[at], second[at], tolerance) for at in range(len(first))
        )
    if isinstance(first, Sequence) or isinstance(second, Sequence):
        return False
    # A difference of exactly the tolerance must not fail on the last bit of a decimal fraction.
    return bool(abs(first - second) <= tolerance * (1 + 1e-9))
