"""Full and selected CI as jobs."""

import logging
import math
from typing import Any

import numpy as np

from cbsflow import store
from cbsflow.cipsi import Options, Problem, Result, WaveFunction, full_ci, solve
from cbsflow.errors import InputError
from cbsflow.jobs.folder import JobFolder
from cbsflow.jobs.single_reference import reference_of
from cbsflow.methods.hamiltonian import correlation_problem

log = logging.getLogger(__name__)


def _select(job: JobFolder, problem: Problem) -> Result:
    settings = {key: value for key, value in job.settings.items() if key != "frozen"}
    checkpoint = job.path / store.CHECKPOINT
    options = Options(
        **settings,
        natural_orbitals=True,
        threads=job.threads,
        memory_mb=max(job.memory_mb - store.BASE_MB - problem.two_body.nbytes / 1e6, 1),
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


def configuration_interaction(job: JobFolder) -> dict[str, Any]:
    reference, frozen = reference_of(job), job.settings["frozen"]
    choice = job.scf.settings["integrals"]
    problem = correlation_problem(reference, frozen, choice, 0.9 * job.memory_mb - store.BASE_MB)
    selected = job.spec["kind"] == "cipsi"
    result = _select(job, problem) if selected else full_ci(problem, job.threads)
    psi, active = result.wave_function, reference.orbitals(0)[:, frozen:]
    rounds = result.round_densities if selected else psi.one_body()[None]
    store.write_arrays(job.path / store.DENSITY, active=active, rounds=rounds)
    store.write_arrays(job.path / store.WAVE_FUNCTION, active=active, **vars(psi))
    (job.path / store.CHECKPOINT).unlink(missing_ok=True)
    last = result.rounds[-1]
    values = {"e_corr": result.e_total, "s2": last.s2, "determinants": last.determinants}
    if not selected:
        return values
    extrapolated, uncertainty = result.extrapolated()
    return values | {
        "e_corr_variational": last.e_variational,
        "e_pt2": last.e_pt2,
        "e_pt2_error": last.e_pt2_error,
        "e_rpt2": last.e_rpt2,
        "e_corr_extrapolated": extrapolated,
        "e_corr_extrapolated_uncertainty": uncertainty,
        "e_uncertainty": math.hypot(result.e_total - extrapolated, uncertainty),
        "warning": result.warning,
        **{f"round_{name}": [getattr(r, name) for r in result.rounds] for name in last._fields},
    }


def _arrays(job: JobFolder, name: str) -> dict[str, np.ndarray]:
    while (arrays := store.read_arrays(job.path / name)) is None:
        log.info("%s of %s is gone; solving its CI again", name, job.path.name)
        configuration_interaction(job)
    return arrays


def densities_of(job: JobFolder) -> tuple[np.ndarray, np.ndarray]:
    """[round, spin, p, q] density matrices of a CI job, and the orbitals that they are in."""
    arrays = _arrays(job, store.DENSITY)
    return arrays["rounds"], arrays["active"]


def wave_function_of(job: JobFolder) -> tuple[WaveFunction, np.ndarray]:
    arrays = _arrays(job, store.WAVE_FUNCTION)
    active = arrays.pop("active")
    return WaveFunction(**arrays), active
