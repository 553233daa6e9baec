"""A job as it stands on disk, with the resources that it was given."""

from pathlib import Path
from typing import Any

from cbsflow import store
from cbsflow.errors import InputError


class JobFolder:
    def __init__(self, path: Path, memory_mb: float | None = None, threads: int = 1) -> None:
        spec = store.read_json(path / store.SPEC)
        if spec is None:
            raise InputError(f"{path}: no job is specified here")
        self.path, self.spec, self.threads = path, spec, threads
        self.settings: dict[str, Any] = spec["settings"]
        self.memory_mb: float = memory_mb or spec["estimate"]["mem_mb"]

    @property
    def stored_mb(self) -> float:
        """The budget for integrals, once all else has its room."""
        return 0.98 * self.memory_mb - self.spec["estimate"]["fixed_mb"]

    @property
    def parent(self) -> "JobFolder":
        return JobFolder(self.path.with_name(self.spec["parent"]), self.memory_mb, self.threads)

    @property
    def scf(self) -> "JobFolder":
        return self.parent.scf if self.spec["parent"] else self
