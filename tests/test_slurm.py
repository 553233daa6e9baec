"""A study through a real SLURM, which `tests/slurm/cluster.sh start` provides."""

import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from cbsflow.io.files import lock
from cbsflow.run.resources import WRAPPER_MB
from conftest import Project
from test_faults import wait_for

STUDY = """
systems: {He: {atoms: He}, Be: {atoms: Be}}
calculations: {c: {method: mp2, basis: cc-pVDZ}}
"""
# Loaded by every Python process: one job outgrows its first allocation, and waits to be killed.
HOG = """
import sys, time
words = sys.orig_argv
if "cbsflow.run.job" in words and "mp2_Be" in " ".join(words):
    if float(words[words.index("--memory") + 1]) < 500:  # 400 at first, and then 600
        ballast = b"x" * 10**9
        time.sleep(60)
"""
# The same for time: one job's first attempt sleeps on, and tells which allocation it is in.
SLEEPER = """
import os, pathlib, sys, time
words, told = sys.orig_argv, pathlib.Path("asleep")
if "cbsflow.run.job" in words and "mp2_Be" in " ".join(words) and not told.exists():
    told.write_text(os.environ["SLURM_JOB_ID"])
    time.sleep(600)
"""
DOOMED = """
import os, subprocess, sys, time, pathlib
words = sys.orig_argv
if "cbsflow.run.job" in words and "scf_Be" in " ".join(words):
    import cbsflow.run.runners.single_reference as runners

    def fatal(task):
        subprocess.run(["scancel", "--full", "--signal=KILL", os.environ["SLURM_JOB_ID"]])
        time.sleep(60)

    runners.scf = fatal
"""
WITHOUT_ACCOUNTING = ["--slurm-status-command", "squeue"]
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


@pytest.fixture(autouse=True)
def cluster():
    if not Path("/var/tmp/cbsflow-slurm/slurmctld.pid").exists():
        assert not os.environ.get("CBSFLOW_REQUIRE_SLURM"), "the test cluster is not running"
        pytest.skip("no test cluster: install SLURM and run tests/slurm/cluster.sh start")
    with lock(Path(tempfile.gettempdir()) / "cbsflow-slurm-tests.lock", ""):  # they count its jobs
        yield


def test_a_target_is_reached_round_by_round(project):
    """The bond of H2 is 109.49 kcal/mol."""
    project.write("""
systems: {H2: {atoms: H 0 0 0; H 0 0 0.7414}}
differences: {bond: {atomization: H2}}
targets: {best: {accuracy: 1 kcal/mol}}
""")
    project.call("run", "study.yaml", "--profile", "slurm", "--", *WITHOUT_ACCOUNTING, *IMPATIENT)
    (row,) = project.table("limits.csv").to_dict("records")
    assert (project.results / "rounds/1").exists() and row["reached"]
    assert abs(row["kcal_per_mol"] - 109.49) < row["uncertainty_kcal_per_mol"]


def test_energies_equal_a_local_runs_though_a_job_is_killed(project, tmp_path):
    before = {job[0] for job in submissions()}
    (tmp_path / "sitecustomize.py").write_text(HOG)
    arguments = ["--profile", "slurm", "--", *WITHOUT_ACCOUNTING, *IMPATIENT]
    project.write(STUDY).call("run", "study.yaml", *arguments, env={"PYTHONPATH": str(tmp_path)})
    # Four quick jobs make two groups of one core. The analysis is not submitted.
    scf, killed, retried = sorted(
        (job for job in submissions() if job[0] not in before), key=lambda job: int(job[0])
    )
    assert [job[1] for job in (scf, killed, retried)] == ["1"] * 3
    assert scf[4] == retried[4] == "COMPLETED" != killed[4]
    first, second = (int(job[2].rstrip("M")) - WRAPPER_MB for job in (killed, retried))
    assert second == 2 * first
    local = Project(tmp_path).write(STUDY)
    local.run()
    ours, theirs = (p.table("energies.csv")["e_total"].tolist() for p in (project, local))
    assert ours == pytest.approx(theirs, abs=1e-10)


def test_a_job_that_is_killed_for_time_gets_more(project, tmp_path):
    before = {job[0] for job in submissions()}
    (tmp_path / "sitecustomize.py").write_text(SLEEPER)
    arguments = ["--profile", "slurm", "--", *WITHOUT_ACCOUNTING, *IMPATIENT]
    process = project.write(STUDY).start(
        "run", "study.yaml", *arguments, env={"PYTHONPATH": str(tmp_path)}
    )
    told = project.folder / "asleep"
    number = wait_for(lambda: told.exists() and told.read_text(), process)
    first = next(job[3] for job in submissions() if job[0] == number)
    # SLURM counts whole minutes, so its clock is put forward.
    subprocess.run(["scontrol", "update", f"JobId={number}", "EndTime=now+1"], check=True)
    said = process.communicate(timeout=300)[1]
    assert process.returncode == 0, said
    *_, killed, retried = sorted(
        (job for job in submissions() if job[0] not in before), key=lambda job: int(job[0])
    )
    assert (killed[0], killed[4], retried[4]) == (number, "TIMEOUT", "COMPLETED")
    assert int(retried[3].split(":")[0]) > int(first.split(":")[0])
    assert project.table("energies.csv")["status"].tolist() == ["done", "done"]


def test_a_job_that_is_always_killed_holds_no_other_up(project, tmp_path):
    """It takes its whole allocation down. Helium's energy is from Franck's Table I."""
    (tmp_path / "sitecustomize.py").write_text(DOOMED)
    arguments = ["--profile", "slurm", "--", *WITHOUT_ACCOUNTING, *IMPATIENT]
    ended = project.write(STUDY).call(
        "run", "study.yaml", *arguments, env={"PYTHONPATH": str(tmp_path)}, status=1
    )
    assert "scf_Be" in ended.stderr and "stopped from outside" in ended.stderr
    table = project.table("energies.csv")
    assert table["status"].tolist() == ["done", "failed"]
    assert table["e_corr"][0] == pytest.approx(-0.025828, abs=1e-6)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "sacct cannot follow the jobs"),
        ([*WITHOUT_ACCOUNTING, "--default-resources", "slurm_account=typo"], "slurm_account=typo"),
        ([*WITHOUT_ACCOUNTING, "--default-resources", "slurm_partition=typo"], "-p typo"),
        ([*WITHOUT_ACCOUNTING, "--default-resources", "slurm_extra='--job-name=x'"], "job-name"),
    ],
    ids=["no accounting", "account", "partition", "any other"],
)
def test_what_slurm_cannot_serve_ends_with_its_cause(project, flags, cause):
    before = submissions()
    arguments = ["run", "study.yaml", "--profile", "slurm", "--", *flags, *IMPATIENT]
    said = project.write(STUDY).call(*arguments, status=2).stderr
    assert cause in said and "Traceback" not in said
    assert submissions() == before
