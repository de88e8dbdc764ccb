"""Writing an estimated rate into a model file, with its basis.

Only the rate's number and its basis change, so the file's comments and layout survive.
"""

import json
import math
from collections.abc import Iterator

import yaml

from nuitwin_models.errors import ModelError

__all__ = ["with_rate"]


def with_rate(model_text: str, address: str, per_h: float, basis: str) -> str:
    """Return a YAML or JSON model with one rate replaced.

    ``address`` is ``node:from:to``, followed by ``:parent=state`` for each condition of the rate.

    >>> with_rate("nodes: [{id: a, rates: [{from: ok, to: bad, per_h: 1}]}]", "a:ok:bad", 2, "x")
    'nodes: [{id: a, rates: [{from: ok, to: bad, per_h: 2.0000e+00, "basis": "x"}]}]'
    """
    if not 0 < per_h < math.inf:
        raise ModelError(f"{per_h:g} an hour is no rate to write. It must be finite and above 0.")
    try:
        rates = list(_rates(yaml.compose(model_text, yaml.BaseLoader)))
    except yaml.YAMLError as error:
        raise ModelError(f"this is not valid YAML or JSON: {error}") from None
    found = [rate for own, rate in rates if own == address]
    if len(found) > 1:
        raise ModelError(f'{len(found)} rates are "{address}". Merge them into one first.')
    if not found or "per_h" not in _entries(found[0]):
        addresses = [own for own, rate in rates if "per_h" in _entries(rate)]
        near = [own for own in addresses if own.startswith(f"{address.partition(':')[0]}:")]
        cure = f"Choose from: {', '.join(near or addresses)}." if addresses else "It has no rates."
        raise ModelError(f'there is no rate "{address}". {cure}')
    entries, number, quoted = _entries(found[0]), f"{per_h:.4e}", json.dumps(basis)
    edits = {entries["per_h"]: number}
    if "basis" in entries:
        edits[entries["basis"]] = quoted
    else:
        gap = ", " if found[0].flow_style else "\n" + " " * found[0].start_mark.column
        edits[entries["per_h"]] += f'{gap}"basis": {quoted}'
    for node in sorted(edits, key=lambda node: -node.start_mark.index):
        start = node.start_mark.index
        if model_text[start] == "&":
            raise ModelError(f'"{address}" shares a value through an anchor. Write it out first.')
        end = start + len(model_text[start : node.end_mark.index].rstrip())
        model_text = model_text[:start] + edits[node] + model_text[end:]
    return model_text


def _rates(root: yaml.Node | None) -> Iterator[tuple[str, yaml.MappingNode]]:
    for node in _items(_entries(root).get("nodes")):
        own = _entries(node)
        for rate in _items(own.get("rates")):
            entries = _entries(rate)
            if isinstance(rate, yaml.MappingNode) and "id" in own:
                ends = [_text(entries.get(key)) for key in ("from", "to")]
                when = [f"{k}={_text(v)}" for k, v in _entries(entries.get("when")).items()]
                yield ":".join([_text(own["id"]), *ends, *when]), rate


def _entries(node: yaml.Node | None) -> dict[str, yaml.Node]:
    pairs = node.value if isinstance(node, yaml.MappingNode) else []
    return {_text(key): value for key, value in pairs}


def _items(node: yaml.Node | None) -> list[yaml.Node]:
    return node.value if isinstance(node, yaml.SequenceNode) else []


def _text(node: yaml.Node | None) -> str:
    return node.value if isinstance(node, yaml.ScalarNode) else "+".join(map(_text, _items(node)))
