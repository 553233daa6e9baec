"""A method, its option and its quantity come from one module, and reach every part."""

import shutil
import subprocess
import sys

import pytest

import cbsflow
from cbsflow import catalogue
from conftest import ROOT

TOY = """
from dataclasses import dataclass

from cbsflow.catalogue.costs import Cost
from cbsflow.catalogue.method import Method
from cbsflow.catalogue.options import Correlated, key
from cbsflow.catalogue.quantities import E_CORR, E_TOTAL, energy
from cbsflow.io.values import positive

E_TOY = energy("e_toy", adds_to=E_TOTAL)


@dataclass(frozen=True)
class ToyOptions(Correlated):
    strength: float = key(1.0, positive)


def solve(reference, integrals, frozen, strength):
    return {E_CORR: -0.25, E_TOY: -0.001 * strength * reference.mol.nelectron**2}


TOY = Method(
    "toy",
    version=1,
    rule="play",
    cost=lambda job: [Cost(seconds=75 * job.options.strength, fixed_mb=120)],
    gives=(E_CORR, E_TOY),
    options=ToyOptions,
    solver=solve,
)
"""
STUDY = """
systems: {He: {atoms: He}, Be: {atoms: Be}}
calculations:
  plain: {method: toy, basis: cc-pVDZ}
  default: {method: TOY, basis: cc-pVDZ, strength: 1}
  weak: {method: toy, basis: cc-pVDZ, strength: 0.2}
differences: {d: {Be: 1, He: -2}}
"""


def test_a_toy_method_from_one_module_is_found_everywhere(project, tmp_path):
    copy = tmp_path / "copy"
    for folder in ("pipeline", "workflow"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "Snakefile", copy)
    (copy / "pipeline/cbsflow/catalogue/methods/toy.py").write_text(TOY)
    env = {"PYTHONPATH": str(copy / "pipeline")}

    # The schema
    project.write(STUDY.replace("0.2", "-2").replace("TOY", "mp2"))
    said = project.call("plan", "study.yaml", env=env, status=2).stderr
    assert "weak.strength: must be positive" in said and "only toy takes strength" in said

    # The hash and the estimates: an option at its default is the same job, and any other is not.
    lines = project.write(STUDY).call("plan", "study.yaml", env=env).stdout.splitlines()
    jobs = [line.split() for line in lines if line.startswith("toy_He")]
    assert [(job[-3], job[-2]) for job in jobs] == [
        ("326", "76"),
        ("326", "16"),
    ]  # (190 + 120) × 1.05

    # The rules
    project.run(env=env)
    assert "(Rule: play)" in (project.results / "logs/snakemake.log").read_text()

    # The dataset, the differences and the tables
    dataset = cbsflow.open_results(project.results).sel(calculation="weak", system="He").squeeze()
    assert (dataset["e_toy"].item(), dataset["e_toy"].units) == (pytest.approx(-8e-4), "hartree")
    assert dataset["e_total"] - dataset["e_scf"] == pytest.approx(-0.2508)
    assert dataset["strength"].item() == "0.2"
    assert project.table("differences.csv")["e_toy"].tolist() == pytest.approx(
        [-8e-3, -8e-3, -16e-4]
    )
    assert project.table("energies.csv")["e_toy"].tolist()[:2] == pytest.approx([-4e-3, -16e-3])
    page = (project.results / "report.html").read_text()
    assert page.count("<th>e_toy</th>") == 2 and "<th>strength</th>" in page


def test_every_key_that_is_accepted_changes_the_name_of_a_job(tmp_path):
    from cbsflow.study.plan import make_plan

    def names(calculation):
        (tmp_path / "s.yaml").write_text(
            f"systems: {{C: {{atoms: C}}}}\ncalculations: {{c: {{basis: 6-31g, {calculation}}}}}"
        )
        return set(make_plan(tmp_path / "s.yaml").jobs)

    changes = {
        "functional": ("method: hf, mu: 1", "srlda"),
        "reference": ("method: hf", "restricted"),
        "integrals": ("method: hf", "exact"),
        "relativity": ("method: hf", "x2c"),
        "fno": ("method: ccsd", "1e-5"),
        "rohf_core": ("method: mp2, reference: restricted", "semicanonical"),
        "cabs": ("method: hf", "true"),
        "correction": ("method: mp2", "pbe"),
        "mu_from": ("method: fci, correction: pbe", "ci"),
        "pt2_max": ("method: cipsi", "1e-4"),
        "pt2_error": ("method: cipsi", "1e-6"),
        "max_determinants": ("method: cipsi", "99"),
        "seed": ("method: cipsi", "1"),
    }
    assert changes.keys() == catalogue.every_key().keys()
    for key, (rest, value) in changes.items():
        assert names(f"{rest}, {key}: {value}") - names(rest), key


def test_the_catalogue_loads_nothing_heavy():
    code = "import sys; from cbsflow import catalogue; catalogue.rules(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "cbsflow.papers.giner2018.entries" in loaded
    assert not loaded & {"matplotlib", "numba", "pandas", "pydantic", "pyscf", "scipy", "xarray"}
