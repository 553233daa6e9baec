"""The basis-set correction as a job on top of an SCF or a CI."""

from cbsflow.catalogue.quantities import E_CORRECTION, Values
from cbsflow.chemistry.fitting import Products
from cbsflow.correction import interaction
from cbsflow.correction.energy import Density, corrections, density_from_matrices
from cbsflow.run.runners.single_reference import reference_of
from cbsflow.run.task import Task
from cbsflow.scf.reference import Reference


def hf_interaction(task: Task, reference: Reference) -> interaction.Interaction:
    choice = task.scf.options.integrals
    integrals = reference.integrals(Products.OCCUPIED_ANY, choice, task.stored_mb)
    return interaction.determinant_interaction(reference, integrals, task.options.frozen)


def ci_interaction(task: Task, reference: Reference) -> interaction.EffectiveInteraction:
    from cbsflow.run.runners.ci import wave_function_of  # brings Numba, which most do without

    psi, active = wave_function_of(task.parent)
    integrals = reference.integrals(Products.ANY, "exact", task.stored_mb)
    return interaction.from_geminals(reference, integrals, active, psi.geminals())


def ci_densities(task: Task) -> list[Density]:
    """Of every round of the job's parent."""
    from cbsflow.run.runners.ci import densities_of

    rounds, active = densities_of(task.parent)
    return [density_from_matrices(matrices, active) for matrices in rounds]


def correction(task: Task) -> Values:
    options, reference = task.options, reference_of(task)
    from_ci = options.density == "ci"
    density = ci_densities(task)[-1] if from_ci else reference.occupied(options.frozen)
    effective = (ci_interaction if options.mu_from == "ci" else hf_interaction)(task, reference)
    (energy,) = corrections(reference.mol, effective, [density], options.functional)
    return {E_CORRECTION: energy}
