"""The beginning and the end of a run: the study laid out on disk, and its last words."""

import subprocess
import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from cbsflow.errors import InputError, refuse
from cbsflow.io import store
from cbsflow.io.files import lock
from cbsflow.io.records import Estimate
from cbsflow.run.machine import machine_memory_mb
from cbsflow.run.resources import marker
from cbsflow.run.scheduler import calm, given_up
from cbsflow.run.screen import Screen

if TYPE_CHECKING:
    from cbsflow.run.watch import Watch
    from cbsflow.study.plan import Plan


@dataclass
class Run:
    plan: "Plan"
    directory: Path = field(default_factory=Path.cwd)
    screen: Screen | None = None
    watch: "Watch | None" = None
    began: bool = False  # whether Snakemake found anything to do
    refused: bool = False

    @property
    def folder(self) -> Path:
        return store.RESULTS / self.plan.name

    @property
    def markers(self) -> list[str]:
        return [marker(name) for name in self.plan.jobs]

    @property
    def paper(self) -> str | None:
        return self.plan.study.paper

    def aloud(self) -> AbstractContextManager[None]:
        return self.screen.restored() if self.screen else nullcontext()


@dataclass
class Command:
    """What `cbsflow run` tells the Snakefile that it calls, past Snakemake's reading of YAML."""

    study: Path | None = None
    folder: Path | None = None  # that the study's paths start from
    quiet: bool = False  # whether Snakemake's own output goes to a log
    run: Run | None = None  # the answer


COMMAND = Command()


def workflow_root() -> Path:
    """The folder of the Snakefile: inside an installed package, or else the checkout."""
    package = Path(__file__).parents[1]
    packaged = package / "_workflow"
    return packaged if (packaged / "Snakefile").exists() else package.parents[1]


def start(snakemake: Any) -> Run:
    """Plan the study and lay its jobs out. Bad input ends the process, without a traceback."""
    default = Path(snakemake.basedir) / "config/config.yaml"
    chosen = (
        [COMMAND.study] if COMMAND.study else list(snakemake.overwrite_configfiles) or [default]
    )
    dry_run = snakemake.output_settings.dryrun
    try:
        if len(chosen) > 1:
            raise InputError("give one study file at a time")
        run = _start(Path(chosen[0]), dry_run)
        if COMMAND.quiet and not dry_run:
            run.screen = Screen(run.folder / "logs/snakemake.log")
    except (InputError, OSError) as error:
        refuse(error)
    COMMAND.run = None if dry_run else run
    return run


@cache
def _hold_results(wait: bool) -> IO[str]:
    """One run at a time in a folder. The cache keeps the lock until the process ends."""
    message = "Another run is using results/; waiting for it to end."
    return lock(store.RESULTS / ".lock", message if wait else None)


def _start(study: Path, dry_run: bool) -> Run:
    from cbsflow.study.plan import make_plan

    plan = make_plan(study, COMMAND.folder)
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
    run = Run(plan)
    _lay_out(plan, run.folder)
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


def _lay_out(plan: "Plan", folder: Path) -> None:
    """Make each marker say truly whether its job has a result."""
    waiting = waiting_jobs(plan)
    for name in plan.jobs:
        ended = Path(marker(name))
        if name in waiting:
            ended.unlink(missing_ok=True)
        elif not ended.exists():
            ended.touch()
    store.write_plan(folder, plan.record())


def begin(snakemake: Any, run: Run | None) -> None:
    """Just before the first job. Ends a local run if its memory cannot hold one of them."""
    calm(snakemake.scheduler)
    if run is None:
        return
    run.began, waiting = True, waiting_jobs(run.plan)
    if snakemake.local_exec:
        with run.aloud():
            _require_room(run, waiting, snakemake.global_resources.get("mem_mb"))
    if run.screen and waiting:
        _watch(run, waiting, snakemake)


def _require_room(run: Run, waiting: dict[str, Estimate], limit: Any) -> None:
    from cbsflow.study.room import misfits

    machine, given = machine_memory_mb(), getattr(limit, "value", limit)
    room = (given, "this run") if given and given < machine else (machine, "this machine")
    found = misfits(run.plan, waiting, *room)
    # A set's molecule that the machine cannot hold fails by itself, as soon as its job starts.
    alone = [m for m in found if m.expendable and waiting[m.job].fixed_mb > machine]
    if len(alone) < len(found):
        run.refused = True
        refuse(InputError(*(misfit.message for misfit in found)))
    for misfit in alone:
        print(f"Warning: {misfit.message}.", file=sys.stderr)


def _watch(run: Run, waiting: dict[str, Estimate], snakemake: Any) -> None:
    from cbsflow.report.progress import display_on
    from cbsflow.run.watch import Watch, Watched

    assert run.screen
    labels = {
        name: f"{name.partition('_')[0]} for {user}"
        for name, user in run.plan.record().users.items()
    }
    cores = snakemake.cores if snakemake.local_exec else snakemake.nodes
    display = display_on(run.screen.stream)
    run.watch = Watch(
        display, min(cores or 1, len(waiting)), partial(given_up, snakemake.scheduler)
    )
    run.watch.add({n: Watched(labels[n], e.seconds, e.threads) for n, e in waiting.items()})
    run.watch.thread.start()


def finish(run: Run | None, failed: bool) -> None:
    """After Snakemake: analyse what there is if a job was lost, then say how the study stands."""
    if run is None:
        return
    if failed and not all(Path(path).exists() for path in run.markers):
        command = [sys.executable, "-P", "-m", "cbsflow.run.stages", "analyse", str(run.folder)]
        subprocess.run(command, check=False)
    if not COMMAND.study:
        _summarise(run.folder)


def conclude(run: Run, failed: bool) -> None:
    """The last word of `cbsflow run`, also where Snakemake had nothing to do and called no hook."""
    from cbsflow.report.answers import failures

    if run.watch:
        run.watch.stop()
    if run.screen:
        run.screen.restore()
    if run.refused:
        return
    if run.screen and not (failed or run.began):
        print("Nothing to be done.", file=sys.stderr)
    lost = run.plan.study.left_out or any(job.log.exists() for job in failures(run.folder))
    explained = lost and store.has_current_report(run.folder)
    if run.screen and failed and not explained:
        heading = f"Snakemake stopped. The end of {run.screen.log}:"
        print(heading, *run.screen.last_words(), sep="\n  ", file=sys.stderr)
        for log in sorted(run.folder.glob("logs/*.log")):
            if log != run.screen.log and (said := log.read_text(errors="replace").strip()):
                print(f"{log}: {said.splitlines()[-1]}", file=sys.stderr)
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
