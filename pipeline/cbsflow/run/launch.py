"""Snakemake, started on a study in this process."""

from contextlib import chdir
from pathlib import Path

from cbsflow.run import workflow as flow
from cbsflow.run.machine import machine_memory_mb

_SHOWING_JOBS = {"-n", "--dry-run", "--dryrun", "--verbose", "-p", "--printshellcmds"}


def launch(
    study: Path, cores: str | None, profile: str | None, flags: list[str], folder: Path | None
) -> None:
    """Ends the process. `flags` are Snakemake's, and `folder` is where the study's paths start."""
    from snakemake.cli import main as snakemake

    root = flow.workflow_root()
    profiles = root / "workflow" / "profiles"
    arguments = ["--snakefile", root / "Snakefile", "--workflow-profile", profiles / "default"]
    if profile:
        arguments += ["--profile", profiles / profile if profile == "slurm" else profile]
    else:
        arguments += ["--resources", f"mem_mb={machine_memory_mb()}"]
    if cores or not profile:
        arguments += ["--cores", cores or "all"]
    flow.COMMAND.study, flow.COMMAND.folder = study.absolute(), folder and folder.absolute()
    flow.COMMAND.quiet = _SHOWING_JOBS.isdisjoint(flags)
    failed = True
    try:
        # The last flag takes no list, so a target among the user's words is not swallowed.
        snakemake([*map(str, arguments), "--keep-going", *flags])
        failed = False
    except SystemExit as end:
        failed = bool(end.code)
        raise
    finally:
        if run := flow.COMMAND.run:
            with chdir(run.directory):  # Snakemake has left any --directory again
                flow.conclude(run, failed)
