"""From a model file's contents to checked nodes."""

import difflib
import math
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from nuitwin_models.errors import ModelError, suggest
from nuitwin_models.inference.memory import require_room
from nuitwin_models.networks.gates import gate_table
from nuitwin_models.networks.node import PAST, Floats, Node, Rate
from nuitwin_models.networks.rates import rate_table

ROW_TOLERANCE = 1e-6
MAX_PARENTS = 30


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_rows(value: Any) -> Any:
    """Let a node with no parents give its one row without the outer brackets."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    flat = isinstance(value, list) and value and not any(isinstance(v, list | tuple) for v in value)
    return [value] if flat else value


_Name = Annotated[str, Field(min_length=1)]
_Names = Annotated[tuple[_Name, ...], BeforeValidator(_as_list)]


class _RateEntry(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    sources: _Names = Field(alias="from")
    to: _Name
    per_h: float = Field(ge=0, le=1e12)
    when: dict[str, _Names] = {}
    basis: str | None = None


class _NodeEntry(BaseModel):
    model_config = ConfigDict(extra="allow", coerce_numbers_to_str=True)

    id: _Name
    states: tuple[_Name, ...] = Field(min_length=1)
    parents: _Names | None = None
    cpt: Annotated[list[list[float]] | None, BeforeValidator(_as_rows)] = None
    gate: Any = None
    rates: list[_RateEntry] = []
    initial: list[float] | None = None
    label: str | None = None
    basis: str | None = None


def build_nodes(entries: Any, slice_s: float) -> dict[str, Node]:
    """Check the ``nodes`` of a model file, and make their tables."""
    if not isinstance(entries, list | tuple) or not entries:
        raise ModelError('a model needs "nodes": a list, each with an id, states and a table.')
    parsed: dict[str, _NodeEntry] = {}
    for number, written in enumerate(entries, 1):
        entry = _parse(number, written)
        if entry.id in parsed:
            raise ModelError(f'two nodes are called "{entry.id}". Rename one.')
        parsed[entry.id] = entry
    if bare := [e.id for e in parsed.values() if e.cpt is None and e.gate is None and not e.rates]:
        raise ModelError(
            f"no table is given for {', '.join(bare)}. Give each a cpt, a gate or rates."
        )
    nodes = {}
    for name, entry in parsed.items():
        try:
            nodes[name] = _build(entry, parsed, slice_s)
        except ModelError as error:
            raise ModelError(f'node "{name}": {error}') from None
    _refuse_cycles(nodes)
    return nodes


def checked_rows(rows: Floats, what: str, parents: Mapping[str, Sequence[str]]) -> Floats:
    """Return rows that are distributions, with any rounding in their sums taken out."""
    sums = rows.sum(axis=-1, keepdims=True)
    proper = ((rows >= 0) & (np.abs(sums - 1) <= ROW_TOLERANCE)).all(axis=-1)
    if not proper.all():
        k = int(np.argmin(proper.ravel()))
        row = rows.reshape(-1, rows.shape[-1])[k]
        if parents:
            at = np.unravel_index(k, [len(states) for states in parents.values()])
            given = (f"{p}={states[i]}" for (p, states), i in zip(parents.items(), at, strict=True))
            what = f"{what} row {k + 1} ({', '.join(given)})"
        fault = f"sums to {row.sum():.9g}" if (row >= 0).all() else f"is {row.tolist()}"
        raise ModelError(f"{what} {fault}. Give probabilities from 0 to 1 that sum to 1.")
    return np.where(np.abs(sums - 1) > 1e-12, rows / sums, rows)


def _parse(number: int, written: Any) -> _NodeEntry:
    if not isinstance(written, Mapping):
        raise ModelError(f"node {number} is not a mapping. Give it an id, states and a table.")
    place = f'node "{written["id"]}"' if "id" in written else f"node {number}"
    for key in written.keys() - _NodeEntry.model_fields.keys():
        if close := difflib.get_close_matches(str(key).lower(), _NodeEntry.model_fields, 1, 0.8):
            raise ModelError(f'{place}: there is no key "{key}". Did you mean "{close[0]}"?')
    try:
        return _NodeEntry.model_validate(written)
    except ValidationError as error:
        first = error.errors()[0]
        where = " ".join(str(part + 1 if isinstance(part, int) else part) for part in first["loc"])
        raise ModelError(f"{place}, {where}: {first['msg']}.") from None


def _build(entry: _NodeEntry, entries: Mapping[str, _NodeEntry], slice_s: float) -> Node:
    if entry.id.endswith(PAST):
        raise ModelError(f"{PAST} marks the slice before, so an id cannot end in it.")
    for what, names in (("state", entry.states), ("parent", entry.parents or ())):
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ModelError(f'the {what} "{twice}" is listed twice. Remove one.')
    parents = {parent: _states_of(parent, entries) for parent in entry.parents or ()}
    shape = (*map(len, parents.values()), len(entry.states))
    require_room(8 * math.prod(shape), "its table", "Group its parents under nodes of their own.")
    if len(parents) > MAX_PARENTS:
        raise ModelError(f"it has over {MAX_PARENTS} parents. Group them under nodes of their own.")
    if (entry.cpt is not None) + (entry.gate is not None) + bool(entry.rates) > 1:
        raise ModelError("it has more than one of cpt, gate and rates. Keep one.")

    rates = tuple(Rate(r.sources, r.to, r.per_h, r.when, r.basis) for r in entry.rates)
    if rates:
        table = rate_table(entry.id, rates, parents, slice_s)
    elif entry.cpt is None:
        table = gate_table(entry.gate, entry.states, parents)
    else:
        table = checked_rows(_shaped(entry.cpt, shape, "cpt"), "cpt", parents)
    initial = None
    if entry.initial is not None:
        initial = checked_rows(_shaped([entry.initial], shape[-1:], "initial"), "initial", {})
    return Node(
        entry.id, entry.states, tuple(parents), table, initial,
        entry.label, entry.basis, rates, entry.gate, entry.model_extra or {},
    )  # fmt: skip


def _states_of(parent: str, entries: Mapping[str, _NodeEntry]) -> tuple[str, ...]:
    name = parent.removesuffix(PAST)
    if name not in entries:
        deeper = "[-" in name and "Only the slice before can be a parent: write name[-1]."
        raise ModelError(f'its parent "{parent}" is not a node. {deeper or suggest(name, entries)}')
    if parent != name and entries[name].initial is None:
        raise ModelError(
            f'its parent is "{parent}", so give "{name}" an initial: its distribution before the '
            "first slice."
        )
    return entries[name].states


def _shaped(rows: list[list[float]], shape: tuple[int, ...], what: str) -> Floats:
    if len(rows) != (wanted := math.prod(shape[:-1])):
        raise ModelError(
            f"{what} has {len(rows)} rows, not {wanted}. Give one for each combination of its "
            "parents' states, with the last parent changing fastest."
        )
    for number, row in enumerate(rows, 1):
        if len(row) != shape[-1]:
            place = f"{what} row {number}" if wanted > 1 else what
            raise ModelError(
                f"{place} has {len(row)} numbers, not one for each of {shape[-1]} states."
            )
    return np.array(rows, np.float64).reshape(shape)


def _refuse_cycles(nodes: Mapping[str, Node]) -> None:
    try:
        TopologicalSorter({name: node.parents for name, node in nodes.items()}).prepare()
    except CycleError as error:
        raise ModelError(
            f"these nodes form a cycle: {' -> '.join(error.args[1])}. Remove an arc, or take it "
            f"from the slice before by writing the parent as name{PAST}."
        ) from None
