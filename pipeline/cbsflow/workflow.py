"""What the Snakefile needs: a study laid out on disk, and each job's inputs and resources."""

import math
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cbsflow import store
from cbsflow.errors import InputError, refuse
from cbsflow.files import lock, write_if_changed

if TYPE_CHECKING:
    from cbsflow.study.plan import Plan

STUDY_VARIABLE = "CBSFLOW_STUDY"  # how `cbsflow run` names the study, past Snakemake's own YAML
WRAPPER_MB = 200
QUICK_SECONDS = 30.0  # on a cluster, shorter jobs share a submission


@dataclass(frozen=True)
class Run:
    folder: Path
    jobs: list[str]
    paper: str | None
    dry: bool

    @property
    def markers(self) -> list[str]:
        return [marker(name) for name in self.jobs]


current_run: Run | None = None  # for `cbsflow run`, which cannot look into the Snakefile


def workflow_root() -> Path:
    """The folder of the Snakefile: inside an installed package, or else the checkout."""
    packaged = Path(__file__).with_name("_workflow")
    return packaged if (packaged / "Snakefile").exists() else Path(__file__).parents[2]


def start(snakemake: Any) -> Run:
    """Plan the study and lay its jobs out. Bad input ends the process, without a traceback."""
    global current_run
    chosen = list(snakemake.overwrite_configfiles) or [
        Path(snakemake.basedir) / "config/config.yaml"
    ]
    if STUDY_VARIABLE in os.environ:
        chosen = [os.environ[STUDY_VARIABLE]]
    try:
        if len(chosen) > 1:
            raise InputError("give one study file at a time")
        current_run = _start(Path(chosen[0]), snakemake.output_settings.dryrun)
        return current_run
    except (InputError, OSError) as error:
        refuse(error)


@cache
def _hold_results(wait: bool) -> Any:
    """One run at a time in a folder. The cache keeps the lock until the process ends."""
    message = "Another run is using results/; waiting for it to end."
    return lock(store.RESULTS / ".lock", message if wait else None)


def _start(study: Path, dry_run: bool) -> Run:
    from cbsflow.study.plan import make_plan

    plan = make_plan(study)
    for note in plan.record()["notes"]:
        print(note, file=sys.stderr)
    folder = store.RESULTS / plan.name
    try:
        _hold_results(wait=not dry_run)
    except BlockingIOError:
        raise InputError("another run is using results/; `cbsflow plan` shows its jobs") from None
    _lay_out(plan, folder)
    return Run(folder, list(plan.jobs), plan.study.paper, dry_run)


def _lay_out(plan: "Plan", folder: Path) -> None:
    """Write the specs, and make each marker say truly whether its job has a result."""
    for name, job in plan.jobs.items():
        path = store.JOBS / name
        write_if_changed(path / store.SPEC, store.to_json(job.spec(plan.estimates[name])))
        if not is_done(name):
            (path / store.MARKER).unlink(missing_ok=True)
        elif not (path / store.MARKER).exists():
            (path / store.MARKER).touch()
    write_if_changed(folder / store.PLAN, store.to_json(plan.record()))


def is_done(name: str) -> bool:
    return store.read_json(store.JOBS / name / store.RESULT) is not None


def machine_memory_mb() -> int:
    """Physical memory, or a container's limit on it."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limit = Path("/sys/fs/cgroup/memory.max")
    if limit.exists() and limit.read_text().strip().isdigit():
        memory = min(memory, int(limit.read_text()))
    return memory // 10**6


def beyond_memory(needs_mb: dict[str, float]) -> list[str]:
    memory = machine_memory_mb()
    return [
        f"{name} needs at least {needed / 1e3:.1f} GB, and this machine has {memory / 1e3:.1f} GB; "
        "use a smaller basis, or a cluster profile"
        for name, needed in needs_mb.items()
        if needed > memory
    ]


def require_memory(run: Run | None) -> None:
    """End a local run before it starts, if this machine cannot hold one of its jobs."""
    waiting = [name for name in run.jobs if not is_done(name)] if run else []
    if problems := beyond_memory({name: _spec(name)["fixed_mb"] for name in waiting}):
        global current_run
        current_run = None
        refuse(InputError(*problems))


def clear_bulky_files() -> int:
    """Delete what finished jobs can make again, and return its size in bytes."""
    if not store.JOBS.is_dir():
        raise InputError(f"there is no {store.JOBS} in this folder")
    _hold_results(wait=True)
    freed = 0
    for path in store.JOBS.glob("*/*"):
        bulky = path.name in store.BULKY and is_done(path.parent.name)
        if bulky or path.name.startswith(".partial-"):
            freed += path.stat().st_size
            path.unlink()
    return freed


def finish(run: Run | None, failed: bool) -> None:
    """After Snakemake: analyse what there is if a job was lost, then say how the study stands."""
    if run is None:
        return
    if failed and not all(Path(path).exists() for path in run.markers):
        command = [sys.executable, "-P", "-m", "cbsflow.stages", "analyse", str(run.folder)]
        subprocess.run(command, check=False)
    if STUDY_VARIABLE not in os.environ:  # `cbsflow run` has the last word itself
        from cbsflow.report.terminal import print_summary

        print_summary(run.folder)


def marker(name: str) -> str:
    return str(store.JOBS / name / store.MARKER)


@cache
def _spec(name: str) -> dict[str, Any]:
    spec = store.read_json(store.JOBS / name / store.SPEC)
    if spec is None:
        raise InputError(f"{store.JOBS / name}: no job is specified here")
    return {"parent": spec["parent"], **spec["estimate"]}


def job_input(wildcards: Any) -> list[str]:
    parent = _spec(wildcards.job)["parent"]
    return [marker(parent)] if parent else []


def job_threads(wildcards: Any) -> int:
    return int(_spec(wildcards.job)["threads"])


def job_memory(wildcards: Any, attempt: int) -> int:
    """MB; at least twice as much with every retry, and at the second all that the job can need."""
    spec = _spec(wildcards.job)
    growth = max(2.0, math.sqrt(spec["most_mb"] / spec["mem_mb"]))
    return int(spec["mem_mb"] * growth ** (attempt - 1))


def job_minutes(wildcards: Any, threads: int, attempt: int) -> int:
    return minutes(_spec(wildcards.job)["seconds"], threads) * 3 ** (attempt - 1)


def minutes(seconds: float, threads: int) -> int:
    """The time limit for a job that is expected to take `seconds` on one core."""
    return math.ceil((1.7 * seconds / math.sqrt(threads) + 15) / 60)


def job_group(wildcards: Any) -> str | None:
    """Quick jobs are grouped by their depth in the DAG, so that no group waits for itself."""
    depth, name = 0, wildcards.job
    while name := _spec(name)["parent"]:
        depth += 1
    return f"quick{depth}" if _spec(wildcards.job)["seconds"] < QUICK_SECONDS else None
