"""CIPSI as one function, and as a solver for PySCF's CASCI."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cbsflow.cipsi.driver import solve
from cbsflow.cipsi.problem import make_problem
from cbsflow.cipsi.result import Options, Result
from cbsflow.errors import InputError


def cipsi(
    h1: ArrayLike,
    eri: ArrayLike,
    nelec: int | tuple[int, int],
    constant: float = 0.0,
    irreps: ArrayLike | None = None,
    irrep: int | None = None,
    **options: Any,
) -> Result:
    """The lowest state with S = M_S. `make_problem` and `Options` explain the arguments."""
    return solve(make_problem(h1, eri, nelec, constant, irreps, irrep), Options(**options))


class CipsiSolver:
    """`casci.fcisolver = CipsiSolver(pt2_max=1e-4)`; `casci.ci` is then the Result."""

    nroots = 1
    orbsym: Any = None  # PySCF sets these two for a molecule with symmetry
    wfnsym: Any = None
    converged = False

    def __init__(self, **options: Any) -> None:
        self.options = Options(**options)

    def kernel(
        self,
        h1: Any,
        eri: Any,
        norb: int,
        nelec: Any,
        ci0: Any = None,
        ecore: float = 0.0,
        **_: Any,
    ) -> tuple[float, Result]:
        if self.nroots != 1 or isinstance(self.wfnsym, str):
            raise InputError("CipsiSolver finds one state, and takes wfnsym as PySCF's number")
        irreps = irrep = None
        if self.orbsym is not None:  # PySCF adds tens to the D2h labels of a linear molecule
            irreps = np.asarray(self.orbsym) % 10
            irrep = None if self.wfnsym is None else self.wfnsym % 10
        result = solve(make_problem(h1, eri, nelec, ecore, irreps, irrep), self.options)
        self.converged = result.converged
        return result.e_total, result

    def make_rdm1s(self, ci: Result, norb: int, nelec: Any) -> tuple[np.ndarray, np.ndarray]:
        alpha, beta = ci.wave_function.one_body()
        return alpha, beta

    def make_rdm1(self, ci: Result, norb: int, nelec: Any) -> np.ndarray:
        return ci.wave_function.one_body().sum(axis=0)

    def spin_square(self, ci: Result, norb: int, nelec: Any) -> tuple[float, float]:
        return ci.rounds[-1].s2, (1 + 4 * ci.rounds[-1].s2) ** 0.5
