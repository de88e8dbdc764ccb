"""Reading a study's YAML or JSON file into a checked value."""

from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from nuitwin_models.errors import ModelError
from nuitwin_models.networks.documents import decode, parse_json, parse_yaml

__all__ = ["Entry", "load_document", "read_text"]

_Model = TypeVar("_Model", bound=BaseModel)
_MAX_PROBLEMS = 5


class Entry(BaseModel):
    """A part of a study file. An unknown key is a mistake, not something to pass over."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, str_strip_whitespace=True
    )

    @model_validator(mode="before")
    @classmethod
    def _skip_blanks(cls, value: object) -> object:
        """A known key with nothing after it counts as left out."""
        if not isinstance(value, dict):
            return value
        return {k: v for k, v in value.items() if v is not None or k not in cls.model_fields}


def read_text(path: Path) -> str:
    """Decode a file as UTF-8, or as its byte-order mark says."""
    try:
        return decode(path.read_bytes())
    except ModelError as error:
        raise ModelError(f"{path}, {error}") from None


def load_document(path: str | Path, model: type[_Model]) -> _Model:
    """Read a file and check it against a model.

    Every YAML scalar reaches the model as text, so ``no`` and ``1.10`` stay names where a name is
    wanted, and ``1e-5`` is a number where a number is.
    """
    path = Path(path)
    text = read_text(path)
    try:
        document = parse_json(text) if path.suffix.lower() == ".json" else parse_yaml(text)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    if not isinstance(document, dict):
        raise ModelError(
            f"{path}: there are no keys with values here. `nuitwin study example` lists templates."
        )
    try:
        return model.model_validate(document)
    except ValidationError as error:
        root = None
        with suppress(yaml.YAMLError):  # It is read again only to find the lines.
            root = yaml.compose(text.replace("\t", " ").replace("\xa0", " "), yaml.BaseLoader)
        problems = [_describe(path, root, model, found) for found in error.errors()[:_MAX_PROBLEMS]]
        raise ModelError("\n".join(dict.fromkeys(problems))) from None


def _describe(path: Path, root: yaml.Node | None, model: type[BaseModel], found: Any) -> str:
    place = _locate(root, found["loc"]) if root else ".".join(map(str, found["loc"]))
    given, name = found["input"], found["loc"][-1] if found["loc"] else ""
    if found["type"] == "extra_forbidden":
        near = get_close_matches(str(name).lower(), _keys_of(model), n=1)
        cure = f'Did you mean "{near[0]}"?' if near and near[0] != name else "Remove it."
        if str(name).isdigit() and given is None:
            cure = "Write decimals with a point, like 0.25."
        problem = f"this key is not known here. {cure}"
    elif found["type"] == "missing":
        problem = f'"{name}" is missing. Add it.'
    elif found["type"] == "value_error":
        problem = str(found["ctx"]["error"])
    elif found["type"] in ("float_parsing", "finite_number"):
        problem = f'"{given}" is not a number. Write it like 0.25 or 2e-6.'
    elif found["type"] in ("model_type", "dict_type"):
        problem = "give keys with values here."
    else:
        shown = f", not {given}" if isinstance(given, str) else ""
        problem = f"{found['msg'].replace('Input should be', 'give a value that is')}{shown}."
    return f"{path}, {place}: {problem}"


def _locate(node: yaml.Node, location: Sequence[str | int]) -> str:
    """Follow a location as far as the file has it."""
    line, keys = node.start_mark.line, []
    for step in location:
        if isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            node = node.value[step]
            line = node.start_mark.line
        elif isinstance(node, yaml.MappingNode):
            for key, item in node.value:
                if key.value == step:
                    line, node = key.start_mark.line, item
                    keys.append(key.value)
    return f"line {line + 1}{', ' if keys else ''}{'.'.join(keys)}"


def _keys_of(model: type[BaseModel]) -> list[str]:
    schema = model.model_json_schema()
    parts = (schema, *schema.get("$defs", {}).values())
    return [key for part in parts for key in part.get("properties", ())]
