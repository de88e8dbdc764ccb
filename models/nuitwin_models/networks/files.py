"""Finding and reading model files."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from nuitwin_models.errors import ModelError, suggest
from nuitwin_models.inference.planning import plan_slice
from nuitwin_models.networks.network import Network

LIBRARY = Path(__file__).parent.parent / "library"


class _Loader(yaml.SafeLoader):
    """Reads scalars as YAML 1.2 does: ``no`` is a word, and ``2e-6`` is a number."""

    yaml_implicit_resolvers = {}


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)


def load_network(path: str | PathLike[str], slice_s: float = 1.0) -> Network:
    """Load a model file, or a bundled model by its name. Rates become tables for ``slice_s``."""
    file = locate(path)
    try:
        network = Network.from_dict(read_document(file), slice_s)
        if network.is_dynamic:
            plan_slice(network.nodes, network.belief_nodes)  # Refuses what would not fit in memory.
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    return network


def locate(path: str | PathLike[str]) -> Path:
    if Path(path).is_file():
        return Path(path)
    files = sorted(f for suffix in ("yaml", "json") for f in LIBRARY.rglob(f"*.{suffix}"))
    bundled = {name: file for file in files for name in (file.stem, file.name)}
    if str(path) not in bundled:
        cure = "Check the path." if Path(path).suffix else suggest(path, (f.stem for f in files))
        raise ModelError(f"{path}: there is no such file or bundled model. {cure}")
    return bundled[str(path)]


def read_document(file: Path) -> Any:
    data = file.read_bytes()
    try:
        return json.loads(data) if file.suffix.lower() == ".json" else yaml.load(data, _Loader)
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        raise ModelError(f"it is not valid YAML or JSON: {error}") from None
