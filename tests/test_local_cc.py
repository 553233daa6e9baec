"""Local coupled cluster: against PySCF's canonical energies, its invariances, and as jobs."""

import contextlib
import math
import os
import signal
import sys

import numpy as np
import pandas as pd
import pytest
from pyscf import cc, gto, scf
from scipy.spatial.transform import Rotation

import cbsflow
from cbsflow.chemistry import local_settings
from cbsflow.chemistry.units import KCAL
from cbsflow.correlation.local import driver, solver
from cbsflow.correlation.local.fragment import count_above
from cbsflow.correlation.local.triples import ritz_vectors
from cbsflow.errors import InputError
from cbsflow.io import store
from cbsflow.io.plan_file import read_plan
from cbsflow.report.missing_jobs import missing_jobs
from cbsflow.study.plan import make_plan
from conftest import ROOT
from helpers import geometry, ring
from test_faults import wait_for
from test_large_molecules import alkane

sys.path.append(str(ROOT / "benchmarks/local_cc"))
import errors as local_errors

PYRAMID = "N 0 0 0; H 1 0 -.3; H -.5 .9 -.35; H -.45 -.85 -.4"
WATER = "O 0 0 0; H 0 .757 .587; H 0 -.757 .587"
AMIDOGEN = "N 0 0 0; H 0 .8 .63; H 0 -.8 .63"
METHANE = "C 0 0 0; H .63 .63 .63; H -.63 -.63 .63; H .63 -.63 -.63; H -.63 .63 -.63"
BENZENE = f"{ring('C', 6, 1.39)}; {ring('H', 6, 2.48)}"
TIGHT = 1e-11
ISOMERS = """
systems:
  HCN: {atoms: C 0 0 0; N 0 0 1.153; H 0 0 -1.065}
  HNC: {atoms: N 0 0 0; C 0 0 1.169; H 0 0 -0.994}
differences: {isomerisation: HCN -> HNC}
calculations:
"""


def mole(atom, basis="6-31g", spin=0, **keys):
    return gto.M(atom=atom, basis=basis, spin=spin, verbose=0, **keys)


@pytest.mark.parametrize(
    ("mol", "frozen", "keys"),
    [
        (mole(PYRAMID), 1, {}),
        (mole(AMIDOGEN, spin=1), 1, {}),
        (mole("O 0 0 0; O 0 0 1.2", spin=2), 2, {}),
        (mole("H 0 0 0; H 0 0 1.2", "cc-pvdz", spin=2), 0, {}),
        (mole(f"{WATER}; ghost-O 0 0 -2.5"), 1, {}),
        (mole("I 0 0 0; H 0 0 1.6", "lanl2dz", ecp={"I": "lanl2dz"}), 0, {}),
        (mole(WATER), 0, {"relativity": "x2c", "frozen_core": False}),
    ],
    ids=["closed", "radical", "O2", "no beta", "ghost", "ECP", "X2C"],
)
def test_a_vanishing_threshold_gives_pyscfs_canonical_energy(mol, frozen, keys):
    mf = scf.HF(mol).sfx2c1e() if keys else scf.HF(mol)
    theirs = cc.CCSD(mf.run(conv_tol=1e-12), frozen=frozen).run(conv_tol=1e-10)
    e_triples = theirs.ccsd_t() if mol.nelec[1] else 0.0
    ours = cbsflow.energy(mol, "ccsd(t)", lno=TIGHT, integrals="exact", **keys)
    assert ours.e_total == pytest.approx(theirs.e_tot + e_triples, abs=3e-7)
    assert ours.values["e_triples"] == pytest.approx(e_triples, abs=1e-7)
    assert ours.uncertainty < 1e-6


@pytest.mark.parametrize(
    ("spin", "method", "keys"),
    [
        (0, "ccsd", {"mu": 0.5}),
        (1, "ccsd(t)", {"reference": "restricted"}),
        (1, "ccsd", {"reference": "restricted", "rohf_core": "semicanonical"}),
    ],
)
def test_a_vanishing_threshold_gives_the_canonical_energy_and_diagnostics(spin, method, keys):
    """Expected: canonical coupled cluster, which test_cc.py compares with other programs."""
    mol = mole(AMIDOGEN if spin else PYRAMID, spin=spin)
    ours, canonical = (cbsflow.energy(mol, method, lno=lno, **keys) for lno in (TIGHT, 0))
    assert ours.e_total == pytest.approx(canonical.e_total, abs=3e-7)
    assert (ours.t1, ours.d1) == pytest.approx((canonical.t1, canonical.d1), abs=1e-5)
    assert ours.values["e_ppl"] == pytest.approx(canonical.values["e_ppl"], abs=3e-7)


@pytest.mark.parametrize(
    ("atom", "basis", "spin"), [(BENZENE, "6-31g", 0), (AMIDOGEN, "cc-pvdz", 1)]
)
def test_turning_the_molecule_or_reordering_its_atoms_changes_nothing(atom, basis, spin):
    mol, random = mole(atom, basis, spin), np.random.default_rng(1)
    coords = Rotation.from_rotvec([0.3, -1.1, 0.7]).apply(mol.atom_coords("angstrom")) + 2
    coords += random.normal(0, 2e-5, coords.shape)  # as rounding in a file would
    moved = mole([(mol.elements[k], coords[k]) for k in random.permutation(mol.natm)], basis, spin)
    one, other = (cbsflow.energy(m, "ccsd(t)", lno=1e-4).e_total for m in (mol, moved))
    assert one == pytest.approx(other, abs=0.02 / KCAL)


def test_equivalent_fragments_are_solved_once():
    """Methane has four like bonds. Benzene has six C–H and six C–C σ bonds, and three π bonds."""
    for atom, expected in ((METHANE, 1), (BENZENE, 3)):
        assert cbsflow.energy(mole(atom), "ccsd", lno=1e-3).values["fragments"] == expected


def test_distant_molecules_add_their_own_energies():
    far_ammonia = "N 0 0 40; H 1 0 39.7; H -.5 .9 39.65; H -.45 -.85 39.6"
    both, water, ammonia = (
        cbsflow.energy(mole(atom, "cc-pvdz"), "ccsd(t)", lno=1e-4).e_corr
        for atom in (f"{WATER}; {far_ammonia}", WATER, far_ammonia)
    )
    assert both == pytest.approx(water + ammonia, abs=3e-6)


def test_a_fragments_own_integrals_give_the_energy_of_the_whole_molecules(monkeypatch):
    mol = alkane(5, "6-31g*")
    whole = cbsflow.energy(mol, "ccsd(t)", lno=1e-4)
    monkeypatch.setattr(local_settings, "_WHOLE_MOLECULE_FUNCTIONS", 0)
    own = cbsflow.energy(mol, "ccsd(t)", lno=1e-4)
    assert 0 < abs(own.e_corr - whole.e_corr) < whole.uncertainty / 10


def test_degenerate_natural_orbitals_stay_together():
    occupations = np.array([1e-2, 1.00001e-5, 0.99999e-5, 1e-6])
    assert [count_above(occupations, limit) for limit in (1e-3, 1e-5, 1e-7)] == [1, 3, 4]


def test_the_ritz_vectors_integrate_a_denominator():
    """Expected: the plain sum Σ u_i² / (x − ε_i), which Gauss's quadrature approaches fast."""
    levels, random = np.linspace(-1.3, -0.3, 12), np.random.default_rng(0)
    orbital = np.linalg.qr(random.normal(size=(12, 1)))[0][:, 0]
    exact = np.sum(orbital**2 / (3 - levels))
    for count, tolerance in ((2, 1e-4), (3, 1e-6), (20, 1e-12)):
        vectors = ritz_vectors(levels, orbital, count)
        ours = np.sum((orbital @ vectors) ** 2 / (3 - levels @ vectors**2))
        assert ours == pytest.approx(exact, rel=tolerance)


def test_the_threshold_is_checked():
    for keys, words in (
        ({"method": "ccsd", "lno": 1e-5, "fno": 1e-5}, "give only one"),
        ({"method": "ccsd", "lno": 0.1}, "from 0 to 0.001"),
        ({"method": "mp2", "lno": 1e-5}, "only ccsd, ccsd\\(t\\), ccsd-f12 or .* takes lno"),
    ):
        with pytest.raises(InputError, match=words):
            cbsflow.energy(mole(WATER), **keys)


def test_a_study_has_error_bars_that_cover_the_canonical_energies(project):
    limits = project.write(
        ISOMERS
        + "  local: {method: ccsd(t), basis: cc-pVXZ, cardinals: [2, 3], lno: 1e-4}\n"
        + "  canonical: {method: ccsd(t), basis: cc-pVXZ, cardinals: [2, 3]}\n"
        + "  fast: {method: mp2, basis: cc-pVDZ, integrals: fast}\n"
    ).compute()
    differences = project.table("differences.csv").set_index(["calculation", "cardinal"])
    energies = project.table("energies.csv").set_index(["calculation", "system", "cardinal"])
    for table, value, bar in (
        (differences, "value", "uncertainty"),
        (energies, "e_total", "e_uncertainty"),
    ):
        local, canonical = table.loc["local"], table.loc["canonical"]
        assert all(abs(local[value] - canonical[value]) < local[bar])
    assert list(differences.loc["canonical", "uncertainty"]) == [0, 0]
    assert differences.loc[("fast", 2), "uncertainty"] == pytest.approx(0.02 / KCAL)
    local, canonical = (limits.loc[name, "HCN"] for name in ("local", "canonical"))
    own_bar = energies.loc[("local", "HCN", 3), "e_uncertainty"]
    assert local["uncertainty"] > math.hypot(0.95 * canonical["uncertainty"], own_bar)
    in_python = cbsflow.energy(
        mole("C 0 0 0; N 0 0 1.153; H 0 0 -1.065", "cc-pvdz"), "ccsd(t)", lno=1e-4
    )
    assert in_python.e_total == pytest.approx(
        energies.loc[("local", "HCN", 2), "e_total"], abs=1e-6
    )


def test_a_large_molecule_has_several_batches_and_shares_its_mp2(project):
    atoms = geometry(alkane(20, "sto-3g")).replace("H -0.9 ", "H -0.91 ").replace(" 0.88", " 0.87")
    project.write(
        f"systems: {{icosane: {{atoms: {atoms}}}}}\ncalculations:\n"
        "  local: {method: ccsd(t), basis: cc-pVTZ, lno: 1e-5}\n"
        "  no triples: {method: ccsd, basis: cc-pVTZ, lno: 1e-5}\n"
        "  mp2: {method: mp2, basis: cc-pVTZ}\n"
    )
    jobs = list(make_plan(project.folder / "study.yaml").jobs.values())
    kinds = [job.method.name for job in jobs]
    assert [kinds.count(kind) for kind in ("scf", "mp2", "lno-orbitals", "lno-cc")] == [1, 1, 1, 2]
    batches = [job for job in jobs if job.method.name == "lno-fragments"]
    assert len(batches) >= 8 and all(job.estimate.seconds > 30 for job in batches)
    place = {job.name: k for k, job in enumerate(jobs)}
    assert all(place[needed.name] < place[job.name] for job in jobs for needed in job.needs)


def test_a_failed_batch_is_reported_and_goes_on_from_its_last_fragment(project, monkeypatch):
    monkeypatch.setattr("cbsflow.catalogue.methods.local_cc.batch_count", lambda *sizes: 2)
    calculation = "{method: ccsd(t), basis: 6-31G, lno: 1e-5}"
    project.write(f"systems: {{NH3: {{atoms: {PYRAMID}}}}}\ncalculations: {{c: {calculation}}}")
    calls = []

    def solve_all_but_the_second(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise MemoryError
        return solver.solve_fragment(*arguments)

    monkeypatch.setattr(driver, "solve_fragment", solve_all_but_the_second)
    project.compute()
    assert list(project.table("energies.csv")["status"]) == ["failed"]
    with contextlib.chdir(project.folder):
        (missing,) = missing_jobs(read_plan(project.results))
    assert missing.name.startswith("lno-fragments") and "out of memory" in missing.cause
    for path in project.folder.glob(f"results/jobs/*/{store.FRAGMENTS}"):
        path.unlink()  # as `cbsflow clean` does
    project.compute()
    assert len(calls) == 5  # the four fragments, and the attempt that failed
    expected = cbsflow.energy(mole(PYRAMID), "ccsd(t)", lno=1e-5).e_total
    assert project.table("energies.csv")["e_total"][0] == pytest.approx(expected, abs=1e-6)


def test_a_killed_run_finishes_with_the_energy_of_python(project):
    calculation = "{method: ccsd(t), basis: cc-pVDZ, lno: 1e-5, cabs: true, correction: pbe}"
    project.write(
        f"systems: {{HF: {{atoms: F 0 0 0; H 0 0 .92}}}}\ncalculations: {{c: {calculation}}}"
    )
    process = project.start("run", "study.yaml", "--cores", 2)
    wait_for(lambda: any(project.folder.glob("results/jobs/lno-orbitals*/result.json")), process)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    kept = project.finished()
    project.run()
    assert project.finished().items() > kept.items()
    mol = mole("F 0 0 0; H 0 0 .92", "cc-pvdz")
    expected = cbsflow.energy(mol, "ccsd(t)", lno=1e-5, cabs=True, correction="pbe").e_total
    assert project.table("energies.csv")["e_total"][0] == pytest.approx(expected, abs=1e-6)
    assert "local natural orbitals" in (project.results / "report.html").read_text()


@pytest.fixture(scope="module")
def stored_errors(outside):
    """The local differences in benchmarks/local_cc/data, less the canonical ones, in kcal/mol."""
    return local_errors.errors_table(outside)


@pytest.mark.parametrize("method", ["ccsd", "ccsd(t)"])
def test_a_study_gives_the_error_bar_that_was_tested(project, outside, stored_errors, method):
    """The benchmark combines the stored shares by itself. This is the first reaction of ISO34."""
    study = f"""
sets: {{iso: {{geometries: '{outside}/iso34.xyz', reactions: first.csv}}}}
calculations:
  local: {{method: "{method}", basis: cc-pVDZ, lno: 1e-4}}
  canonical: {{method: "{method}", basis: cc-pVDZ}}
"""
    pd.read_csv(outside / "iso34.csv").head(1).to_csv(project.folder / "first.csv", index=False)
    project.write(study).compute()
    found = project.table("differences.csv").set_index("calculation")
    tested = stored_errors.query("method == @method and lno == 1e-4 and sample == 'iso34'").iloc[0]
    error = found["kcal_per_mol"]["local"] - found["kcal_per_mol"]["canonical"]
    assert error == pytest.approx(tested["error"], abs=0.02)
    assert KCAL * found["uncertainty"]["local"] == pytest.approx(tested["bar"], abs=0.02)


@pytest.mark.parametrize("lno", [1e-4, 1e-5])
def test_the_error_bar_covers_canonical_ccsd_t_and_is_not_much_wider(stored_errors, lno):
    """Expected: canonical CCSD(T), which for the dimers is that of the Sherrill group."""
    errors = stored_errors.query("method == 'ccsd(t)' and lno == @lno")
    assert len(errors) >= 60
    assert errors["is_held_out"].mean() > 0.3
    by_kind = local_errors.summary(errors, ["kind"])
    assert sorted(by_kind.index) == ["barriers", "conformers", "dimers", "reactions"]
    for table in (by_kind, local_errors.summary(errors, ["is_held_out"])):
        assert table["coverage"].min() >= 0.9
        assert table["bar_over_error"].max() <= 4
