"""Planned jobs, each named by a hash of all that determines its result, and the grid's points."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from cbsflow.catalogue.costs import Cost, resources_for
from cbsflow.catalogue.method import Method, Role
from cbsflow.catalogue.options import MethodOptions
from cbsflow.chemistry.molecule import Molecule
from cbsflow.io.formats import digest
from cbsflow.io.store import molecule_digest
from cbsflow.records.job import JobSpec, ResourceEstimate

_MAX_SLUG_LENGTH = 24


def slug(text: str) -> str:
    """Return the text as a part of a job's name: without unsafe characters, and not too long."""
    return re.sub(r"[^A-Za-z0-9.+-]+", "", text)[:_MAX_SLUG_LENGTH]


@dataclass(frozen=True, eq=False)
class Job:
    """One planned computation, such as an SCF or the MP2 that follows it."""

    # The catalogue's entry for this kind of job.
    method: Method
    # An instance of `method.options`, as `method.prepare` returned it.
    options: Any
    # The job that this job starts from, or the molecule of an SCF. Some of the papers' jobs need
    # neither.
    source: "Job | Molecule | None" = None
    # The checks that the state of an SCF must pass. They cannot change the result, so they are not
    # hashed into the job's name.
    checks: tuple[str, ...] = ()
    # Further jobs whose output this job needs, under the names by which its runner asks for them.
    inputs: Mapping[str, tuple["Job", ...]] = field(default_factory=dict)

    @property
    def parent(self) -> "Job | None":
        """The job that this job starts from, or None."""
        return self.source if isinstance(self.source, Job) else None

    @property
    def needs(self) -> list["Job"]:
        """The jobs that must have ended before this one starts: its parent and its inputs."""
        inputs = [job for jobs in self.inputs.values() for job in jobs]
        return [self.parent, *inputs] if self.parent else inputs

    @property
    def _input_names(self) -> dict[str, list[str]]:
        return {name: [job.name for job in jobs] for name, jobs in self.inputs.items()}

    @property
    def scf(self) -> "Job":
        """The SCF job that this job goes back to; for an SCF job, the job itself."""
        return self.parent.scf if self.parent else self

    @property
    def molecule(self) -> Molecule:
        """The molecule of the SCF. Raises TypeError for a job that has no molecule."""
        if not isinstance(self.scf.source, Molecule):
            raise TypeError(f"a {self.method.name} job has no molecule")
        return self.scf.source

    @cached_property
    def name(self) -> str:
        """The name of the job and of its folder, such as mp2_H2O_24ao_muinf_HASH.

        The hash covers the method, its version, the options, the parent job or the molecule, and
        any inputs. No part depends on the names that the user chose, so studies share their jobs.
        """
        words, origin = [slug(self.method.name)], None
        if self.source:
            system = self.molecule.system
            charge = f"{system.charge:+d}" if system.charge else ""
            words += [slug(system.formula) + charge, f"{self.molecule.functions}ao"]
            words.append("mu" + slug(self.scf.options.mu))
            origin = self.parent.name if self.parent else molecule_digest(self.molecule)
        identity = [self.method.name, self.method.version, self.options.hashed(), origin]
        if self.inputs:
            identity.append(self._input_names)
        return "_".join([*words, digest(identity)])

    def followed_by(self, method: Method, options: MethodOptions) -> "Job":
        """Return a new job that starts from the output of this job."""
        return Job(method, options, self)

    def costs(self) -> list[Cost]:
        """Return the costs of the job's parts, from its method's cost model."""
        return self.method.cost(self)

    @cached_property
    def estimate(self) -> ResourceEstimate:
        """The time, memory and threads that the job is expected to need."""
        return resources_for(self.costs(), self.method.single_thread_seconds)

    def spec(self) -> JobSpec:
        """Return the record that tells a separate process what to compute."""
        return JobSpec(
            self.method.name,
            self.method.version,
            self.options.hashed(),
            self.parent.name if self.parent else None,
            self.source if isinstance(self.source, Molecule) else None,
            self.estimate,
            self.checks,
            self._input_names,
        )


def with_all_they_need(jobs: Iterable[Job]) -> dict[str, Job]:
    """Return the jobs and all that they rest on, by name. Each comes after those that it needs."""
    found: dict[str, Job] = {}

    def add(job: Job) -> None:
        if job.name not in found:
            for needed in job.needs:
                add(needed)
            found[job.name] = job

    for job in jobs:
        add(job)
    return found


@dataclass(frozen=True)
class Point:
    """One point on the grid of calculation × system × cardinal number × μ, with its jobs."""

    calculation: str  # the name of the calculation in the study
    system: str  # the name of the system in the study
    cardinal: int  # the cardinal number X of the basis, or 0 if it has none
    mu: float  # in 1/bohr; inf is the Coulomb interaction
    method: Method  # the method that the calculation selects
    frozen: int  # the number of frozen core orbitals
    molecule: Molecule
    # The jobs that give the point's values, by the name of the method that each one computes. The
    # SCF comes first, and a bare nucleus has none.
    jobs: dict[str, Job]
    warnings: tuple[str, ...] = ()  # the warnings that are known before computing
    notes: tuple[str, ...] = ()  # remarks on the basis, such as the use of an ECP

    @property
    def place(self) -> tuple[str, str, int, float]:
        """The point's coordinates on the grid: calculation, system, cardinal number and μ."""
        return self.calculation, self.system, self.cardinal, self.mu

    @cached_property
    def all_jobs(self) -> dict[str, Job]:
        """The point's jobs together with their inputs, by the name of each job."""
        return with_all_they_need(self.jobs.values())

    @property
    def scf(self) -> Job:
        """The point's SCF job."""
        return next(iter(self.jobs.values()))

    @property
    def correlation(self) -> Job | None:
        """The point's correlation job; None for Hartree–Fock, or with nothing to correlate."""
        return self.jobs.get(self.method.name) if self.method.role is Role.CORRELATION else None
