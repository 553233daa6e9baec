"""The beginning and the end of a run: the study laid out on disk, and its last words."""

import atexit
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from cbsflow.errors import InputError, refuse
from cbsflow.io import store
from cbsflow.io.files import lock
from cbsflow.io.records import Estimate
from cbsflow.run.machine import beyond_memory
from cbsflow.run.resources import marker
from cbsflow.run.scheduler import calm

if TYPE_CHECKING:
    from cbsflow.study.plan import Plan

STUDY_VARIABLE = "CBSFLOW_STUDY"  # how `cbsflow run` names the study, past Snakemake's own YAML


@dataclass(frozen=True)
class Run:
    folder: Path
    markers: list[str]
    waiting: dict[str, Estimate]  # the jobs that had no result when the run began
    paper: str | None


def workflow_root() -> Path:
    """The folder of the Snakefile: inside an installed package, or else the checkout."""
    package = Path(__file__).parents[1]
    packaged = package / "_workflow"
    return packaged if (packaged / "Snakefile").exists() else package.parents[1]


def start(snakemake: Any) -> Run:
    """Plan the study and lay its jobs out. Bad input ends the process, without a traceback."""
    default = Path(snakemake.basedir) / "config/config.yaml"
    chosen = list(snakemake.overwrite_configfiles) or [default]
    if STUDY_VARIABLE in os.environ:
        chosen = [os.environ[STUDY_VARIABLE]]
    dry_run = snakemake.output_settings.dryrun
    try:
        if len(chosen) > 1:
            raise InputError("give one study file at a time")
        run = _start(Path(chosen[0]), dry_run)
    except (InputError, OSError) as error:
        refuse(error)
    # `cbsflow run` has the last word, also where Snakemake finds nothing to do and calls no hook.
    if STUDY_VARIABLE in os.environ and not dry_run:
        atexit.register(_summarise, run.folder)
    return run


@cache
def _hold_results(wait: bool) -> IO[str]:
    """One run at a time in a folder. The cache keeps the lock until the process ends."""
    message = "Another run is using results/; waiting for it to end."
    return lock(store.RESULTS / ".lock", message if wait else None)


def _start(study: Path, dry_run: bool) -> Run:
    from cbsflow.study.plan import make_plan

    plan = make_plan(study)
    for note in plan.notes:
        print(note, file=sys.stderr)
    try:
        _hold_results(wait=not dry_run)
    except BlockingIOError:
        raise InputError("another run is using results/; `cbsflow plan` shows its jobs") from None
    for name, job in plan.jobs.items():
        store.job_folder(name).write_spec(job.spec(plan.estimates[name]))
    if unchecked := unreviewed_jobs(plan):
        print(review_note(unchecked), file=sys.stderr)
        if not dry_run:
            _review(unchecked, plan)
    markers = [marker(name) for name in plan.jobs]
    run = Run(store.RESULTS / plan.name, markers, waiting_jobs(plan), plan.study.paper)
    _lay_out(plan, run)
    return run


def waiting_jobs(plan: "Plan") -> dict[str, Estimate]:
    return {n: needs for n, needs in plan.estimates.items() if not store.job_folder(n).result()}


def unreviewed_jobs(plan: "Plan") -> list[str]:
    """Those on a molecule whose results the first release stored, and no run has checked."""
    folders = {name: store.job_folder(name) for name, job in plan.jobs.items() if job.on}
    results = {name: folder.result() for name, folder in folders.items()}
    old = (name for name, result in results.items() if result and result.is_of_first_release)
    return [name for name in old if not folders[name].review()]


def review_note(names: list[str]) -> str:
    return f"{len(names)} results of cbsflow 0.1 are checked first, for their state and their core."


def _review(names: list[str], plan: "Plan") -> None:
    """In a process of its own, so that Snakemake's does without PySCF's memory."""
    by_system = sorted(names, key=lambda name: plan.jobs[name].molecule.system.atoms)
    command = [sys.executable, "-P", "-m", "cbsflow.run.review"]
    if subprocess.run(command, input=" ".join(by_system), text=True, check=False).returncode:
        raise InputError("the check did not finish; the same command goes on with it")
    for name in names:
        if (review := store.job_folder(name).review()) and review.fault:
            print(f"{name} is computed again: {review.fault}.", file=sys.stderr)


def _lay_out(plan: "Plan", run: Run) -> None:
    """Make each marker say truly whether its job has a result."""
    for name in plan.jobs:
        ended = Path(marker(name))
        if name in run.waiting:
            ended.unlink(missing_ok=True)
        elif not ended.exists():
            ended.touch()
    store.write_plan(run.folder, plan.record())


def begin(snakemake: Any, run: Run | None) -> None:
    """Just before the first job. Ends a local run if this machine cannot hold one of its jobs."""
    calm(snakemake.scheduler)
    if run and snakemake.local_exec and (problems := beyond_memory(run.waiting)):
        atexit.unregister(_summarise)
        refuse(InputError(*problems))


def finish(run: Run | None, failed: bool) -> None:
    """After Snakemake: analyse what there is if a job was lost, then say how the study stands."""
    if run is None:
        return
    if failed and not all(Path(path).exists() for path in run.markers):
        command = [sys.executable, "-P", "-m", "cbsflow.run.stages", "analyse", str(run.folder)]
        subprocess.run(command, check=False)
    if STUDY_VARIABLE not in os.environ:
        _summarise(run.folder)


def _summarise(folder: Path) -> None:
    from cbsflow.report.terminal import print_summary

    print_summary(folder)


def clear_bulky_files() -> int:
    """Delete what finished jobs can make again, and return its size in bytes."""
    if not store.JOBS.is_dir():
        raise InputError(f"there is no {store.JOBS} in this folder")
    _hold_results(wait=True)
    freed = 0
    for folder in store.job_folders():
        bulky = [folder.path / name for name in store.BULKY] if folder.result() else []
        for path in filter(Path.exists, [*bulky, *folder.path.glob(".partial-*")]):
            freed += path.stat().st_size
            path.unlink()
    return freed
