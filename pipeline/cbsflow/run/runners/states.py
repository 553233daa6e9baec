"""A system's state for its jobs: the first that needs it chooses it, and the others read it."""

import logging
from collections.abc import Callable
from functools import partial

import numpy as np

from cbsflow.chemistry.system import System
from cbsflow.integrals.mole import make_mole
from cbsflow.io import store
from cbsflow.io.files import lock
from cbsflow.io.formats import digest, read_arrays, write_arrays
from cbsflow.run.task import Task
from cbsflow.state.held import state_of
from cbsflow.state.record import State

log = logging.getLogger(__name__)

VERSION = 1  # raise it, with the SCF's, when another state could be chosen
_LEAST_MB = 100  # for the small basis's integrals; a job's base memory has room for it

Arrays = dict[str, np.ndarray]


def _stored(task: Task, identity: list, make: Callable[[], Arrays]) -> Arrays:
    path = task.path.parents[1] / store.STATES.name / f"{digest([VERSION, *identity])}.npz"
    if arrays := read_arrays(path):
        return arrays
    with lock(path.with_suffix(".lock"), "another job is choosing the state; waiting for it"):
        arrays = read_arrays(path)
        if arrays is None:
            write_arrays(path, **(arrays := make()))
    return arrays


def _identity(system: System) -> list:
    coords = system.coords.round(8) + 0.0
    return [system.labels, coords.tolist(), system.charge, system.multiplicity]


def _choose(task: Task, system: System, irrep: str, anchor: State | None) -> State:
    def make() -> Arrays:
        from cbsflow.state.choice import find_state

        log.info("choosing the state of %s", system.formula)
        return find_state(system, irrep, anchor, max(task.stored_mb, _LEAST_MB)).as_arrays()

    identity = [*_identity(system), irrep, anchor and _identity(anchor.system)]
    return State.from_arrays(system, _stored(task, identity, make))


def state_for(task: Task) -> State | None:
    """Of the SCF under a job."""
    source = task.scf
    assert source.spec.molecule
    return state_of(make_mole(source.spec.molecule), source.options, partial(_choose, source))


def singlet_irrep(task: Task, state: State) -> str:
    """Of the lowest singlet; along a scan, of the lowest one at its anchor."""
    if anchor := task.scf.options.anchor:
        state = _choose(task, state.system.moved_to(np.array(anchor)), "", None)

    def make() -> Arrays:
        from cbsflow.state.singlets import lowest_singlet

        return {"irrep": np.array(lowest_singlet(state, max(task.stored_mb, _LEAST_MB)))}

    if state.plain:
        return state.irrep
    return str(_stored(task, ["singlet", *_identity(state.system)], make)["irrep"])
