"""The energy and Fock matrices of a range-separated hybrid.

The method is Eq. 4 of Franck, Mussard, Luppi and Toulouse, J. Chem. Phys. 142, 074107 (2015).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscf import gto, scf

from cbsflow.chemistry.fitting import DRAFT, FAST, Products, draft_pays
from cbsflow.integrals.cache import IntegralCache
from cbsflow.integrals.choice import two_electron_integrals
from cbsflow.integrals.grid import scf_grid
from cbsflow.integrals.mole import point_group
from cbsflow.integrals.protocol import Integrals
from cbsflow.integrals.scratch import Scratch
from cbsflow.scf.xc import ShortRangeXC


def core_hamiltonian(mol: gto.Mole, relativity: str) -> np.ndarray:
    """Return the one-electron Hamiltonian [AO, AO], in hartree.

    For `relativity` "x2c" it is the spin-free X2C operator, decoupled in the uncontracted basis.
    """
    if relativity == "none":
        return scf.hf.get_hcore(mol)
    from pyscf.x2c.sfx2c1e import SpinFreeX2CHelper

    return SpinFreeX2CHelper(mol).get_hcore()


class FockBuilder:
    """Builds F = h + J − K^lr + v_xc^sr, which is Hartree–Fock at μ = inf and Kohn–Sham at μ = 0.

    `coulomb` holds the integrals over 1/r, which give J, and also K at μ = inf. `long_range` holds
    those that give K at 0 < μ < inf. For a large system, `draft` is a cheaper builder for most of
    the SCF cycles; see `scf.draft`.
    """

    def __init__(
        self,
        mol: gto.Mole,
        mu: float,
        functional: str,
        integrals: str,
        scratch: Scratch,
        hcore: np.ndarray,
        cache: IntegralCache | None = None,
        full: "FockBuilder | None" = None,
        may_draft: bool = True,
    ) -> None:
        """Compute the integrals and the grid for the choice `integrals`, or for a draft.

        `cache` is left with `long_range` if there is one, and otherwise with `coulomb`; a draft's
        integrals are never cached. A draft may be given the `full` builder that it serves, to copy
        integrals from it.
        """
        self.mu, self.hcore, self.e_nuc = mu, hcore, mol.energy_nuc()
        self.is_fast = integrals == FAST
        self.xc = self.long_range = self.draft = None
        self.latest_k: np.ndarray | None = None  # K [spin, AO, AO] of the previous build
        has_draft = may_draft and draft_pays(mol.nao, mol.natm, point_group(mol), mu, integrals)
        # The draft is used most, so it comes first and gets the memory.
        if has_draft and not self.is_fast:
            self.draft = FockBuilder(mol, mu, functional, DRAFT, scratch, hcore)
        self.coulomb: Integrals
        exchange = Products.OCCUPIED_ANY
        larger = full.coulomb if full else None
        if math.isinf(mu):
            self.coulomb = two_electron_integrals(
                mol, mu, exchange, integrals, scratch, cache, larger
            )
        else:
            self.coulomb = two_electron_integrals(
                mol, math.inf, Products.DENSITY, integrals, scratch, cache, larger
            )
            if mu > 0:
                larger = full.long_range if full else None
                self.long_range = two_electron_integrals(
                    mol, mu, exchange, integrals, scratch, cache, larger
                )
            grid = scf_grid(mol, integrals)
            # With a draft, this grid is used only a few times, so its AO values are not stored.
            self.xc = ShortRangeXC(mol, functional, mu, grid, None if has_draft else scratch)
        # The fast fitting set contains the draft's, so this draft comes last and copies integrals.
        if has_draft and self.is_fast:
            self.draft = FockBuilder(mol, mu, functional, DRAFT, scratch, hcore, full=self)
        self.fitted = any(used and used.factors for used in (self.coulomb, self.long_range))
        exchange_integrals = self.long_range if self.xc else self.coulomb
        # Whether a build with `gradient_only` is much cheaper than a complete one.
        self.has_cheap_gradient = bool(exchange_integrals and exchange_integrals.is_screened)
        if self.draft:
            for used in filter(None, (self.draft.coulomb, self.draft.long_range)):
                used.expect_many_cycles(as_draft=True)

    def __call__(
        self, occupied: Sequence[np.ndarray], gradient_only: bool = False
    ) -> tuple[float, np.ndarray]:
        """Return the total energy and F [spin, AO, AO], in hartree.

        `occupied` holds the α and the β orbitals, or one doubly occupied set, each as
        [AO, orbital]. With `gradient_only`, the exchange between two virtual orbitals may be that
        of the draft's latest build, which must have been for the same orbitals.
        """
        weight = 2 / len(occupied)
        estimate = self.draft.latest_k if gradient_only and self.draft else None
        vj, vk = self._jk(occupied, estimate)
        self.latest_k = vk
        densities = np.array([c @ c.T for c in occupied])
        repulsion = weight * vj - (np.zeros_like(densities) if vk is None else vk)
        energy = self.e_nuc + weight * np.vdot(densities, self.hcore + repulsion / 2)
        e_xc, v_xc = self.xc(occupied) if self.xc else (0.0, 0.0)
        return float(energy + e_xc), self.hcore + repulsion + v_xc

    def _jk(self, occupied: Sequence[np.ndarray], estimate: np.ndarray | None) -> tuple[Any, Any]:
        """Return J [AO, AO] and the long-range K [spin, AO, AO], which is None at μ = 0."""
        if self.xc is None:
            return self.coulomb.jk(occupied, estimate_of_k=estimate)
        vj, _ = self.coulomb.jk(occupied, with_k=False)
        if self.long_range is None:
            return vj, None
        return vj, self.long_range.jk(occupied, with_j=False, estimate_of_k=estimate)[1]
