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
# Loaded by every Python process: one job outgrows its first allocation, and waits to be killed.
HOG = """
import sys, time
words = sys.orig_argv
if "cbsflow.run.job" in words and "mp2_Be" in " ".join(words):
    if float(words[words.index("--memory") + 1]) < 650:
        ballast = b"x" * 10**9
        time.sleep(60)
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


def test_energies_equal_a_local_runs_though_a_job_is_killed(project, tmp_path):
    if not Path("/var/tmp/cbsflow-slurm/slurmctld.pid").exists():
        assert not os.environ.get("CBSFLOW_REQUIRE_SLURM"), "the test cluster is not running"
        pytest.skip("no test cluster: install SLURM and run tests/slurm/cluster.sh start")
    before = submissions()
    (tmp_path / "sitecustomize.py").write_text(HOG)
    arguments = ["--profile", "slurm", "--", *WITHOUT_ACCOUNTING, *IMPATIENT]
    project.write(STUDY).call("run", "study.yaml", *arguments, env={"PYTHONPATH": str(tmp_path)})
    # Four quick jobs make two groups of one core. The analysis is not submitted.
    scf, killed, retried = sorted(submissions() - before, key=lambda job: int(job[0]))
    assert [job[1] for job in (scf, killed, retried)] == ["1"] * 3
    assert scf[4] == retried[4] == "COMPLETED" != killed[4]
    assert int(retried[2].rstrip("M")) > 1.5 * int(killed[2].rstrip("M"))
    local = Project(tmp_path).write(STUDY)
    local.run()
    ours, theirs = (p.table("energies.csv")["e_total"].tolist() for p in (project, local))
    assert ours == pytest.approx(theirs, abs=1e-10)
