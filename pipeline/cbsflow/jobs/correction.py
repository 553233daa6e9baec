"""The basis-set correction as a job on top of an SCF or a CI."""

from typing import Any

from cbsflow.correction import interaction
from cbsflow.correction.energy import Density, corrections, density_from_matrices
from cbsflow.jobs.folder import JobFolder
from cbsflow.jobs.single_reference import reference_of
from cbsflow.methods.correlation import method_integrals
from cbsflow.methods.reference import Reference


def hf_interaction(job: JobFolder, reference: Reference) -> interaction.Interaction:
    choice = job.scf.settings["integrals"]
    integrals = method_integrals(reference, "mp2", choice, job.stored_mb)
    return interaction.determinant_interaction(reference, integrals, job.settings["frozen"])


def ci_interaction(job: JobFolder, reference: Reference) -> interaction.EffectiveInteraction:
    from cbsflow.jobs.ci import wave_function_of  # brings Numba, which most corrections do without

    psi, active = wave_function_of(job.parent)
    integrals = method_integrals(reference, "fci", "exact", job.stored_mb)
    return interaction.from_geminals(reference, integrals, active, psi.geminals())


def ci_densities(job: JobFolder) -> list[Density]:
    """Of every round of the job's parent."""
    from cbsflow.jobs.ci import densities_of

    rounds, active = densities_of(job.parent)
    return [density_from_matrices(matrices, active) for matrices in rounds]


def correction(job: JobFolder) -> dict[str, Any]:
    settings, reference = job.settings, reference_of(job)
    from_ci = settings["density"] == "ci"
    density = ci_densities(job)[-1] if from_ci else reference.occupied(settings["frozen"])
    effective = (ci_interaction if settings["mu_from"] == "ci" else hf_interaction)(job, reference)
    (energy,) = corrections(reference.mol, effective, [density], settings["functional"])
    return {"e_correction": energy}
