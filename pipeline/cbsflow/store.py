"""A job's folder: its spec, its result, and arrays that can always be made again.

Specs and results are JSON, arrays are NumPy archives without pickles, and all carry FORMAT.
"""

import json
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cbsflow.errors import InputError
from cbsflow.files import atomic, write_text

if TYPE_CHECKING:
    import numpy as np

FORMAT = 1
RESULTS = Path("results")
JOBS = RESULTS / "jobs"
PLAN, NOTES = "plan.json", "notes.json"
SPEC, RESULT, FAILURE, LOG = "spec.json", "result.json", "failure.json", "job.log"
MARKER = "ended"  # Snakemake's output: it may delete this, but never a result
ORBITALS, WAVE_FUNCTION, CHECKPOINT = BULKY = "orbitals.npz", "wavefunction.npz", "checkpoint.npz"
DENSITY = "density.npz"
BASE_MB = 280  # what a job needs for the interpreter, its libraries and a few working blocks


def check_format(version: int, path: Path) -> None:
    if version > FORMAT:
        raise InputError(f"{path}: written in format {version} by a newer cbsflow; upgrade")


def read_json(path: Path) -> dict[str, Any] | None:
    """The file's content, or None if it is absent or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    if not isinstance(content, dict) or "format" not in content:
        return None
    check_format(content["format"], path)
    return content


def to_json(content: dict[str, Any]) -> str:
    return json.dumps({"format": FORMAT, **content}, default=lambda value: value.tolist()) + "\n"


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, to_json(content))


def read_arrays(path: Path) -> "dict[str, np.ndarray] | None":
    """The archive's arrays, or None if it is absent or fails its checksums."""
    import numpy as np

    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
        version = int(arrays.pop("format"))
    except (FileNotFoundError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return None
    check_format(version, path)
    return arrays


def write_arrays(path: Path, **arrays: Any) -> None:
    import numpy as np

    with atomic(path) as partial, partial.open("wb") as file:
        np.savez(file, allow_pickle=False, format=FORMAT, **arrays)
