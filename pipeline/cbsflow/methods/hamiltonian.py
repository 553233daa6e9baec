"""The Hamiltonian in the correlated orbitals, for configuration interaction."""

import math
from dataclasses import dataclass

import numpy as np

from cbsflow.methods.integrals import Integrals
from cbsflow.methods.reference import Reference
from cbsflow.pairs import pair_index


@dataclass(frozen=True)
class OrbitalHamiltonian:
    """h + v_Hxc^sr[n_RSH] + W^lr, shifted so that the reference determinant has energy zero."""

    one_body: np.ndarray  # [spin, p, q]; the spins differ only for an open shell at a finite μ
    two_body: np.ndarray  # packed (pq|rs)
    constant: float
    nelec: tuple[int, int]
    irreps: np.ndarray


def orbital_hamiltonian(
    reference: Reference, integrals: Integrals, frozen: int
) -> OrbitalHamiltonian:
    """From restricted orbitals. Its lowest eigenvalue is the correlation energy.

    The one-body part is the Fock operator less the mean field of the correlated electrons, which
    leaves the core and the short-range potential in it, fixed.
    """
    eri = integrals.packed(reference.mo_coeff[0][:, frozen:])
    index = pair_index(reference.mo_coeff.shape[2] - frozen)
    alpha, beta = (n - frozen for n in reference.mol.nelec)
    j = np.array([eri[index[i, i]][index] for i in range(alpha)])
    k = np.array([eri[np.ix_(index[i], index[i])] for i in range(alpha)])
    fields = np.array([j.sum(0) + j[:beta].sum(0) - k[:n].sum(0) for n in (alpha, beta)])
    one_body = reference.fock[:, frozen:, frozen:] - fields
    if math.isinf(reference.mu):
        one_body[:] = one_body.mean(axis=0)
    levels = (one_body + fields / 2).diagonal(axis1=1, axis2=2)
    constant = -float(levels[0, :alpha].sum() + levels[1, :beta].sum())
    return OrbitalHamiltonian(one_body, eri, constant, (alpha, beta), reference.irreps[0, frozen:])
