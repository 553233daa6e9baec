"""The further jobs that a paper's study adds to its ordinary points."""

from cbsflow.study.load import Study
from cbsflow.study.specs import Job, Point


def paper_jobs(study: Study, points: list[Point]) -> dict[str, Job]:
    """By a label that the paper's comparison knows."""
    return {}
