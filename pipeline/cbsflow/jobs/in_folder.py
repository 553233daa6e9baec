"""A job whose inputs and output are files in `results/jobs/`."""

import logging
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import IO, TYPE_CHECKING, Any

from cbsflow import catalogue
from cbsflow.catalogue.methods.scf import STATE_CHOICE_VERSION
from cbsflow.catalogue.quantities import E_CORR, E_CORR_VARIATIONAL, E_PT2, E_SCF
from cbsflow.chemistry.molecule import Molecule
from cbsflow.errors import CalculationError
from cbsflow.io import store
from cbsflow.io.files import lock, write_text
from cbsflow.io.formats import read_arrays, write_arrays
from cbsflow.jobs.task import Arrays, Resources, Task, compute
from cbsflow.records.job import Value, values_of_root

if TYPE_CHECKING:
    from pyscf import gto

    from cbsflow.state.selection import StateChooser

log = logging.getLogger(__name__)

_USABLE_SHARE = 0.98  # of the memory; the rest is for the allocator's waste
# For the integrals in the small basis that the state is chosen in. It fits in a job's base memory.
_LEAST_MB_FOR_STATES = 100
_SAME_ENERGY = 1e-6  # hartree
# × |E_PT2|. Rounding errors can change which determinants CIPSI selects, so its variational energy
# need only be repeated to within this share of what that energy lacks.
_SAME_SELECTION = 0.5


class FolderTask(Task):
    """Reads a job's inputs from its folder and from earlier jobs'. PySCF is imported on demand."""

    def __init__(
        self, folder: store.JobFolder, memory_mb: float, threads: int = 1, may_retry: bool = False
    ) -> None:
        self.folder, self.spec = folder, folder.spec()
        self.method = catalogue.every_method()[self.spec.kind]
        self.options = self.method.options(**self.spec.settings)
        self.checks = self.spec.checks
        self.resources = Resources(
            memory_mb,
            _USABLE_SHARE * memory_mb - self.spec.estimate.fixed_mb,
            threads,
            may_retry,
            checkpoint=folder.path / store.CHECKPOINT,
            report_forecast=partial(write_text, folder.path / store.FORECAST),
        )

    @cached_property
    def parent(self) -> "FolderTask":
        assert self.spec.parent
        return self._earlier_job(self.spec.parent)

    def inputs(self, name: str) -> list[Task]:
        return list(map(self._earlier_job, self.spec.inputs[name]))

    def _earlier_job(self, name: str) -> "FolderTask":
        folder, given = self.folder.sibling(name), self.resources
        return FolderTask(folder, given.memory_mb, given.threads, given.may_retry)

    @property
    def molecule(self) -> Molecule:
        return self.spec.molecule or self.parent.molecule

    def mole(self) -> "gto.Mole":
        from cbsflow.integrals.mole import make_mole

        return make_mole(self.molecule)

    def states(self) -> "StateChooser":
        from cbsflow.state.selection import StateChooser

        memory_mb = max(self.resources.integrals_mb, _LEAST_MB_FOR_STATES)
        return StateChooser(self._shared_arrays, memory_mb)

    def arrays(self, name: str) -> Arrays:
        """Read the arrays, or compute the job again if they were deleted or are damaged."""
        if (arrays := read_arrays(self.folder.path / name)) is not None:
            return arrays
        with self.lock():
            if (arrays := read_arrays(self.folder.path / name)) is not None:
                return arrays  # another job has made them in the meantime
            log.info("%s of %s is gone; computing that job again", name, self.folder.path.name)
            values, groups = compute(self)
            self._require_stored_energies(values)
            self.store_arrays(groups)
        return groups[name]

    def values(self) -> Mapping[str, Any]:
        result = self.folder.result()
        assert result
        return result.values

    def lock(self) -> IO[str]:
        """Wait until no other process computes this job, and lock it until the file is closed."""
        waiting_message = f"another process runs {self.folder.path.name}; waiting for it"
        return lock(self.folder.path / ".lock", waiting_message)

    def store_arrays(self, groups: Mapping[str, Arrays]) -> None:
        """Write the arrays of the job's output, and delete the checkpoint, which has served."""
        for name, arrays in groups.items():
            write_arrays(self.folder.path / name, **arrays)
        (self.folder.path / store.CHECKPOINT).unlink(missing_ok=True)

    def _require_stored_energies(self, values: Mapping[str, Value]) -> None:
        """Refuse the arrays of another wave function than the one whose energies are stored.

        An SCF may have found another solution. CIPSI may have stopped at another size, since it is
        computed again in the memory of the job that follows it.
        """
        if not (stored := self.folder.result()):
            return
        for root in range(1, getattr(self.options, "roots", 1) + 1):
            if not _have_same_energy(
                values_of_root(stored.values, root), values_of_root(values, root)
            ):
                raise CalculationError(
                    f"the {self.method.name.upper()} did not repeat its stored energy; "
                    f"delete {self.folder.path}"
                )

    def _shared_arrays(self, key: list[Any], make: Callable[[], Arrays]) -> Arrays:
        """Read what is known of a state. The first job that needs it computes it for all."""
        path = self.folder.state_file([STATE_CHOICE_VERSION, *key])
        if arrays := read_arrays(path):
            return arrays
        with lock(path.with_suffix(".lock"), "another job is choosing the state; waiting for it"):
            arrays = read_arrays(path)
            if arrays is None:
                arrays = make()
                write_arrays(path, **arrays)
        return arrays


def _have_same_energy(stored: Mapping[str, Any], repeated: Mapping[str, Any]) -> bool:
    """Tell whether two runs of a job found wave functions with the same variational energy."""
    tolerance = _SAME_ENERGY + _SAME_SELECTION * abs(stored.get(E_PT2.name, 0.0))
    for energy in (E_SCF, E_CORR_VARIATIONAL, E_CORR):  # those of an SCF, of CIPSI and of full CI
        if energy.name in stored:
            return abs(stored[energy.name] - repeated[energy.name]) <= tolerance
    return True
