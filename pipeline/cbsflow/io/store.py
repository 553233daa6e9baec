"""The layout of `results/`, and the reading and writing of a job's files."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any

from cbsflow.chemistry.molecule import Molecule
from cbsflow.chemistry.shells import ElementBasis
from cbsflow.chemistry.system import Atom, System
from cbsflow.errors import InputError
from cbsflow.io.files import write_if_changed
from cbsflow.io.formats import digest, read_json, to_json, write_json
from cbsflow.io.known_faults import RELEASES_WITH_FAULTS, StoredJob, fault_of
from cbsflow.records.job import JobResult, JobSpec, ResourceEstimate, ResourceUsage

RESULTS = Path("results")
JOBS = RESULTS / "jobs"  # has one folder for each job
STATES = RESULTS / ".states"  # the electronic states that were chosen, which the jobs share
SUPERSEDED = RESULTS / "superseded"  # the jobs whose results a release got wrong
REPLACED = RESULTS / ".replaced"  # copies of files that the user changed, made before a rewrite

# The files in a study's folder.
PLAN, NOTES = "plan.json", "notes.json"

# The files in a job's folder.
SPEC, RESULT, FAILURE, LOG = "spec.json", "result.json", "failure.json", "job.log"
# Snakemake deletes a rule's outputs before it runs the rule, and after a failure. So the only
# output of a job's rule is this empty file, and the result is out of Snakemake's reach.
MARKER = "ended"
BEGUN = "begun"  # marks a job that has begun an attempt in this run, and has not ended it
FORECAST = "forecast.txt"  # the size and memory that a running job expects to reach
ORBITALS, WAVE_FUNCTION, CHECKPOINT = "orbitals.npz", "wavefunction.npz", "checkpoint.npz"
DENSITY, FRAGMENTS = "density.npz", "fragments.npz"
# `cbsflow clean` deletes these large arrays, which can always be computed again.
LARGE_ARRAY_FILES = (ORBITALS, WAVE_FUNCTION, CHECKPOINT, FRAGMENTS)

# The cause that is reported for a job that ended without recording one.
STOPPED_FROM_OUTSIDE = "it was stopped from outside (a signal, or a limit on memory or time)"
PACKAGES = ("cbsflow", "pyscf", "numpy")  # every result records the versions of these packages
_USAGE_KEYS = {field.name for field in fields(ResourceUsage)}
_SPEC_KEYS = {"kind", "version", "settings", "parent", "molecule", "estimate"}
_COORDINATE_DECIMALS = 10  # geometries that agree to this many decimals in bohr share their jobs


@dataclass(frozen=True)
class JobFolder:
    """The folder of one job, with its spec, its result or failure, and its arrays."""

    path: Path

    def result(self) -> JobResult | None:
        """Return the job's result, or None if it is missing, damaged or known to be wrong.

        This method alone decides whether a job is done.
        """
        result = self.stored_result()
        if result and result.versions["cbsflow"] in RELEASES_WITH_FAULTS and self.fault():
            return None
        return result

    def stored_result(self) -> JobResult | None:
        """Return the stored result even if it is known to be wrong; None if missing or damaged."""
        match read_json(self.path / RESULT):
            case {"values": dict(values), "used": dict(used), "versions": dict(versions)}:
                if values and used.keys() == _USAGE_KEYS and versions.keys() >= set(PACKAGES):
                    return JobResult(values, ResourceUsage(**used), versions)
        return None

    def fault(self) -> str:
        """Return why the result of this job or of an ancestor is known to be wrong; else ""."""
        job = self.as_stored()
        return fault_of(job) if job else ""

    def as_stored(self) -> StoredJob | None:
        """Return the spec and result of the job and its ancestors; None if it lacks either."""
        result = self.stored_result()
        return self._stored_job(result) if result else None

    def _stored_job(self, result: JobResult | None) -> StoredJob | None:
        try:
            spec = self.spec()
        except InputError:
            return None
        folders = {name: self.sibling(name) for name in spec.needs}
        needed = {name: job._stored_job(job.stored_result()) for name, job in folders.items()}
        parent = needed.pop(spec.parent) if spec.parent else None
        return StoredJob(spec, result, parent, tuple(filter(None, needed.values())))

    def state_file(self, key: list[Any]) -> Path:
        """Return the file for the data on a state that has this key. All jobs share these files."""
        return self.path.parents[1] / STATES.name / f"{digest(key)}.npz"

    def write_result(self, result: JobResult) -> None:
        write_json(self.path / RESULT, vars(result) | {"used": asdict(result.used)})

    def spec(self) -> JobSpec:
        """Read what the job is to compute. Raises InputError if the spec is missing or damaged."""
        content = read_json(self.path / SPEC)
        if content is None or not content.keys() >= _SPEC_KEYS:
            raise InputError(f"{self.path}: no job is specified here")
        return JobSpec(
            content["kind"],
            content["version"],
            content["settings"],
            content["parent"],
            _read_molecule(content["molecule"]) if content["molecule"] else None,
            ResourceEstimate(**content["estimate"]),
            # The tests that an SCF's state must pass (`state.checks`). An older spec lists none.
            checks=tuple(content.get("checks", ())),
            inputs=content.get("inputs", {}),
        )

    def write_spec(self, spec: JobSpec) -> None:
        """Write the spec, unless the file already has this content."""
        molecule = _molecule_content(spec.molecule) if spec.molecule else None
        content = vars(spec) | {"molecule": molecule, "estimate": asdict(spec.estimate)}
        write_if_changed(self.path / SPEC, to_json(content))

    def failure(self) -> str | None:
        """Return the recorded cause of failure, or None. A job that is killed records none."""
        return (read_json(self.path / FAILURE) or {}).get("cause")

    def why_no_result(self) -> str:
        """Explain to the user why the job has no result."""
        if failure := self.failure():
            return failure
        return STOPPED_FROM_OUTSIDE if self.was_tried() else "it has not run"

    def was_tried(self) -> bool:
        """Tell whether the job has a log or a recorded failure.

        A job that a cluster refused has a recorded failure but no log.
        """
        return any((self.path / name).exists() for name in (LOG, FAILURE))

    def write_failure(self, cause: str) -> None:
        write_json(self.path / FAILURE, {"cause": cause})

    def sibling(self, name: str) -> "JobFolder":
        """Return the folder of the job with this name, in the same results folder."""
        return JobFolder(self.path.with_name(name))


def can_name_a_study(name: str) -> bool:
    """Tell whether a study's folder in `results/` can have this name.

    It cannot have the name of one of cbsflow's own folders, or a part that Snakemake would replace
    in a path, such as {x} or <x>.
    """
    is_taken = name.lower() in (JOBS.name, STATES.name, SUPERSEDED.name, REPLACED.name, ".", "..")
    return not is_taken and not re.search(r"[{}]|<[a-z][a-z0-9_]*>", name)


def job_folder(name: str) -> JobFolder:
    """Return the folder of the job with this name. It need not exist."""
    return JobFolder(JOBS / name)


def result_of(name: str) -> JobResult | None:
    """Return the stored result of the job with this name, or None if it has no sound result."""
    return job_folder(name).result()


def job_folders() -> Iterator[JobFolder]:
    """Yield the folder of every job in `results/jobs/`."""
    return (JobFolder(path) for path in JOBS.iterdir() if path.is_dir())


@lru_cache(maxsize=64)
def molecule_digest(molecule: Molecule) -> str:
    """Return the hash of a molecule's geometry, charge, multiplicity, basis functions and ECPs."""
    return digest(_molecule_content(molecule))


def _molecule_content(molecule: Molecule) -> dict[str, Any]:
    """Return the molecule as it is stored and hashed. Adding 0.0 turns a −0.0 into 0.0."""
    system = molecule.system
    return {
        "atoms": [
            [label, *(round(x, _COORDINATE_DECIMALS) + 0.0 for x in position)]
            for label, *position in system.atoms
        ],
        "charge": system.charge,
        "multiplicity": system.multiplicity,
        "basis": {element: basis.shells for element, basis in molecule.basis.items()},
        "ecp": molecule.ecps,
    }


def _read_molecule(content: dict[str, Any]) -> Molecule:
    """Rebuild a stored molecule. The names of its basis sets are not stored, and stay empty."""
    atoms = tuple(Atom(*atom) for atom in content["atoms"])
    basis = {
        element: ElementBasis("", shells, content["ecp"].get(element))
        for element, shells in content["basis"].items()
    }
    return Molecule(System(atoms, content["charge"], content["multiplicity"]), basis)
