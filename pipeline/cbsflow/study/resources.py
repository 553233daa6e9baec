"""What a job will need, from its size. The constants were fitted to measured jobs."""

import math
from functools import lru_cache
from typing import NamedTuple

from cbsflow.fitting import fitting_counts, fitting_pays, integrals_for
from cbsflow.study.specs import Estimate, Job, Molecule

BASE_MB = 330  # the interpreter, its libraries and a few working blocks
STORED_MB = 3500  # integrals beyond this go to disk, or are recomputed
START_SECONDS = 3.0
THREADED_SECONDS = 120.0  # shorter jobs do better side by side
MAX_THREADS = 8


class Cost(NamedTuple):
    seconds: float = 0.0
    stored_mb: float = 0.0  # arrays that can do without memory
    fixed_mb: float = 0.0  # arrays that cannot


def estimate(job: Job) -> Estimate:
    costs = _costs(job)
    seconds = START_SECONDS + sum(cost.seconds for cost in costs)
    stored = min(STORED_MB, sum(cost.stored_mb for cost in costs))
    fixed = BASE_MB + sum(cost.fixed_mb for cost in costs)
    threads = min(MAX_THREADS, 2 ** max(0, math.ceil(math.log(seconds / THREADED_SECONDS, 4))))
    return Estimate(threads, round(1.1 * (stored + fixed)), round(fixed), round(seconds, 1))


@lru_cache(maxsize=64)
def _integrals(molecule: Molecule, mu: float, choice: str, coulomb_only: bool = False) -> Cost:
    """Making the integrals, and a dozen passes over them."""
    n, group = molecule.functions, molecule.system.group
    heavy = 1 + max(centre.z for centre in molecule.centres) / 12  # longer contractions
    if choice == "exact" or not fitting_pays(molecule.centres, group, mu, coulomb_only):
        stored = n**4 / 1e6
        return Cost(4e-9 * heavy * n**4 * (1.5 if stored < STORED_MB else 10), stored)
    every, unique = fitting_counts(molecule.centres, group, mu, coulomb_only)
    per_irrep = every / group.order
    rank = per_irrep if coulomb_only else every * min(1.0, 0.2 + 1.5 * mu)
    solve = 0 if coulomb_only else 1.5e-11 * (rank * n / group.order) ** 2 + 4e-8 * rank * n**2
    metric = 16e-6 * per_irrep**2 * (1 if coulomb_only else group.order)
    stored = 4e-6 * rank * n**2 / group.order
    return Cost(1.2e-8 * heavy * unique * n**2 + solve, stored, metric + 1e-4 * group.order * n**2)


def _costs(job: Job) -> list[Cost]:
    molecule = job.molecule
    if molecule is None:
        return [Cost(20.0)]
    mu, choice = float(job.scf.settings["mu"]), job.scf.settings["integrals"]
    n, atoms, order = molecule.functions, len(molecule.centres), molecule.system.group.order
    spins = 1 if molecule.nelec[0] == molecule.nelec[1] else 2
    points = 22_000 * atoms / order
    if job.kind == "scf":
        matrices = Cost(1e-8 * spins * n**3, 0, 4e-4 * spins * n**2)
        if math.isinf(mu):
            return [matrices, _integrals(molecule, mu, choice)]
        grid = Cost(spins * points * (5e-5 + 2e-7 * n + 1e-9 * n**2), 32e-6 * points * n)
        exchange = _integrals(molecule, mu, choice) if mu else Cost()
        return [matrices, grid, exchange, _integrals(molecule, math.inf, choice, True)]
    frozen = job.settings.get("frozen", 0)
    o, v = molecule.nelec[0] - frozen, n - molecule.nelec[1]
    integrals = _integrals(molecule, mu, integrals_for(job.kind, mu, choice))
    once = integrals._replace(seconds=0.6 * integrals.seconds)
    transformed = Cost(2e-9 * spins * o * n**3 * o * atoms, 4e-3 * spins * atoms * o * n + 4e-6 * o * n**3)
    match job.kind:
        case "mp2":
            return [once, transformed]
        case "drpa" | "rpax-so2":
            size = spins * o * v
            return [once, transformed, Cost(1.5e-9 * size**3, 0, 1e-4 * size**2)]
        case "ccsd" | "ccsd(t)":
            blocks = 2 * spins - 1
            work = 12 * o**2 * v**4 + 40 * (o * v) ** 3 + 20 * n**5
            work += 8 * o**3 * v**4 * (job.kind == "ccsd(t)")
            amplitudes = blocks * (2e-4 * (o * v) ** 2 + 2e-5 * o * v**3)
            return [once, Cost(4e-11 * blocks * work, 5e-6 * blocks * n**4, amplitudes)]
        case "cabs":
            extended = n + 100 * atoms
            return [Cost(3e-9 * spins * extended**4, 0, 2e-4 * extended**2)]
    return [once, transformed]
