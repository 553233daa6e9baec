"""The jobs of local coupled cluster, which a CCSD or CCSD(T) calculation with `lno` gets.

    SCF ─┬─ MP2 ───────────────────────────────────┬─ lno-cc, which adds up the energy
         └─ lno-orbitals ── lno-fragments (several) ┘

The fragments are known only once their orbitals have been found. So the number of `lno-fragments`
jobs is fixed beforehand, and each of them then takes its batch of the fragments.
"""

from dataclasses import dataclass, replace

from cbsflow.catalogue import quantities as q
from cbsflow.catalogue.costs import Cost, size_of
from cbsflow.catalogue.job import Job
from cbsflow.catalogue.local_costs import batch_costs, orbitals_costs
from cbsflow.catalogue.method import Method, Role
from cbsflow.catalogue.methods.mp2 import MP2
from cbsflow.catalogue.options import SemicanonicalOptions, derived
from cbsflow.chemistry.local_settings import batch_count
from cbsflow.io import store

_PYSCF_MB = 90  # the part of a job's base memory that the last job, which only adds, does without

# Of each fragment, as `correlation.local.fragment.Fragment` defines them.
LABELS, COPIES = q.Quantity("labels", q.HARTREE), q.Quantity("copies")
# The array [fragment, threshold, field of `correlation.local.shares.Shares`], flattened.
SHARES = q.Quantity("shares")


@dataclass(frozen=True)
class LocalOrbitalsOptions(SemicanonicalOptions):
    """The options that decide the fragments."""

    lno: float = derived(0.0)


@dataclass(frozen=True)
class LocalOptions(LocalOrbitalsOptions):
    """The options that decide the energy."""

    triples: bool = derived(False)


@dataclass(frozen=True)
class BatchOptions(LocalOptions):
    """The options of the job that solves one batch of the fragments."""

    batch: int = derived(0)  # its number, from 0
    batches: int = derived(1)


LOCAL_ORBITALS = Method(
    "lno-orbitals",
    version=1,
    rule="correlate",
    cost=orbitals_costs,
    quantities=(LABELS, COPIES),
    role=Role.PART,
    options=LocalOrbitalsOptions,
    runner="cbsflow.jobs.runners.local_cc:orbitals",
    arrays=(store.FRAGMENTS,),
)
FRAGMENT_BATCH = Method(
    "lno-fragments",
    version=2,
    rule="solve_fragments",
    cost=batch_costs,
    quantities=(LABELS, COPIES, SHARES),
    single_thread_seconds=900,  # batches do better side by side than fragments do on threads
    role=Role.PART,
    options=BatchOptions,
    runner="cbsflow.jobs.runners.local_cc:batch",
)
LOCAL_CC = Method(
    "lno-cc",
    version=1,
    rule="correlate",
    cost=lambda job: [Cost(fixed_mb=-_PYSCF_MB)],
    quantities=(
        *(q.E_CORR, q.E_MP2, q.E_PPL, q.E_TRIPLES, q.T1, q.D1),
        *(*q.OF_LOCAL_CC, *q.OF_F12, q.E_MP2_F12),
    ),
    role=Role.PART,
    options=LocalOptions,
    runner="cbsflow.jobs.runners.local_cc:total",
)


def local_job(canonical: Job, triples: bool, mp2_f12: Job | None = None) -> Job:
    """Return the job that stands in for a coupled-cluster job with `lno`, with all its inputs.

    If `mp2_f12` is given, it takes the place of the MP2 job, and adds its F12 correction.
    """
    scf, given, size = canonical.scf, canonical.options, size_of(canonical)
    of_mp2 = SemicanonicalOptions(given.frozen, given.cores, given.rohf_core)
    of_orbitals = LocalOrbitalsOptions(**vars(of_mp2), lno=given.lno)
    orbitals = scf.followed_by(LOCAL_ORBITALS, of_orbitals)
    options = LocalOptions(**vars(of_orbitals), triples=triples)
    count = batch_count(size.occupied, size.virtual, size.spins, size.order, given.lno)
    of_batch = BatchOptions(**vars(options), batches=count)
    batches = tuple(
        orbitals.followed_by(FRAGMENT_BATCH, replace(of_batch, batch=k)) for k in range(count)
    )
    mp2 = mp2_f12 or scf.followed_by(MP2, of_mp2)
    inputs = {"mp2": (mp2,), "orbitals": (orbitals,), "batches": batches}
    return Job(LOCAL_CC, options, scf, inputs=inputs)
