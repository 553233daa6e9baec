"""A study through a real SLURM, which `tests/slurm/cluster.sh start` provides."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import pytest
from pyscf import fci, gto

from cbsflow.jobs.resources import WRAPPER_MB
from cbsflow.workflow.slurm_limits import minutes_in
from conftest import Project
from test_faults import wait_for
from test_slurm_plugin import RETRY

STUDY = """
systems: {He: {atoms: He}, Be: {atoms: Be}}
calculations: {c: {method: mp2, basis: cc-pVDZ}}
"""
# Loaded by every Python process: one job outgrows its first allocation, and waits to be killed.
HOG = """
import sys, time
words = sys.orig_argv
if "cbsflow.jobs.process" in words and "mp2_Be" in " ".join(words):
    if float(words[words.index("--memory") + 1]) < 500:  # 400 at first, and then 600
        ballast = b"x" * 10**9
        time.sleep(60)
"""
# Loaded in the same way: one job's first attempt sleeps until its time is up.
SLEEPER = """
import pathlib, sys, time
words, told = sys.orig_argv, pathlib.Path("asleep")
if "cbsflow.jobs.process" in words and "mp2_Be" in " ".join(words) and not told.exists():
    told.touch()
    time.sleep(600)
"""
# Loaded in the same way: one job kills its whole allocation, in every attempt.
DOOMED = """
import os, subprocess, sys, time
words = sys.orig_argv
if "cbsflow.jobs.process" in words and "scf_Be" in " ".join(words):
    import cbsflow.jobs.runners.single_reference as runners

    def fatal(task):
        subprocess.run(["scancel", "--full", "--signal=KILL", os.environ["SLURM_JOB_ID"]])
        time.sleep(60)

    runners.scf = fatal
"""
WITHOUT_ACCOUNTING = ["--slurm-status-command", "squeue"]
IMPATIENT = ["--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=2"]
RUN = ["run", "study.yaml", "--profile", "slurm", "--", *IMPATIENT]


class Submission(NamedTuple):
    number: int
    cores: int
    memory_mb: int
    minutes: int
    state: str


def submissions(project):
    """Return the jobs that this project has submitted, in order."""
    listing = ["squeue", "-h", "--states=all", "--sort=i", "-o", "%i|%C|%m|%l|%T|%Z"]
    rows = (line.split("|") for line in subprocess.check_output(listing, text=True).splitlines())
    return [
        Submission(int(number), int(cores), int(memory[:-1]), minutes_in(limit), state)
        for number, cores, memory, limit, state, folder in rows
        if folder == str(project.folder)
    ]


def loading(code, folder):
    """Return an environment in which every Python process runs this code first."""
    (folder / "sitecustomize.py").write_text(code)
    return {"PYTHONPATH": str(folder)}


def with_sbatch(lines, folder):
    """Return an environment in which sbatch runs these lines of shell before the real one."""
    script = folder / "sbatch"
    script.write_text(f'#!/bin/bash\n{lines}\nexec {shutil.which("sbatch")} "$@"\n')
    script.chmod(0o755)
    return {"PATH": f"{folder}:{os.environ['PATH']}"}


@pytest.fixture(autouse=True)
def cluster():
    if not Path("/var/tmp/cbsflow-slurm/slurmctld.pid").exists():
        assert not os.environ.get("CBSFLOW_REQUIRE_SLURM"), "the test cluster is not running"
        pytest.skip("no test cluster: install SLURM and run tests/slurm/cluster.sh start")


def test_a_target_is_reached_round_by_round(project):
    """The bond of H2 is 109.49 kcal/mol."""
    project.write("""
systems: {H2: {atoms: H 0 0 0; H 0 0 0.7414}}
differences: {bond: {atomization: H2}}
targets: {best: {accuracy: 1 kcal/mol}}
""")
    project.call(*RUN, *WITHOUT_ACCOUNTING)
    (row,) = project.table("limits.csv").to_dict("records")
    assert (project.folder / ".snakemake/cbsflow/rounds/study/1").exists() and row["reached"]
    assert abs(row["kcal_per_mol"] - 109.49) < row["uncertainty_kcal_per_mol"]


def test_energies_equal_a_local_runs_though_a_job_is_killed(project, tmp_path):
    project.write(STUDY).call(*RUN, *WITHOUT_ACCOUNTING, env=loading(HOG, tmp_path))
    # Four quick jobs make two groups of one core. The analysis is not submitted.
    scf, killed, retried = submissions(project)
    assert scf.cores == killed.cores == retried.cores == 1
    assert scf.state == retried.state == "COMPLETED" != killed.state
    assert retried.memory_mb - WRAPPER_MB == 2 * (killed.memory_mb - WRAPPER_MB)
    local = Project(tmp_path).write(STUDY)
    local.run()
    ours, theirs = (p.table("energies.csv")["e_total"].tolist() for p in (project, local))
    assert ours == pytest.approx(theirs, abs=1e-10)


def test_local_coupled_cluster_runs_on_the_nodes(project):
    """For two electrons, CCSD is full CI, which PySCF computes here."""
    project.write("""
systems: {H2: {atoms: H 0 0 0; H 0 0 0.7414}}
calculations: {c: {method: ccsd, basis: cc-pVDZ, lno: 1e-7}}
""")
    project.call(*RUN, *WITHOUT_ACCOUNTING)
    assert {job.state for job in submissions(project)} == {"COMPLETED"}
    mf = gto.M(atom="H 0 0 0; H 0 0 0.7414", basis="cc-pVDZ", verbose=0).RHF().run()
    energy = project.table("energies.csv")["e_total"][0]
    assert energy == pytest.approx(fci.FCI(mf).kernel()[0], abs=2e-5)


def test_a_job_that_is_killed_for_time_gets_more(project, tmp_path):
    process = project.write(STUDY).start(*RUN, *WITHOUT_ACCOUNTING, env=loading(SLEEPER, tmp_path))
    wait_for((project.folder / "asleep").exists, process)
    _, asleep = submissions(project)
    # SLURM counts whole minutes, so the end is brought forward.
    subprocess.run(["scontrol", "update", f"JobId={asleep.number}", "EndTime=now+1"], check=True)
    said = process.communicate(timeout=600)[1]
    assert process.returncode == 0, said
    _, killed, retried = submissions(project)
    assert (killed.state, retried.state) == ("TIMEOUT", "COMPLETED")
    assert retried.minutes == 3 * asleep.minutes
    assert project.table("energies.csv")["status"].tolist() == ["done", "done"]


def test_a_job_that_is_always_killed_holds_no_other_up(project, tmp_path):
    """Helium's energy is from Franck's Table I."""
    env = loading(DOOMED, tmp_path)
    said = project.write(STUDY).call(*RUN, *WITHOUT_ACCOUNTING, env=env, status=1).stderr
    assert "scf_Be" in said and "stopped from outside" in said
    table = project.table("energies.csv")
    assert table["status"].tolist() == ["done", "failed"]
    assert table["e_corr"][0] == pytest.approx(-0.025828, abs=1e-6)


@pytest.mark.parametrize(
    ("resource", "cause", "status"),
    [
        (None, "sacct cannot follow the jobs", 2),
        ("slurm_account=typo", "slurm_account=typo", 2),
        ("slurm_partition=typo", "-p typo", 2),
        ("slurm_extra='--job-name=x'", "job-name", 1),
    ],
)
def test_what_slurm_cannot_serve_ends_with_its_cause(project, tmp_path, resource, cause, status):
    """A run that is refused at its start ends with status 2, and one whose jobs fail with 1.

    The cluster has no accounts, so a script lists one.
    """
    (tmp_path / "sacctmgr").write_text("#!/bin/sh\necho chemistry\n")
    (tmp_path / "sacctmgr").chmod(0o755)
    flags = [*WITHOUT_ACCOUNTING, "--default-resources", resource] if resource else []
    env = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    said = project.write(STUDY).call(*RUN, *flags, env=env, status=status).stderr
    assert cause in said and "Traceback" not in said
    assert not submissions(project)


def test_the_check_sends_what_the_plugin_would(project, tmp_path):
    """This site takes no job without its QOS, and words that as a matter of accounting."""
    site = f"""
echo "$*" >> {tmp_path}/calls
if [[ "$*" != *--qos=normal* ]]; then
    echo "sbatch: error: Job violates accounting/QOS policy" >&2; exit 1
fi"""
    flags = [*WITHOUT_ACCOUNTING, "--slurm-qos", "normal"]
    project.write(STUDY).call(*RUN, *flags, env=with_sbatch(site, tmp_path))
    checks = [c for c in (tmp_path / "calls").read_text().splitlines() if "--test-only" in c]
    assert checks and all("--qos=normal" in call for call in checks)
    assert project.table("energies.csv")["status"].tolist() == ["done", "done"]


def test_a_reservation_that_does_not_exist_is_named(project):
    flags = [*WITHOUT_ACCOUNTING, "--slurm-reservation", "typo"]
    said = project.write(STUDY).call(*RUN, *flags, status=2).stderr
    assert "--reservation=typo" in said and "Traceback" not in said
    assert not submissions(project)


def test_a_limit_on_submissions_delays_a_job_and_spends_no_retry(project, tmp_path):
    """The cluster has no accounting database, so a script refuses in SLURM's words."""
    site = f"""
[[ "$*" == *--test-only* ]] || echo >> {tmp_path}/tries
if [[ "$*" == *--test-only* ]] || (( $(wc -l < {tmp_path}/tries) <= 4 )); then
    echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2
    echo "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy" \\
        "(job submit limit, user's size and/or time limits)" >&2
    exit 1
fi"""
    env = with_sbatch(site, tmp_path)
    said = project.write(STUDY).call(*RUN, *WITHOUT_ACCOUNTING, env=env).stderr
    assert said.count("QOSMaxSubmitJobPerUserLimit") == 1
    assert project.table("energies.csv")["status"].tolist() == ["done", "done"]
    log = (project.results / "logs/snakemake.log").read_text()
    assert RETRY not in log and len(submissions(project)) == 2


def test_no_job_asks_for_more_time_than_its_partition_allows(project):
    flags = ["--default-resources", "slurm_partition=short", "--set-resources", "scf:runtime=30"]
    said = project.write(STUDY).call(*RUN, *WITHOUT_ACCOUNTING, *flags).stderr
    assert "short allows" in said
    assert {(job.minutes, job.state) for job in submissions(project)} == {(1, "COMPLETED")}


def test_a_job_that_a_limit_keeps_pending_is_cancelled_with_the_cause(project, tmp_path):
    """The site sends every job to a partition whose time limit it exceeds."""
    site = f'exec {shutil.which("sbatch")} "$@" --partition short --time 30'
    env = with_sbatch(site, tmp_path)
    said = project.write(STUDY).call(*RUN, *WITHOUT_ACCOUNTING, env=env, status=1).stderr
    assert "PartitionTimeLimit" in said and "Traceback" not in said
    assert {job.state for job in submissions(project)} == {"CANCELLED"}


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_submitted_jobs_end_with_their_run(project, tmp_path, number):
    process = project.write(STUDY).start(*RUN, *WITHOUT_ACCOUNTING, env=loading(SLEEPER, tmp_path))
    wait_for((project.folder / "asleep").exists, process)
    process.send_signal(number)
    process.communicate(timeout=120)
    deadline = time.monotonic() + 60
    while submissions(project)[-1].state != "CANCELLED" and time.monotonic() < deadline:
        time.sleep(0.5)
    assert [job.state for job in submissions(project)] == ["COMPLETED", "CANCELLED"]


def test_a_users_rule_runs_on_a_node_after_ours(project):
    project.write(STUDY).write(
        """
import cbsflow
configfile: "study.yaml"
module cbs:
    snakefile: cbsflow.SNAKEFILE
    config: config
use rule * from cbs as cbsflow_*
rule count:
    input: "results/study/energies.csv", "results/study/report.html"
    default_target: True
    output: "count.txt"
    resources: mem_mb=500, runtime=1
    shell: "echo $(wc -l < {input[0]}) $SLURM_JOB_ID > {output}"
""",
        "Snakefile",
    )
    flags = ["--executor", "slurm", "--jobs", 4, *IMPATIENT, *WITHOUT_ACCOUNTING]
    project.call(*flags, program="snakemake")
    lines, number = map(int, (project.folder / "count.txt").read_text().split())
    *ours, theirs = submissions(project)
    assert (lines, number) == (3, theirs.number) and len(ours) <= 4  # the analysis is not submitted
