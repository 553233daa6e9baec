"""A study through a real SLURM, which `tests/slurm/cluster.sh start` provides."""

import os
import subprocess
from pathlib import Path

import pytest

from conftest import Project

STUDY = """
systems: {He: {atoms: He}, Be: {atoms: Be}}
calculations: {c: {method: mp2, basis: cc-pVDZ}}
"""
WITHOUT_ACCOUNTING = ["--slurm-status-command", "squeue", "--slurm-no-account"]
IMPATIENT = [
    "--slurm-init-seconds-before-status-checks",
    "2",
    "--seconds-between-status-checks",
    "2",
]


def submissions():
    listing = ["squeue", "-h", "--states=all", "-o", "%i %C %m %l %T"]
    return {
        tuple(line.split()) for line in subprocess.check_output(listing, text=True).splitlines()
    }


def test_energies_equal_a_local_runs(project, tmp_path):
    if not Path("/var/tmp/cbsflow-slurm/slurmctld.pid").exists():
        assert not os.environ.get("CBSFLOW_REQUIRE_SLURM"), "the test cluster is not running"
        pytest.skip("no test cluster: install SLURM and run tests/slurm/cluster.sh start")
    before = submissions()
    project.write(STUDY).call(
        "run", "study.yaml", "--profile", "slurm", "--", *WITHOUT_ACCOUNTING, *IMPATIENT
    )
    submitted = submissions() - before
    # Four quick jobs in two groups, one core each; the analysis was not submitted.
    assert [(job[1], job[4]) for job in submitted] == [("1", "COMPLETED")] * 2
    local = Project(tmp_path).write(STUDY)
    local.run()
    ours, theirs = (p.table("energies.csv")["e_total"].tolist() for p in (project, local))
    assert ours == pytest.approx(theirs, abs=1e-10)
