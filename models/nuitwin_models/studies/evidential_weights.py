"""How an evidential reasoning result depends on its weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nuitwin_models.errors import ModelError
from nuitwin_models.studies.evidential import OVERALL, Assessment, Attribute, Score, assess

__all__ = ["Lead", "Shift", "equal_weights", "lead", "shift", "with_weight"]

_GRID = 20
_BISECTIONS = 10


@dataclass(frozen=True)
class Shift:
    """The overall result after one weight was changed by a share of itself."""

    attribute: str
    change: float
    weights: dict[str, float]
    scores: list[Score]


@dataclass(frozen=True)
class Lead:
    """The range of one weight over which the best alternative stays best."""

    attribute: str
    weight: float
    lowest: float
    highest: float
    best_below: str | None
    best_above: str | None


def equal_weights(assessment: Assessment) -> Assessment:
    def unweighted(attribute: Attribute) -> Attribute:
        return replace(attribute, weight=None, children=tuple(map(unweighted, attribute.children)))

    return replace(assessment, attributes=unweighted(assessment.root).children)


def with_weight(assessment: Assessment, attribute: str, weight: float) -> Assessment:
    """Set one attribute's share. Its siblings keep their proportions."""
    if not 0 <= weight <= 1:
        raise ModelError(f'Attribute "{attribute}": a share is from 0 to 1, not {weight:g}.')
    parent, index = _find(assessment, attribute)
    others = np.delete(parent.shares(), index)
    others = others if others.sum() else np.ones_like(others)
    shares = np.insert(others / others.sum() * (1 - weight), index, weight)
    return _with_shares(assessment, parent.id, shares.tolist())


def shift(assessment: Assessment, attribute: str, change: float) -> Shift:
    """Scale a weight by 1 + change, taking equal amounts from its siblings.

    This is the rule of Loughney 2017, section 6.5. No weight goes below 0 or above 1.
    """
    parent, index = _find(assessment, attribute)
    shares = parent.shares()
    weight = float(np.clip(shares[index] * (1 + change), 0, 1))
    others = np.delete(shares, index)
    others = np.maximum(others - (weight - shares[index]) / others.size, 0)
    if others.sum():
        others *= (1 - weight) / others.sum()
    moved = np.insert(others, index, weight).tolist()
    weights = {child.id: share for child, share in zip(parent.children, moved, strict=True)}
    scores = assess(_with_shares(assessment, parent.id, moved))[OVERALL]
    return Shift(attribute, change, weights, scores)


def lead(assessment: Assessment, attribute: str) -> Lead:
    """Move a weight each way, in steps of at most 0.05 and then by halves, until the lead goes."""
    parent, index = _find(assessment, attribute)
    now = float(parent.shares()[index])
    leader = assess(assessment)[OVERALL][0].alternative

    def rival(weight: float) -> str | None:
        scores = assess(with_weight(assessment, attribute, weight))[OVERALL]
        best = [score.alternative for score in scores if score.rank == scores[0].rank]
        return None if leader in best else best[0]

    def edge(limit: float) -> tuple[float, str | None]:
        held = now
        for lost in np.linspace(now, limit, _GRID + 1)[1:].tolist():
            if winner := rival(lost):
                for _ in range(_BISECTIONS):
                    middle = (held + lost) / 2
                    if found := rival(middle):
                        lost, winner = middle, found
                    else:
                        held = middle
                return held, winner
            held = lost
        return limit, None

    (lowest, below), (highest, above) = edge(0.0), edge(1.0)
    return Lead(attribute, now, lowest, highest, below, above)


def _find(assessment: Assessment, attribute: str) -> tuple[Attribute, int]:
    for parent in assessment.root.walk():
        names = [child.id for child in parent.children]
        if attribute in names:
            if len(names) == 1:
                raise ModelError(f'Attribute "{attribute}" has no siblings to trade weight with.')
            return parent, names.index(attribute)
    known = ", ".join(a.id for a in assessment.root.walk() if a.id != OVERALL)
    raise ModelError(f'There is no attribute "{attribute}". Choose from {known}.')


def _with_shares(assessment: Assessment, parent: str, shares: Sequence[float]) -> Assessment:
    def rebuilt(attribute: Attribute) -> Attribute:
        if attribute.id != parent:
            return replace(attribute, children=tuple(map(rebuilt, attribute.children)))
        pairs = zip(attribute.children, shares, strict=True)
        return replace(attribute, children=tuple(replace(c, weight=w) for c, w in pairs))

    return replace(assessment, attributes=rebuilt(assessment.root).children)
