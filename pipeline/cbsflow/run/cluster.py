"""Makes SLURM's refusals heard. Left alone, Snakemake's plugin 2.8 waits for ever on some."""

import shlex
import shutil
import subprocess
from collections.abc import Iterable
from typing import Any

from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from cbsflow.errors import InputError
from cbsflow.io import store
from cbsflow.run.scheduler import names_in

_PATIENCE = 20  # seconds; a controller that is only slow is left to the plugin


def slurm_executor(scheduler: Any) -> Any:
    """None for any other."""
    executor = getattr(scheduler, "_executor", None)
    return executor if type(executor).__module__ == "snakemake_executor_plugin_slurm" else None


def require_service(executor: Any, jobs: Iterable[Any]) -> None:
    """Raises InputError if SLURM refuses a rule's account or partition, or cannot be followed."""
    if not shutil.which("sbatch"):
        raise InputError("the SLURM profile needs sbatch, which is not on this machine's PATH")
    asks_sacct = executor.get_status_command() == "sacct"
    if asks_sacct and (refusal := _refusal(["sacct", "--noheader", "--jobs", "1"])):
        advice = "without an accounting database, add --slurm-status-command squeue"
        raise InputError(f"sacct cannot follow the jobs ({refusal}); {advice}")
    of_each_rule = {job.name: job for job in jobs}.values()
    for destination in {_destination(executor, job) for job in of_each_rule}:
        least = ["--time", "1", "--mem", "100", "--wrap", "true"]  # some sites insist on limits
        refusal = _refusal(["sbatch", "--test-only", *destination, *least])
        if "account" in refusal.lower() or "partition" in refusal.lower():
            raise InputError(f"SLURM refuses `sbatch {shlex.join(destination)}`: {refusal}")


def _destination(executor: Any, job: Any) -> tuple[str, ...]:
    """The arguments of sbatch for its account and partition, as the plugin would give them."""
    if not shutil.which("sacct"):  # from which the plugin guesses an account
        executor._fallback_account_arg = ""
    try:
        account, partition = next(executor.get_account_arg(job)), executor.get_partition_arg(job)
    except (OSError, WorkflowError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"slurm_account={job.resources.get('slurm_account')}: {cause}") from None
    cluster = job.resources.get("slurm_cluster") or job.resources.get("clusters")
    return (*shlex.split(account + partition), *(["--clusters", cluster] if cluster else []))


def record_refusals(executor: Any) -> None:
    """A submission that fails later becomes the cause of its jobs' failure."""
    submit, report = executor.run_job, executor._report_job_error_threadsafe

    def report_with_cause(info: SubmittedJobInfo, message: str) -> None:
        for name in names_in([info.job]):
            store.job_folder(name).write_failure(message.splitlines()[0])
        report(info, message)

    def submit_or_report(job: Any) -> None:
        try:
            submit(job)
        except AttributeError as error:  # the plugin's own handler asks a group for its rule
            report_with_cause(SubmittedJobInfo(job), f"it was not submitted: {error.__context__}")

    executor.run_job, executor._report_job_error_threadsafe = submit_or_report, report_with_cause


def _refusal(command: list[str]) -> str:
    """What a command says as it fails; empty if it does not."""
    try:
        ended = subprocess.run(command, capture_output=True, text=True, timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        return ""
    except OSError as error:
        return str(error)
    return " ".join(ended.stderr.split() or ["it failed"]) if ended.returncode else ""
