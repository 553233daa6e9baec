"""The integrals, SCF and corrections of large molecules, tried on small ones against PySCF."""

import math

import numpy as np
import pytest
from pyscf import df, gto, mp, scf

import cbsflow
from cbsflow.chemistry import fitting
from cbsflow.chemistry.fitting import Products
from cbsflow.correlation.cabs import cabs_singles
from cbsflow.integrals.choice import two_electron_integrals
from cbsflow.integrals.mole import centres, fitting_mole, point_group
from cbsflow.integrals.scratch import Scratch
from cbsflow.integrals.screened import ScreenedIntegrals
from cbsflow.integrals.three_centre.evaluation import ThreeCentreIntegrals
from cbsflow.integrals.three_centre.shell_pairs import shell_pairs
from cbsflow.io.basis import complementary_basis
from cbsflow.numerics.threads import thread_pool
from cbsflow.scf.solver import run_scf
from cbsflow.scf.stability import closed_shell_curvature

PEROXIDE = "O 0 .73 -.05; O 0 -.72 -.06; H .83 .88 .42; H -.8 -.9 .45"
WATER = "O 0 0 0; H 0 .757 .587; H 0 -.757 .587"
AMIDOGEN = "N 0 0 0; H 0 .8 .63; H 0 -.8 .63"


def mole(atom, basis="cc-pvdz", spin=0, **keys):
    return gto.M(atom=atom, basis=basis, spin=spin, verbose=0, **keys)


def alkane(carbons, basis):
    chain = [(1.26 * k, 0.44 * (-1) ** k) for k in range(carbons)]
    atoms = [("C", (x, y, 0)) for x, y in chain]
    atoms += [("H", (x, 2.4 * y, z)) for x, y in chain for z in (0.88, -0.88)]
    atoms += [("H", (-0.9, -0.2, 0)), ("H", (chain[-1][0] + 0.9, -0.45 * chain[-1][1], 0))]
    return mole(atoms, basis)


@pytest.fixture
def as_if_large(monkeypatch):
    """Treat every molecule as a large one."""
    for name in ("_SCREENED_ATOMS", "_SCREENED_FUNCTIONS", "_ALWAYS_FITTED_FUNCTIONS"):
        monkeypatch.setattr(fitting, name, 0)


def screened(mol, mu=math.inf, choice="fitted", memory_mb=500):
    fit = fitting.make_fit(centres(mol), point_group(mol), mu, Products.OCCUPIED_ANY, choice)
    return ScreenedIntegrals(mol, fitting_mole(mol, fit), mu, choice, Scratch(memory_mb))


@pytest.mark.parametrize("mu", [math.inf, 0.4])
def test_three_centre_integrals_are_libcints(mu):
    """The basis has general contractions and g functions, and one atom lies far away."""
    mol = mole("F 0 0 0; H .3 .5 .7; He 9 -4 2", {"F": "cc-pvqz", "default": "aug-cc-pvdz"})
    shells = [[l, [exponent, 1.0]] for l in range(7) for exponent in (0.3, 4.0, 900.0)]
    auxmol = df.make_auxmol(mol, {"default": shells})
    pairs = shell_pairs(mol, 1e-14)
    ours = ThreeCentreIntegrals(pairs, auxmol, np.arange(auxmol.nao), mu)
    rows = np.vstack([ours.of_pairs(range(pairs.l.size)), np.zeros(auxmol.nao)])
    with mol.with_range_coulomb(0 if math.isinf(mu) else mu):
        theirs = df.incore.aux_e2(mol, auxmol)
    assert np.any(pairs.rows < 0)
    assert abs(rows[pairs.rows] - theirs).max() < 1e-11


@pytest.mark.parametrize("memory_mb", [500, 0])
@pytest.mark.parametrize("is_stored", [False, True])
def test_j_and_k_are_pyscfs_with_the_same_fitting_set(memory_mb, is_stored):
    mol = mole(PEROXIDE)
    integrals = screened(mol, memory_mb=memory_mb)
    if is_stored:
        integrals.expect_many_cycles()
    occupied = list(np.random.default_rng(0).normal(0, 0.2, (2, mol.nao, 4)))
    vj, vk = df.DF(mol, integrals.auxmol._basis).get_jk(np.array([c @ c.T for c in occupied]))
    ours = integrals.jk(occupied)
    assert ours[0] == pytest.approx(vj.sum(axis=0), abs=1e-7)
    assert ours[1] == pytest.approx(vk, abs=1e-7)


def test_an_estimate_of_k_is_corrected_except_among_the_virtual_orbitals():
    reference = run_scf(mole(PEROXIDE))
    (space,), integrals = reference.spaces(0), screened(reference.mol)
    occupied, virtual = space.ov
    (whole,) = integrals.jk([occupied])[1]
    (corrected,) = integrals.jk([occupied], estimate_of_k=0.9 * whole[None])[1]
    assert corrected @ occupied == pytest.approx(whole @ occupied, abs=1e-9)
    assert virtual.T @ corrected @ virtual == pytest.approx(0.9 * virtual.T @ whole @ virtual)


def test_a_draft_in_single_precision_gives_the_j_and_k_of_double():
    """It takes several calls, because each matrix is built from the change since the last one."""
    mol, random = mole(PEROXIDE), np.random.default_rng(0)
    single, double = screened(mol, choice="draft"), screened(mol, choice="draft")
    single.expect_many_cycles(as_draft=True)
    double.expect_many_cycles()
    for _ in range(3):
        occupied = list(random.normal(0, 0.2, (2, mol.nao, 4)))
        for ours, expected in zip(single.jk(occupied), double.jk(occupied), strict=True):
            assert ours == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(("atom", "spin"), [(PEROXIDE, 0), (AMIDOGEN, 1)])
def test_mp2_with_screened_integrals_is_pyscfs(as_if_large, monkeypatch, atom, spin):
    monkeypatch.setattr("cbsflow.scf.fock.draft_pays", lambda *given: given[-1] != "draft")
    mol = mole(atom, spin=spin)
    theirs = mp.MP2(scf.HF(mol).run(conv_tol=1e-11), frozen=len(mol.elements) - 2).run()
    assert cbsflow.energy(mol, "mp2").e_total == pytest.approx(theirs.e_tot, abs=1e-6)


def test_fast_energies_are_the_same_with_screened_integrals(request):
    """Expected: the integrals of small molecules, which come from libcint."""
    mol = mole(PEROXIDE, "cc-pvtz")
    keys = [{"mu": 0.5}, {"correction": "pbe"}]
    stored = [cbsflow.energy(mol, "mp2", integrals="fast", **more) for more in keys]
    request.getfixturevalue("as_if_large")
    for more, expected in zip(keys, stored, strict=True):
        ours = cbsflow.energy(mol, "mp2", integrals="fast", **more)
        assert ours.e_total == pytest.approx(expected.e_total, abs=3e-6)
        assert ours.e_correction == pytest.approx(expected.e_correction, abs=1e-6)


@pytest.mark.parametrize(("atom", "spin"), [(WATER, 0), (AMIDOGEN, 1)])
def test_the_correction_by_regions_is_that_from_four_index_integrals(as_if_large, atom, spin):
    mol = mole(atom, spin=spin)
    ours, exact = (cbsflow.basis_set_correction(mol, integrals=i) for i in ("fitted", "exact"))
    assert ours == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    ("atom", "spin", "restricted"),
    [("F 0 0 0; H 0 0 .92", 0, False), *(("O 0 0 0; H 0 0 .97", 1, r) for r in (False, True))],
)
def test_fitted_cabs_singles_are_those_from_pyscfs_exact_fock_matrix(atom, spin, restricted):
    mol = mole(atom, "aug-cc-pvdz", spin)
    reference = run_scf(mol, restricted=restricted)
    basis = {e: complementary_basis("aug-cc-pVDZ", e).shells for e in mol.elements}
    with thread_pool(2) as parallel:
        ours = cabs_singles(reference, basis, 1, "fast", 1, parallel)
    assert ours == pytest.approx(cabs_singles(reference, basis, 1), rel=3e-4)


@pytest.mark.parametrize("distance", [0.74, 2.0])
def test_the_curvature_of_a_closed_shell_is_the_lowest_of_the_triplet_hessian(distance):
    """Expected: A + B from the integrals, as in Seeger and Pople (1977)."""
    reference = run_scf(mole(f"H 0 0 0; H 0 0 {distance}; He 0 2 0"), integrals="exact")
    (space,), eri = reference.spaces(0), reference.mol.intor("int2e")
    (o, v), gaps = space.ov, space.gaps.ravel()
    coupling = sum(
        np.einsum(f"pqrs,{orbitals}->iajb", eri, o, v, o, v, optimize=True)
        for orbitals in ("pi,ra,qj,sb", "pi,sa,rj,qb")
    )
    expected = np.linalg.eigvalsh(np.diag(gaps) - coupling.reshape(gaps.size, -1))[0]
    integrals = reference.integrals(Products.OCCUPIED_ANY, "exact", 100)
    assert closed_shell_curvature(reference, integrals) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("products", [Products.OCCUPIED_ANY, Products.CUSP])
def test_no_method_falls_back_to_four_centre_integrals_in_a_large_molecule(products):
    mol = alkane(20, "cc-pvdz")
    assert two_electron_integrals(mol, math.inf, products, "fitted", Scratch(100)).is_screened
