"""Arrays that are slow to compute, kept on disk. The folder can be deleted at any time."""

import os
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVarTuple

import numpy as np
import platformdirs

from nuitwin_models.networks.node import Floats

VARIABLE = "NUITWIN_CACHE"
MAX_FILES = 500

Arguments = TypeVarTuple("Arguments")


def cached_array(
    name: str, shape: tuple[int, ...], compute: Callable[[*Arguments], Floats], *given: *Arguments
) -> Floats:
    """Return a stored array. Compute it if it is absent or damaged, and store it if possible."""
    folder = Path(os.environ.get(VARIABLE) or platformdirs.user_cache_path("nuitwin"))
    file = folder / f"{name}.npz"  # A zip file has a checksum.
    faults = (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile)
    with suppress(*faults), file.open("rb") as stored, np.load(stored) as archive:
        array: Floats = archive["array"]
        if array.shape == shape:
            return array
    array = compute(*given)
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, suffix=".npz", delete=False) as stream:
            np.savez(stream, array=array)
        Path(stream.name).replace(file)
        ours = (f for f in folder.glob("*.npz") if len(f.stem) == len(name))
        for old in sorted(ours, key=lambda f: f.stat().st_mtime)[:-MAX_FILES]:
            old.unlink()
    return array
