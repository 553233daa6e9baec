"""Jobs that run in this process and write no results, for the Python API."""

from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Any

from pyscf import gto, lib

from cbsflow.catalogue.job import Job, with_all_they_need
from cbsflow.catalogue.method import Role
from cbsflow.chemistry.molecule import Molecule
from cbsflow.errors import InputError
from cbsflow.integrals.cache import IntegralCache
from cbsflow.io.formats import digest
from cbsflow.jobs.task import Arrays, Resources, Task, compute, state_problem
from cbsflow.numerics.threads import blas_threads_for
from cbsflow.records.job import Value
from cbsflow.state.selection import StateChooser

_MOST_KNOWN_STATES = 512
_known_states: OrderedDict[str, Arrays] = OrderedDict()  # by the digest of each key


def compute_in_memory(jobs: Mapping[str, Job], mol: gto.Mole) -> dict[str, dict[str, Value]]:
    """Compute jobs of one point with all that they need. Returns their values by the same keys.

    `mol` stands in for the jobs' molecule, since it may hold more than a study file can express,
    such as different bases on two atoms of one element. It also gives the memory to use.
    """
    cache = IntegralCache()
    resources = Resources(mol.max_memory, mol.max_memory, lib.num_threads(), integral_cache=cache)
    tasks: dict[str, _MemoryTask] = {}
    with blas_threads_for(mol.nao):
        for name, job in with_all_they_need(jobs.values()).items():
            if job.parent and not (job.method.solver or job.method.role is Role.PART):
                cache.clear()  # it does not reuse earlier integrals, and needs their memory
            task = tasks[name] = _MemoryTask(job, mol, resources, tasks)
            for check in job.checks:
                if problem := state_problem(task, check):
                    raise InputError(problem)
            task.output_values, task.output_arrays = compute(task)
    values = {key: tasks[job.name].output_values for key, job in jobs.items()}
    tasks.clear()  # they refer to each other, and would keep their arrays until a collection
    return values


class _MemoryTask(Task):
    def __init__(
        self, job: Job, mol: gto.Mole, resources: Resources, finished: Mapping[str, Task]
    ) -> None:
        self.method, self.options, self.checks = job.method, job.options, job.checks
        self.resources = resources
        self.output_values: dict[str, Value] = {}
        self.output_arrays: Mapping[str, Arrays] = {}
        self._job, self._mol, self._finished = job, mol, finished

    @property
    def parent(self) -> Task:
        assert self._job.parent
        return self._finished[self._job.parent.name]

    def inputs(self, name: str) -> list[Task]:
        return [self._finished[job.name] for job in self._job.inputs[name]]

    @property
    def molecule(self) -> Molecule:
        return self._job.molecule

    def mole(self) -> gto.Mole:
        return self._mol

    def states(self) -> StateChooser:
        return StateChooser(_remembered, self.resources.integrals_mb)

    def arrays(self, name: str) -> Arrays:
        return self.output_arrays[name]

    def values(self) -> Mapping[str, Any]:
        return self.output_values


def _remembered(key: list[Any], make: Callable[[], Arrays]) -> Arrays:
    """Keep what is known of a state, so that calls in a series of bases choose it only once."""
    name = digest(key)
    arrays = _known_states.get(name) or make()
    _known_states[name] = arrays
    _known_states.move_to_end(name)
    if len(_known_states) > _MOST_KNOWN_STATES:
        _known_states.popitem(last=False)  # the one that was used least recently
    return arrays
