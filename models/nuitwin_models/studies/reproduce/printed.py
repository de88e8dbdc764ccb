"""Judging computed values against a list of printed figures. Nothing here computes one."""

import csv
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from nuitwin_models.studies.examples import example_path
from nuitwin_models.studies.reproduce.check import (
    Check,
    Status,
    Value,
    agree,
    erratum,
    not_reproducible,
    reproduces,
)

_PRECISION = 1e-6  # Corrected values are recorded to six decimals or more.


def judge(study: str, figures: list[dict[str, Any]], ours: Mapping[str, Value]) -> Iterator[Check]:
    """A figure with a ``corrected`` value is an erratum. One with no tolerance is no claim."""
    for figure in figures:
        key, published, note = figure["figure"], figure["published"], figure.get("note", "")
        title = f"{key} ({figure['where']})"
        if "tolerance" not in figure:
            yield not_reproducible(study, title, published, ours.get(key), note)
        elif "corrected" not in figure:
            yield reproduces(study, title, published, ours[key], figure["tolerance"], note)
        else:
            precision = figure.get("precision", _PRECISION)
            check = erratum(
                study, title, published, ours[key], figure["corrected"], precision, note
            )
            within_rounding = agree(published, ours[key], figure["tolerance"])
            yield replace(check, status=Status.DIFFERS) if within_rounding else check


def bundled_rows(name: str) -> list[dict[str, str]]:
    lines = example_path(name).read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def bundled_scenarios(name: str) -> dict[str, dict[str, str]]:
    scenarios: dict[str, dict[str, str]] = {}
    for row in bundled_rows(name):
        evidence = scenarios.setdefault(row.pop("scenario"), {})
        cells = {row["node"]: row["state"]} if "node" in row else row
        evidence.update({node: state for node, state in cells.items() if state})
    return scenarios
