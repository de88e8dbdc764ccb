"""Reading a study's YAML or JSON file into a checked value."""

import codecs
import json
import re
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

from nuitwin_models.errors import ModelError

__all__ = ["Entry", "load_document", "read_text"]

_Model = TypeVar("_Model", bound=BaseModel)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_VALUES = 2_000_000
_MAX_PROBLEMS = 5


class Entry(BaseModel):
    """A part of a study file. An unknown key is a mistake, not something to pass over."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


def read_text(path: Path) -> str:
    """Decode a file as UTF-8, or as its byte-order mark says."""
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return re.sub(r"\r\n?", "\n", data.decode(encoding)).rstrip("\x1a\0")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ModelError(f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8.") from None


def load_document(path: str | Path, model: type[_Model]) -> _Model:
    """Read a file and check it against a model.

    Every scalar reaches the model as text, so ``no`` and ``1.10`` stay names where a name is
    wanted, and ``1e-5`` is a number where a number is.
    """
    path = Path(path)
    text = read_text(path)
    try:
        root = yaml.compose(_as_yaml(path, text), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        if not isinstance(root, yaml.MappingNode):
            raise ModelError(
                f"{path}: there are no keys with values here. "
                "`nuitwin study example` lists templates."
            )
        return model.model_validate(_Builder(path).value(root))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        tab = "\t" in "".join(text.split("\n")[line - 1 : line])
        cure = "Use spaces, not tabs." if tab else "Check the indents, brackets and quotes there."
        raise ModelError(f"{path}, line {line}: {error.problem}. {cure}") from None
    except yaml.YAMLError:
        raise ModelError(f"{path}: this is not a text file. Save it as YAML in UTF-8.") from None
    except RecursionError:
        raise ModelError(f"{path}: values are nested too deeply, or hold themselves.") from None
    except ValidationError as error:
        assert root is not None
        problems = [_describe(path, root, model, found) for found in error.errors()]
        raise ModelError("\n".join(list(dict.fromkeys(problems))[:_MAX_PROBLEMS])) from None


def _as_yaml(path: Path, text: str) -> str:
    """JSON is YAML but for its tabs and paired escapes. No-break spaces come from web pages."""
    text = re.sub(r"(?m)^[ \xa0]+", lambda indent: " " * len(indent[0]), text)
    if path.suffix.lower() != ".json":
        return text
    try:
        json.loads(text)
    except json.JSONDecodeError as error:
        raise ModelError(f"{path}, line {error.lineno}: {error.msg}. Mend the JSON.") from None
    pair = r"\\ud[89ab]\w\w\\ud[c-f]\w\w"
    return re.sub(pair, lambda m: json.loads(f'"{m[0]}"'), text.replace("\t", " "), flags=re.I)


class _Builder:
    def __init__(self, path: Path) -> None:
        self._path, self._count = path, 0

    def value(self, node: yaml.Node) -> Any:
        self._count += 1
        if self._count > _MAX_VALUES:
            raise ModelError(f"{self._path}: over {_MAX_VALUES:,} values. Split the file.")
        if isinstance(node, yaml.ScalarNode):
            is_null = not node.style and node.value in ("", "~", "null")
            return None if is_null else node.value.strip()
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item) for item in node.value]
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, item in node.value:
            place = f"{self._path}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise ModelError(f"{place}: a key must be a plain name. Put quotes round it.")
            if key.value == "<<" and isinstance(item, yaml.MappingNode):
                merged |= self.value(item)
            elif key.value.strip() in own:
                raise ModelError(f'{place}: "{key.value}" is given twice. Keep one.')
            else:
                own[key.value.strip()] = self.value(item)
        return merged | own


def _describe(path: Path, root: yaml.Node, model: type[BaseModel], found: Any) -> str:
    line, keys = _locate(root, found["loc"])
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
    return f"{path}, line {line}{', ' if keys else ''}{'.'.join(keys)}: {problem}"


def _locate(node: yaml.Node, location: Sequence[str | int]) -> tuple[int, list[str]]:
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
    return line + 1, keys


def _keys_of(model: type[BaseModel]) -> list[str]:
    schema = model.model_json_schema()
    parts = (schema, *schema.get("$defs", {}).values())
    return [key for part in parts for key in part.get("properties", ())]
