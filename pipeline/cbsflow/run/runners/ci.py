"""Full and selected CI as jobs."""

import logging
import math

import numpy as np

from cbsflow.catalogue import quantities as q
from cbsflow.catalogue.costs import BASE_MB, MB
from cbsflow.catalogue.method import resolve
from cbsflow.catalogue.methods.ci import CiOptions
from cbsflow.cipsi import Options, Problem, Result, WaveFunction, full_ci, solve
from cbsflow.cipsi.problem import in_irrep
from cbsflow.correlation.hamiltonian import correlation_problem
from cbsflow.errors import InputError
from cbsflow.integrals.mole import point_group
from cbsflow.io import store
from cbsflow.io.formats import read_arrays, write_arrays
from cbsflow.run.runners.single_reference import reference_of
from cbsflow.run.runners.states import singlet_irrep, state_for
from cbsflow.run.task import Task
from cbsflow.scf.reference import Reference

log = logging.getLogger(__name__)

_INTEGRALS_SHARE = 0.9  # of the job's memory, while there are no determinants yet


def _problem(task: Task) -> tuple[Problem, np.ndarray, q.Values]:
    """The Hamiltonian, the orbitals that it is in, and the name of a singlet's state."""
    reference, frozen = reference_of(task), task.options.frozen
    irrep, named = _singlet(task, reference)
    memory_mb = _INTEGRALS_SHARE * task.memory_mb - BASE_MB
    problem = correlation_problem(reference, frozen, task.scf.options.integrals, memory_mb)
    return in_irrep(problem, irrep) if named else problem, reference.orbitals(0)[:, frozen:], named


def _singlet(task: Task, reference: Reference) -> tuple[int, q.Values]:
    """A singlet may have another irrep than its SCF, which is always a closed shell."""
    name, state = task.options.irrep, None if reference.mol.spin else state_for(task)
    if state:
        name = name or singlet_irrep(task, state)
        return state.irrep_in(reference.mol, name), {q.STATE: f"1{name}"}
    if name:
        return point_group(reference.mol).irrep_names.index(name), {q.STATE: f"1{name}"}
    return 0, {}


def _store(task: Task, result: Result, active: np.ndarray, densities: np.ndarray) -> q.Values:
    write_arrays(task.path / store.DENSITY, active=active, rounds=densities)
    write_arrays(task.path / store.WAVE_FUNCTION, active=active, **vars(result.wave_function))
    (task.path / store.CHECKPOINT).unlink(missing_ok=True)
    last = result.rounds[-1]
    return {q.E_CORR: result.e_total, q.S2: last.s2, q.DETERMINANTS: last.determinants}


def fci(task: Task) -> q.Values:
    problem, active, named = _problem(task)
    result = full_ci(problem, task.threads)
    return named | _store(task, result, active, result.wave_function.one_body()[None])


def cipsi(task: Task) -> q.Values:
    problem, active, named = _problem(task)
    result = _select(task, problem)
    last = result.rounds[-1]
    extrapolated, uncertainty = result.extrapolated()
    return (
        named
        | _store(task, result, active, result.round_densities)
        | {
            q.E_CORR_VARIATIONAL: last.e_variational,
            q.E_PT2: last.e_pt2,
            q.E_PT2_ERROR: last.e_pt2_error,
            q.E_RPT2: last.e_rpt2,
            q.E_EXTRAPOLATED: extrapolated,
            q.E_EXTRAPOLATED_UNCERTAINTY: uncertainty,
            q.E_UNCERTAINTY: math.hypot(result.e_total - extrapolated, uncertainty),
            q.WARNING: result.warning,
            **dict(zip(q.ROUNDS, map(list, zip(*result.rounds, strict=True)), strict=True)),
        }
    )


def _select(task: Task, problem: Problem) -> Result:
    checkpoint = task.path / store.CHECKPOINT
    options = Options(
        **{
            name: value
            for name, value in vars(task.options).items()
            if name not in vars(CiOptions())
        },
        natural_orbitals=True,
        threads=task.threads,
        memory_mb=max(task.memory_mb - BASE_MB - problem.two_body.nbytes / MB, 1),
        checkpoint=checkpoint,
        round_densities=True,
    )
    try:
        result = solve(problem, options)
    except InputError as error:  # the checkpoint is in orbitals that have since been made anew
        log.info("%s; starting afresh", error)
        checkpoint.unlink()
        result = solve(problem, options)
    if result.stopped_by == "memory":  # a stored result must not depend on the memory at hand
        raise MemoryError(f"{result.warning}; raise pt2_max, lower max_determinants, or add memory")
    return result


def _arrays(task: Task, name: str) -> dict[str, np.ndarray]:
    while (arrays := read_arrays(task.path / name)) is None:
        log.info("%s of %s is gone; solving its CI again", name, task.path.name)
        resolve(task.method.runner)(task)
    return arrays


def densities_of(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """[round, spin, p, q] density matrices of a CI job, and the orbitals that they are in."""
    arrays = _arrays(task, store.DENSITY)
    return arrays["rounds"], arrays["active"]


def wave_function_of(task: Task) -> tuple[WaveFunction, np.ndarray]:
    arrays = _arrays(task, store.WAVE_FUNCTION)
    active = arrays.pop("active")
    return WaveFunction(**arrays), active
