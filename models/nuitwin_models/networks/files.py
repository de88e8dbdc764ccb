"""Loading a network from a file."""

from os import PathLike, fspath
from pathlib import Path

from nuitwin_models.errors import ModelError
from nuitwin_models.inference.planning import plan_slice
from nuitwin_models.networks.compose import Flattener
from nuitwin_models.networks.network import Network, check_slice
from nuitwin_models.networks.schema import build_nodes
from nuitwin_models.networks.sources import locate


def load_network(path: str | PathLike[str], slice_s: float = 1.0) -> Network:
    """Load a model file, or a bundled model by its name. Rates become tables for ``slice_s``.

    The file's ending gives its format: YAML, JSON, BIF, XMLBIF, Hugin NET or GeNIe XDSL.
    """
    check_slice(slice_s)
    file, flattener = locate(fspath(path), Path()), Flattener()
    try:
        flat = flattener.file(file)
        nodes = build_nodes(flat.entries, slice_s)
        network = Network(nodes, slice_s, flat.notes, tuple(flattener.reader.notes))
        if network.is_dynamic:
            plan_slice(network.nodes, network.belief_nodes)  # Refuses what would not fit in memory.
    except ModelError as error:
        parting = "," if str(error).startswith("line ") else ":"
        raise ModelError(f"{path}{parting} {error}") from None
    return network
