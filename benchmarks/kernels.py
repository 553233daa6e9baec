"""Times each kernel on glycine, as a fraction of the speed of a large matrix product."""

import math
import time

import numpy as np
from molecules import GEOMETRIES
from pyscf import gto
from threadpoolctl import threadpool_limits

from cbsflow.chemistry.fitting import Products
from cbsflow.correlation.cc.equations import CcsdEquations
from cbsflow.correlation.cc.factors import orbital_factors
from cbsflow.correlation.cc.solver import USUAL
from cbsflow.correlation.cc.triples import triples_energy
from cbsflow.correlation.mp2 import mp2
from cbsflow.integrals.mole import oriented
from cbsflow.numerics.threads import serial
from cbsflow.scf.solver import run_scf

FROZEN = 5  # the core orbitals of glycine
MEMORY_MB = 4000
SIDE = 2000  # of the square matrices that measure the peak speed


def seconds(function) -> float:
    """Return the shortest wall time of three calls."""
    times = []
    for _ in range(3):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def peak(dtype) -> float:
    """Return the floating-point operations per second of a large matrix product."""
    matrix = np.ones((SIDE, SIDE), dtype)
    return 2 * SIDE**3 / seconds(lambda: matrix @ matrix)


def glycine(basis: str, integrals: str):
    mol = oriented(gto.M(atom=GEOMETRIES["glycine"], basis=basis, verbose=0))
    return run_scf(mol, integrals=integrals, memory_mb=MEMORY_MB)


def coupled_cluster(single: float):
    """Yield (name, seconds at peak speed, function) for each kernel of coupled cluster.

    `single` is the peak speed in single precision.
    """
    reference = glycine("cc-pVDZ", "fitted")
    integrals = reference.integrals(Products.CUSP, "fitted", MEMORY_MB)
    source, scratch = integrals.factorised(USUAL.cholesky), integrals.scratch
    spins = orbital_factors(
        source, reference.spaces(FROZEN), USUAL.compression, USUAL.dtype, scratch
    )
    equations, (o, v, rank) = CcsdEquations(spins, serial), spins[0].ov.shape
    t = equations.first_order(equations.denominators())
    ladder = v**4 * (rank + o**2)
    rest = 8 * (o * v) ** 3 + 4 * (o * v) ** 2 * rank + 4 * o**4 * v**2 + 6 * o * v**2 * rank
    triples = 2 * v**3 * (v + o) * (6 * math.comb(o, 3) + 6 * math.comb(o, 2))
    yield "(T)", triples / single, lambda: triples_energy(equations, t, scratch)
    yield "particle–particle ladder", ladder / single, lambda: equations.ladders(t.doubles)
    yield "a whole CCSD cycle", (ladder + rest) / single, lambda: equations.residuals(t)


def fitted(single: float, double: float):
    """Yield (name, seconds at peak speed, function) for fitted exchange and MP2.

    `single` and `double` are the peak speeds in the two precisions.
    """
    reference = glycine("cc-pVTZ", "fast")
    integrals = reference.integrals(Products.OCCUPIED_ANY, "fast", MEMORY_MB)
    integrals.irreps[0].apply_metric()  # done beforehand, so that it is not timed
    n, rank, (occupied,) = reference.mol.nao, integrals.rank, reference.occupied()
    filled = occupied.shape[1]
    o, v, exchange = filled - FROZEN, n - filled, 3 * rank * n**2 * filled
    yield "exchange, double", exchange / double, lambda: integrals.jk([occupied], with_j=False)
    ideal = 2 * rank * o * n * (n + v) / double + rank * o * (o + 1) * v**2 / single
    yield "MP2 with its transformation", ideal, lambda: mp2(reference, integrals, FROZEN)


def main() -> None:
    single, double = peak(np.float32), peak(np.float64)
    print(f"peak: {single / 1e9:.0f} GFLOP/s in single precision, {double / 1e9:.0f} in double")
    for kernels in (coupled_cluster(single), fitted(single, double)):
        for name, ideal, kernel in kernels:
            taken = seconds(kernel)
            print(f"{name:30}{taken:6.2f} s {ideal / taken:5.0%}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
