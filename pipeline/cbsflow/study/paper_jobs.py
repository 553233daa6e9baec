"""The further jobs that a paper's study adds to its ordinary points."""

import math
from collections.abc import Iterator
from itertools import product

from cbsflow.study.load import Study
from cbsflow.study.specs import Job, Point

# Kind of basis -> its `degrees` and `geminals`
SIXDIM_KINDS = {
    "hermite": ("equal", None),
    "hermite-up-to": ("up-to", None),
    "geminal-printed": ("equal", "printed"),
    "geminal-fitted": ("up-to", "fitted"),
}
SIXDIM_K_MAX = range(5)
SIXDIM_RUNS = (1, 2, 3)
SIXDIM_NAMED = ("def2-universal-jfit", "def2-universal-jkfit", "def2-qzvpp-ri")
PRODUCT_GRIDS = [[20, 26], [30, 50], [40, 110], [60, 194], [90, 434]]


def paper_jobs(study: Study, points: list[Point]) -> dict[str, Job]:
    """By a label that the paper's comparison knows: words and numbers parted by slashes."""
    makers = {"franck2015": _franck, "giner2018": _giner, "cuevas2012": _cuevas}
    return dict(makers[study.paper](points)) if study.paper else {}


def _franck(points: list[Point]) -> Iterator[tuple[str, Job]]:
    yield "waves", Job("waves", {})
    yield "hylleraas", Job("hylleraas", {"degree": 16})
    for p in points:
        if (p.calculation, p.system) == ("valence", "He") and p.mu in (0.5, math.inf):
            yield f"helium/{p.mu}/{p.cardinal}", p.jobs["scf"].then("helium")


def _giner(points: list[Point]) -> Iterator[tuple[str, Job]]:
    for p in points:
        parent = p.jobs.get("correlation")
        if not parent or parent.kind not in ("fci", "cipsi") or math.isfinite(p.mu):
            continue
        if (p.calculation, p.system) == ("FCI", "He") and p.cardinal <= 5:
            yield f"coalescence/{p.cardinal}", parent.then("coalescence", frozen=p.frozen)
        if p.calculation == "CIPSI+LDA" and p.system in ("O", "O+"):
            yield f"rounds/{p.system}/{p.cardinal}", parent.then("rounds", frozen=p.frozen)


def _cuevas(points: list[Point]) -> Iterator[tuple[str, Job]]:
    for system, scf in {p.system: p.jobs["scf"] for p in points}.items():
        yield f"reference/{system}", scf.then("quadrature", grids=None)
        yield f"product/{system}", scf.then("quadrature", grids=PRODUCT_GRIDS)
        for name in SIXDIM_NAMED:
            yield f"named/{name}/{system}", scf.then("sixdim", name=name)
        for (kind, (degrees, geminals)), k_max, run in product(
            SIXDIM_KINDS.items(), SIXDIM_K_MAX, SIXDIM_RUNS
        ):
            # Without degrees to hand out, every run has the same basis.
            recipe = {"k_max": k_max, "run": run if k_max else 1, "geminals": geminals}
            job = scf.then("sixdim", **recipe, degrees=degrees if k_max else "equal")
            yield f"recipe/{kind}/{k_max}/{run}/{system}", job
