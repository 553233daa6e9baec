"""What a job will need, from its size. The constants were fitted to measured jobs."""

import math
from functools import lru_cache
from typing import NamedTuple

from cbsflow.fitting import fitting_counts, fitting_pays, integrals_for
from cbsflow.store import BASE_MB
from cbsflow.study.specs import Estimate, Job, Molecule

STORED_MB = 5000  # integrals beyond this go to disk, or are recomputed
START_SECONDS = 2.0
THREADED_SECONDS = 120.0  # shorter jobs do better side by side
MAX_THREADS = 8


class Cost(NamedTuple):
    seconds: float = 0.0
    stored_mb: float = 0.0  # arrays that can do without memory
    fixed_mb: float = 0.0  # arrays that cannot
    growth_mb: float = 0.0  # what CIPSI may come to need on top


def estimate(job: Job) -> Estimate:
    costs = _costs(job)
    seconds = START_SECONDS + sum(cost.seconds for cost in costs)
    stored = min(STORED_MB, sum(cost.stored_mb for cost in costs))
    fixed = BASE_MB + sum(cost.fixed_mb for cost in costs)
    threads = min(MAX_THREADS, 2 ** max(0, math.ceil(math.log(seconds / THREADED_SECONDS, 4))))
    memory = 1.05 * (stored + fixed)
    most = memory + 1.2 * sum(cost.growth_mb for cost in costs)
    return Estimate(threads, round(memory), round(fixed), round(most), round(seconds, 1))


def _rank(molecule: Molecule, mu: float) -> float:
    """The smoother the interaction, the fewer fitting functions it can tell apart."""
    every = fitting_counts(molecule.centres, molecule.system.group, mu)[0]
    return every * min(1.0, 0.2 + 1.5 * mu)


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
    rank = per_irrep if coulomb_only else _rank(molecule, mu)
    solve = 0 if coulomb_only else 1.5e-11 * (rank * n / group.order) ** 2 + 4e-8 * rank * n**2
    metric = 16e-6 * per_irrep**2 * (1 if coulomb_only else group.order)
    stored = 4e-6 * rank * n**2 / group.order
    return Cost(1.2e-8 * heavy * unique * n**2 + solve, stored, metric + 1e-4 * group.order * n**2)


def _scf(molecule: Molecule, mu: float, choice: str) -> list[Cost]:
    n, spins, points = molecule.functions, _spins(molecule), _grid_points(molecule)
    matrices = Cost(1e-8 * spins * n**3, 0, 4e-4 * spins * n**2)
    if math.isinf(mu):
        return [matrices, _integrals(molecule, mu, choice)]
    grid = Cost(spins * points * (5e-5 + 2e-7 * n + 1e-9 * n**2), 32e-6 * points * n)
    exchange = _integrals(molecule, mu, choice) if mu else Cost()
    return [matrices, grid, exchange, _integrals(molecule, math.inf, choice, True)]


def _spins(molecule: Molecule) -> int:
    return 1 if molecule.nelec[0] == molecule.nelec[1] else 2


def _grid_points(molecule: Molecule) -> float:
    return 22_000 * len(molecule.centres) / molecule.system.group.order


def _transformed(molecule: Molecule, mu: float, choice: str, occupied: int) -> list[Cost]:
    """Integrals with two occupied indices."""
    n, pairs = molecule.functions, _spins(molecule) * occupied * molecule.functions
    integrals = _integrals(molecule, mu, choice)
    once = integrals._replace(seconds=0.5 * integrals.seconds)
    if choice == "exact" or not fitting_pays(molecule.centres, molecule.system.group, mu):
        return [once, Cost(1e-10 * pairs * n**3, 4e-6 * pairs * n**2 + 8e-6 * pairs**2)]
    rank = _rank(molecule, mu)
    return [once, Cost(4e-11 * rank * pairs**2, 8e-6 * rank * pairs, 3e-5 * pairs * n)]


def _configuration_interaction(job: Job, molecule: Molecule, mu: float, choice: str) -> list[Cost]:
    frozen, order = job.settings["frozen"], molecule.system.group.order
    n, electrons = molecule.functions - frozen, sum(molecule.nelec) - 2 * frozen
    size = most = float(min(molecule.determinants(frozen), 10**9))
    if job.kind == "cipsi":
        most = min(most, job.settings["max_determinants"])
        strength = min(1.0, mu / 3) ** 2 * 1e-3 / job.settings["pt2_max"]
        bonds = len(molecule.centres) ** 2 * math.sqrt(8 / order)
        size = min(most, 2e4 * (electrons / 8) ** 5.5 * (n / 46) ** 2.2 * strength**1.3 * bonds)
    each = 1.5e-3 + 2.6e-5 * math.comb(electrons, 2)
    seconds = 1 + 5e-10 * n**5 + 2e-7 * n**4 / order + size * 2e-6 * (electrons**2 / 2 + 10)
    integrals = _integrals(molecule, mu, integrals_for(job.kind, mu, choice))
    tables = 11e-6 * n**4 / order + 2e-6 * n**4 + max(2e-6 * molecule.functions**4, size * each)
    return [Cost(0.5 * integrals.seconds + seconds, 0, 130 + tables, (most - size) * each)]


def _costs(job: Job) -> list[Cost]:
    molecule = job.molecule
    if molecule is None:
        return [Cost(2.0, 0, 300 * (job.kind == "hylleraas"))]
    mu, choice = float(job.scf.settings["mu"]), job.scf.settings["integrals"]
    n, spins = molecule.functions, _spins(molecule)
    o, v = molecule.nelec[0] - job.settings.get("frozen", 0), n - molecule.nelec[1]
    match job.kind:
        case "scf":
            return _scf(molecule, mu, choice)
        case "mp2":
            return _transformed(molecule, mu, choice, o)
        case "drpa" | "rpax-so2":
            size = spins * o * v
            return [*_transformed(molecule, mu, choice, o), Cost(1e-9 * size**3, 0, 1e-4 * size**2)]
        case "ccsd" | "ccsd(t)":
            integrals = _integrals(molecule, mu, integrals_for(job.kind, mu, choice))
            blocks = 2 * spins - 1
            work = 12 * o**2 * v**4 + 200 * (o * v) ** 3 + 12 * n**5 + 600 * v**4
            work += 4 * o**3 * v**4 * (job.kind == "ccsd(t)")
            amplitudes = blocks * (2e-4 * (o * v) ** 2 + 3e-5 * o * v**3)
            return [
                integrals,
                Cost(5e-11 * spins**2 * work, 2e-6 * (1 + blocks) * n**4, amplitudes),
            ]
        case "fci" | "cipsi":
            return _configuration_interaction(job, molecule, mu, choice)
        case "cabs":
            extended = n + sum(90 if centre.z > 2 else 30 for centre in molecule.centres)
            return [Cost(5e-9 * extended**4, 0, 30 + 2e-4 * extended**2)]
        case "correction" | "rounds" if job.settings.get("mu_from") != "ci":
            order = molecule.system.group.order
            work = spins * o * n * max(o * n, _rank(molecule, mu) / order)
            grid = Cost(_grid_points(molecule) * (3e-5 + 2e-11 * work), 0, 80 + 1e-5 * work)
            return [*_transformed(molecule, mu, choice, o), grid]
        case "sixdim":
            passes = 14 if job.settings.get("geminals") == "fitted" else 1
            return [Cost(1 + 0.7 * spins * passes * len(molecule.centres) ** 2, 0, 220)]
        case "quadrature":
            return [Cost(12.0 * spins * len(molecule.centres) ** 2, 0, 100)]
    geminals = (
        1 if sum(molecule.nelec) == 2 else n**2
    )  # what is left starts from a CI's pair density
    seconds = (
        2 + 3e-8 * n**4 + 4e-10 * n**5 + 1e-10 * geminals * n**2 * (n**2 + _grid_points(molecule))
    )
    return [
        Cost(
            seconds,
            3.3e-6 * n**4,
            150 + 3.2e-5 * geminals * n**2 + 4e-5 * n**4 / molecule.system.group.order**2,
        )
    ]
