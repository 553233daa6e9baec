"""Moving aside the stored results that are known to be wrong, and telling the user about them.

`known_faults` decides which results are wrong. They are moved to the folder `superseded/`, which
gives this module its name. Superseded versions of basis sets are the subject of `basis_versions`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import count
from pathlib import Path

from cbsflow.io import store
from cbsflow.io.files import write_text
from cbsflow.io.formats import read_json
from cbsflow.io.known_faults import RELEASES_WITH_FAULTS, StoredJob
from cbsflow.wording import counted

REASON = "reason.txt"
_MAX_NAMES_LISTED = 5


def wrong_jobs(names: Iterable[str]) -> dict[str, str]:
    """Return the reason, by job name, for each of these jobs whose stored result is wrong."""
    results = {name: store.job_folder(name).stored_result() for name in names}
    releases = {result.versions["cbsflow"] for result in results.values() if result}
    if releases.isdisjoint(RELEASES_WITH_FAULTS):
        return {}
    reasons = {name: store.job_folder(name).fault() for name, result in results.items() if result}
    return {name: reason for name, reason in reasons.items() if reason}


def move_wrong_jobs_aside() -> dict[str, str]:
    """Move the wrong jobs of all studies to `superseded/`, and return the reasons by job name."""
    if not store.JOBS.is_dir():
        return {}
    wrong = wrong_jobs(folder.path.name for folder in store.job_folders())
    # Judging a job needs the jobs that it builds on. So the last job of a chain is moved first, and
    # those that remain can still be judged if the run is killed.
    for name in sorted(wrong, key=lambda name: -_depth(store.job_folder(name).as_stored())):
        folder = store.job_folder(name).path
        write_text(folder / REASON, wrong[name] + "\n")
        places = (store.SUPERSEDED / (f"{name}.{k}" if k > 1 else name) for k in count(1))
        store.SUPERSEDED.mkdir(exist_ok=True)
        folder.rename(next(place for place in places if not place.exists()))
    return wrong


def _depth(job: StoredJob | None) -> int:
    """Return the length of the longest chain of jobs that ends in this one."""
    return 1 + max(map(_depth, job.needs), default=0) if job else 0


def reason_for(name: str, results: Path = store.RESULTS) -> str:
    """Return why an earlier result of this job was moved aside, or "" if none was."""
    path = results / store.SUPERSEDED.name / name / REASON
    return path.read_text("utf-8").strip() if path.is_file() else ""


def wrong_points(folder: Path, releases: Collection[str]) -> dict[str, str] | None:
    """Return the reason for each wrong point in the stored tables of the study in `folder`.

    The keys read "SYSTEM in CALCULATION". `releases` are the versions of cbsflow that computed the
    study's energies. Returns None if the study's plan or the folder of jobs is missing, so that
    nothing can be checked.
    """
    plan, results = read_json(folder / store.PLAN), folder.resolve().parent
    if plan is None or not (results / store.JOBS.name).is_dir():
        return None
    reasons = {}
    for point in plan["points"]:
        for name in point["jobs"].values():
            reason = store.JobFolder(results / store.JOBS.name / name).fault()
            moved = store.JobFolder(results / store.SUPERSEDED.name / name).stored_result()
            if moved and moved.versions["cbsflow"] in releases:
                reason = reason or reason_for(name, results)
            if reason:
                reasons[f"{point['system']} in {point['calculation']}"] = reason
    return reasons


def listings_by_reason(reasons: Mapping[str, str]) -> dict[str, str]:
    """Group names by their reason, and return a listing such as "a, b and 3 others" for each."""
    groups = defaultdict(list)
    for name, reason in sorted(reasons.items()):
        groups[reason].append(name)
    listings = {}
    for reason, names in groups.items():
        listings[reason] = ", ".join(names[:_MAX_NAMES_LISTED])
        if len(names) > _MAX_NAMES_LISTED:
            listings[reason] += f" and {counted(len(names) - _MAX_NAMES_LISTED, 'other')}"
    return listings


def messages_about_wrong_jobs(wrong: Mapping[str, str], are_moved: bool) -> list[str]:
    """Return one message for each reason, naming the wrong jobs.

    `are_moved` is true after a run has moved them, and false in a preview of the run.
    """
    verb = "were" if are_moved else "will be"
    return [
        f"Stored results {verb} moved to {store.SUPERSEDED}, and are computed again where a study "
        f"needs them, because {reason}: {names}."
        for reason, names in listings_by_reason(wrong).items()
    ]
