"""The shortcuts that make the calculations fast change no energy by more than is documented."""

import logging
import math
import subprocess
import sys

import numpy as np
import pytest
from pyscf import gto, scf

import cbsflow
from cbsflow.chemistry import fitting
from cbsflow.chemistry.units import PER_HARTREE
from cbsflow.integrals.exact import ExactIntegrals
from cbsflow.integrals.scratch import Scratch
from cbsflow.numerics.threads import thread_pool
from cbsflow.scf import solver

KCAL = PER_HARTREE["kcal_per_mol"]
PEROXIDE = "O 0 .73 -.05; O 0 -.72 -.06; H .83 .88 .42; H -.8 -.9 .45"
HYDROXYL = "O 0 0 0; H 0 0 .97"


def mole(atom, basis, spin=0):
    return gto.M(atom=atom, basis=basis, spin=spin, verbose=0)


@pytest.mark.parametrize("basis", ["cc-pvdz", "aug-cc-pvtz", "def2-tzvpp"])
def test_a_fast_bond_energy_is_pyscfs_exact_one(basis):
    """The O–O bond energy of H₂O₂ is within the documented 0.02 kcal/mol of stock PySCF's."""
    ours = theirs = 0.0
    for count, mol in ((2, mole(HYDROXYL, basis, 1)), (-1, mole(PEROXIDE, basis))):
        ours += count * cbsflow.energy(mol, "mp2", integrals="fast").e_total
        theirs += count * scf.HF(mol).run().MP2(mol.natm // 2).run().e_tot
    assert 0 < KCAL * abs(ours - theirs) < 0.02


@pytest.mark.filterwarnings("ignore::cbsflow.CbsflowWarning")
@pytest.mark.parametrize("integrals", ["fast", "fitted", "exact"])
@pytest.mark.parametrize(("spin", "mu"), [(0, math.inf), (0, 0.5), (2, math.inf)])
def test_a_draft_leads_to_the_solution_of_full_builds(monkeypatch, caplog, integrals, spin, mu):
    """Expected: the tightly converged energy with a full Fock build in every cycle."""
    mol = mole(PEROXIDE, "cc-pvdz", spin)
    monkeypatch.setitem(fitting._DRAFT_FROM, integrals, math.inf)
    with monkeypatch.context() as converged:
        converged.setattr(solver, "FAST_THRESHOLDS", (1e-7, 1e-7))
        plain = cbsflow.energy(mol, "mp2", mu, integrals=integrals)
    monkeypatch.setitem(fitting._DRAFT_FROM, integrals, mol.nao)
    with caplog.at_level(logging.INFO, "cbsflow"):
        drafted = cbsflow.energy(mol, "mp2", mu, integrals=integrals)
    assert "(draft)" in caplog.text
    assert drafted.e_total == pytest.approx(
        plain.e_total, abs=1e-5 if integrals == "fast" else 1e-6
    )


def test_a_fast_scf_stops_within_a_tenth_of_the_promised_error(monkeypatch):
    """Expected: the energy from the same integrals, with the SCF tightly converged."""
    mol = mole("C 0 0 0; O 0 0 1.128", "aug-cc-pvtz")
    usual = cbsflow.energy(mol, "mp2", integrals="fast").e_total
    monkeypatch.setattr(solver, "FAST_THRESHOLDS", (1e-7, 1e-7))
    assert KCAL * abs(usual - cbsflow.energy(mol, "mp2", integrals="fast").e_total) < 0.002


def test_a_diffuse_basis_does_not_stall_a_fast_scf(caplog):
    """With K in single precision, the rounding alone would exceed the SCF's threshold here."""
    shifts, angles = np.random.default_rng(0).normal(0, 0.01, (2, 6, 3)), np.arange(6) * np.pi / 3
    ring = np.array([np.cos(angles), np.sin(angles), 0 * angles]).T
    carbons, hydrogens = 1.39 * ring + shifts[0], 2.48 * ring + shifts[1]
    mol = mole([*(("C", r) for r in carbons), *(("H", r) for r in hydrogens)], "aug-cc-pvdz")
    with caplog.at_level(logging.INFO, "cbsflow"):
        solver.run_scf(mol, integrals="fast")
    assert 0 < caplog.text.count("SCF cycle") < 15


def test_supermatrices_give_pyscfs_j_and_k():
    mol = mole(PEROXIDE, "6-31g")
    occupied = list(np.random.default_rng(0).normal(size=(2, mol.nao, 4)))
    integrals = ExactIntegrals(mol, math.inf, Scratch(500))
    integrals.expect_many_cycles()
    vj, vk = integrals.jk(occupied)
    theirs = scf.hf.get_jk(mol, np.array([c @ c.T for c in occupied]))
    assert integrals._supermatrices
    assert vj == pytest.approx(theirs[0].sum(axis=0)) and vk == pytest.approx(theirs[1])


def test_an_array_above_the_spill_limit_goes_to_disk():
    scratch = Scratch(500)
    assert isinstance(scratch.empty((1000, 1000)), np.ndarray)
    assert not isinstance(scratch.empty((1000, 1000), spill_above_mb=1), np.ndarray)


def test_tasks_of_a_pool_may_use_the_pool():
    with thread_pool(2) as parallel:
        sums = parallel(lambda n: sum(parallel(lambda k: k, range(n))), range(8))
    assert sums == [n * (n - 1) // 2 for n in range(8)]


@pytest.mark.filterwarnings("ignore::cbsflow.CbsflowWarning")
def test_natural_orbitals_keep_an_atomization_energy_in_quadruple_zeta():
    """Expected: the atomization energy of HF with all virtual orbitals.

    In this basis, many natural orbitals lie just below the threshold.
    """
    species = ((1, "F", 1), (-1, "F 0 0 0; H 0 0 .917", 0))
    change = 0.0
    for count, atom, spin in species:
        mol = mole(atom, "cc-pvqz", spin)
        kept, whole = (cbsflow.energy(mol, "ccsd(t)", fno=fno).e_total for fno in (1e-5, 0))
        change += count * (kept - whole)
    assert 0 < KCAL * abs(change) < 0.15


def test_a_kernel_is_compiled_again_when_its_helper_changes(tmp_path):
    (tmp_path / "user.py").write_text(
        "from cbsflow.numerics.compiled import kernel\nfrom helper import number\n"
        "@kernel\ndef twice():\n    return 2 * number()\n"
    )
    for number in (1, 21):
        (tmp_path / "helper.py").write_text(
            f"from cbsflow.numerics.compiled import inline\n"
            f"@inline\ndef number():\n return {number}"
        )
        command = [sys.executable, "-B", "-c", "import user; print(user.twice())"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == 2 * number
        assert list(tmp_path.glob("__pycache__/*.nbc"))
