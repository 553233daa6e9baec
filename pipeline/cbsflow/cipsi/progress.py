"""Where a run stands at the start of a round, in memory and in its checkpoint."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cbsflow.cipsi.result import Round
from cbsflow.errors import InputError
from cbsflow.io.formats import read_arrays, write_arrays

log = logging.getLogger(__name__)


@dataclass
class Progress:
    fingerprint: np.ndarray
    orbitals: np.ndarray
    dets: np.ndarray
    coeff: np.ndarray  # the guess for this round
    rounds: list[Round] = field(default_factory=list)
    densities: list[np.ndarray] = field(default_factory=list)
    spin_penalty: float = 0.0
    keep_spin_complete: bool = False

    def save(self, path: Path) -> None:
        write_arrays(path, **vars(self))


def load_progress(path: Path, fingerprint: np.ndarray) -> Progress | None:
    """None if there is no sound checkpoint. Another problem's is refused, not overwritten."""
    saved = read_arrays(path)
    if saved is None:
        if path.exists():
            with path.open("rb") as file:
                if not b"PK".startswith(file.read(2)):
                    raise InputError(f"{path}: exists, and is not a checkpoint")
            log.warning("%s is damaged; starting afresh", path)
        return None
    if not np.allclose(saved.get("fingerprint", np.inf), fingerprint, rtol=0, atol=1e-7):
        raise InputError(f"{path}: the checkpoint of another problem; delete it or name another")
    log.info("going on from the checkpoint, with %d determinants", len(saved["dets"]))
    return Progress(
        fingerprint,
        saved["orbitals"],
        saved["dets"],
        saved["coeff"],
        [Round(int(size), *rest) for size, *rest in saved["rounds"].tolist()],
        list(saved["densities"]),
        float(saved["spin_penalty"]),
        bool(saved["keep_spin_complete"]),
    )
