"""The curves of Franck's and Giner's figures, as jobs."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from cbsflow import twoelectron
from cbsflow.correction.energy import corrections, radial_profile
from cbsflow.correction.interaction import from_determinant, local_mu
from cbsflow.jobs.correction import ci_densities, ci_interaction, hf_interaction
from cbsflow.jobs.folder import JobFolder
from cbsflow.jobs.single_reference import reference_of
from cbsflow.methods.correlation import method_integrals
from cbsflow.methods.grid import ao_values
from cbsflow.twoelectron.helium import helium_state

DEGREES = np.linspace(-180, 180, 361)
THETA = np.radians(DEGREES)
WAVE_MUS = (0.1, 0.5, 1.0, 2.0, 5.0, 10.0, math.inf)
LAW_MUS = (0.1, 0.2, 0.25, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0)
LAW_L_MAX = 30


def waves(job: JobFolder) -> dict[str, Any]:
    """Figs. 1 and 2, and the law β(μ) over many ranges of l and sets of μ."""
    momenta = np.arange(1, LAW_L_MAX + 1)
    logarithms = np.log(
        [[-twoelectron.partial_wave(int(l), mu) for l in momenta] for mu in LAW_MUS]
    )
    ranges = [(low, high) for low in (1, 2, 3) for high in range(low + 3, LAW_L_MAX + 1)]
    betas = [-np.polyfit(momenta[a - 1 : b], logarithms[:, a - 1 : b].T, 1)[0] for a, b in ranges]
    sets = [s for count in (3, 4, 5) for s in combinations(LAW_MUS, count) if {0.5, 2.0} <= set(s)]
    laws = [
        np.polyfit(np.log(mus), np.array(betas)[:, np.isin(LAW_MUS, mus)].T, 1)[::-1].T
        for mus in sets
    ]
    separation, interactions = 2 * abs(np.sin(THETA / 2)), (math.inf, 0.5)
    return {
        "degrees": DEGREES,
        "truncated": [
            [1 + twoelectron.truncated_expansion(l_max, THETA, mu) for l_max in range(5)]
            for mu in interactions
        ],
        "whole": [1 + twoelectron.cusp_function(separation, mu) for mu in interactions],
        "mus": list(map(repr, WAVE_MUS)),
        "coefficients": [
            [twoelectron.partial_wave(l, mu) for l in range(1, 21)] for mu in WAVE_MUS
        ],
        "law_ranges": ranges,
        "law_sets": sets,
        "laws": laws,
    }


def hylleraas(job: JobFolder) -> dict[str, Any]:
    state = twoelectron.solve_hylleraas(job.settings["degree"])
    curve = state(0.5, 0.5, abs(np.sin(THETA / 2)))
    return {"energy": state.energy, "cusp": state.cusp(), "degrees": DEGREES, "psi": curve}


def helium(job: JobFolder) -> dict[str, Any]:
    """Fig. 3 and Table V."""
    state = helium_state(reference_of(job), job.stored_mb)
    fixed, moving = twoelectron.on_circle([0.0]), twoelectron.on_circle(THETA)
    return {
        "psi": state(fixed, moving),
        "determinant": state.determinant(fixed, moving),
        "ranks": {r: state.truncated_energy(r) for r in twoelectron.RANKS if state.holds(r)},
    }


def coalescence(job: JobFolder) -> dict[str, Any]:
    """Giner's Figs. 1 to 3: along the diagonal of the xy plane, from two reference points."""
    reference = reference_of(job)
    exact = method_integrals(reference, "mp2", "exact", job.stored_mb)
    interactions = [from_determinant(reference, exact, 0)]
    del exact
    interactions.append(ci_interaction(job, reference))
    distance = np.linspace(-3, 3, 241)
    line = np.outer(distance, [math.sqrt(0.5), math.sqrt(0.5), 0])
    return {
        "distance": distance,
        "W": [[w(r1, r1 + line) for r1 in (np.zeros(3), np.full(3, 0.5))] for w in interactions],
        "mu": [local_mu(w.on_top(ao_values(reference.mol, line)[0])) for w in interactions],
    }


def rounds(job: JobFolder) -> dict[str, Any]:
    """Giner's Figs. 5, 7 and 8: the LDA correction of every round, and the last one's profile."""
    reference = reference_of(job)
    interaction, densities = hf_interaction(job, reference), ci_densities(job)
    radii = np.linspace(0, math.sqrt(6), 301)[1:] ** 2
    return {
        "corrections": corrections(reference.mol, interaction, densities, "lda"),
        "radii": radii,
        "profile": radial_profile(reference.mol, interaction, densities[-1], "lda", radii),
    }
