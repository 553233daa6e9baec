"""The table of faults that made a released version of cbsflow store wrong results.

A job's name is a hash of its input, so mending a fault does not rename the jobs that it spoiled.
Each row of FAULTS therefore names the releases, a test that recognises the spoiled jobs, and the
reason. A run moves those jobs to `superseded/`, with the jobs that build on them, and
`open_results` warns about them.

A test may match somewhat more jobs than its fault spoiled, at the price of computing a correct job
again.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import combinations, product

from cbsflow.chemistry.degeneracy import component_depends_on_complex
from cbsflow.chemistry.elements import ATOMIC_NUMBERS, core_orbitals, is_lanthanide, nuclear_charge
from cbsflow.chemistry.linear_dependence import is_nearly_dependent
from cbsflow.chemistry.molecule import Molecule
from cbsflow.chemistry.small_fitting_sets import LAST_FAST_ELEMENT, is_like_tuning_bases
from cbsflow.chemistry.system import Atom, System
from cbsflow.io.basis_versions import superseded_set
from cbsflow.records.job import JobResult, JobSpec, Json

# States are chosen in def2-SVP. These are the electrons in its ECPs, up to each element.
_DEF2_ECPS = (("Kr", 0), ("Xe", 28), ("La", 46), ("Lu", 28), ("Rn", 60))
_DEPENDENCE_THRESHOLD = 2e-8  # the overlap eigenvalue at which an MP2 energy was about 1e-6 Eh off
# In bohr. Between closer radicals, the orbital gradient always leads the SCF to the covalent state.
_UNCOUPLED_DISTANCE = 11.0
_LEAST_OVERLAP_WITHOUT_HOLE = 0.7  # a smaller `state_overlap` shows that an orbital was lost
_dependent_bases: dict[str, bool] = {}  # a cache, by the name of the SCF job


@dataclass(frozen=True)
class StoredJob:
    """A job as it is stored on disk, with the chain of jobs that it builds on."""

    spec: JobSpec
    result: JobResult | None  # None for a parent whose result has been lost
    parent: "StoredJob | None"
    inputs: tuple["StoredJob", ...] = ()

    @property
    def needs(self) -> list["StoredJob"]:
        """The job's parent and its inputs."""
        return [self.parent, *self.inputs] if self.parent else list(self.inputs)

    @property
    def scf(self) -> "StoredJob":
        """The first job of the chain, which is the SCF job."""
        return self.parent.scf if self.parent else self

    @property
    def molecule(self) -> Molecule | None:
        return self.scf.spec.molecule

    def setting(self, name: str) -> Json:
        """Return an option, or None if it was left at its default and so is not hashed."""
        return self.spec.settings.get(name)

    def number(self, name: str) -> float:
        """Return a number from the job's result, or 0 if the result does not have it."""
        value = self.result.values.get(name) if self.result else None
        return value if isinstance(value, int | float) else 0.0


@dataclass(frozen=True)
class KnownFault:
    """A fault of some releases, and how to recognise the jobs that it spoiled."""

    releases: tuple[str, ...]
    kinds: tuple[str, ...]  # the kinds of job to test; empty for every kind
    affects: Callable[[StoredJob, Molecule], bool]
    reason: str


def _elements_with_a_frozen_core(job: StoredJob, molecule: Molecule) -> list[str]:
    stated = job.setting("cores")
    cores = stated if isinstance(stated, dict) else molecule.cores(True)
    return [element for element, count in cores.items() if count and job.setting("frozen")]


def _freezes_an_ecp_atom(job: StoredJob, molecule: Molecule) -> bool:
    """Return whether an element with an ECP has a frozen core, beside another element."""
    frozen = _elements_with_a_frozen_core(job, molecule)
    has_other_elements = len(molecule.system.composition) > 1
    return has_other_elements and any(element in molecule.ecps for element in frozen)


def _freezes_an_atom_beyond_xenon(job: StoredJob, molecule: Molecule) -> bool:
    frozen = _elements_with_a_frozen_core(job, molecule)
    if len(molecule.system.composition) > 1:
        return any(ATOMIC_NUMBERS[element] > ATOMIC_NUMBERS["Xe"] for element in frozen)
    # From Hf to Hg, the frozen 4f can lie above the correlated 5s.
    return any(
        ATOMIC_NUMBERS["Hf"] <= ATOMIC_NUMBERS[element] <= ATOMIC_NUMBERS["Hg"]
        and molecule.basis[element].ecp_electrons < 60
        for element in frozen
    )


def _is_a_degenerate_fragment(job: StoredJob, molecule: Molecule) -> bool:
    return not job.setting("state") and component_depends_on_complex(molecule.system)


def _holds_a_higher_state_of_a_scan(job: StoredJob, molecule: Molecule) -> bool:
    """Return whether an open-shell point of a scan follows a state that is not its lowest.

    `state_gap` is the energy of the next state minus that of the chosen one, and is then < 0.
    """
    system = molecule.system
    if job.setting("state") or not job.setting("anchor") or system.multiplicity == 1:
        return False
    return job.number("state_gap") < 0 and system.without_ghosts().group.order > 1


def _radicals_of(system: System) -> list[tuple[Atom, ...]]:
    """Return the separate pieces of a singlet that are radicals if they are neutral."""
    pieces = system.pieces if system.multiplicity == 1 else []
    return [piece for piece in pieces if sum(nuclear_charge(atom.label) for atom in piece) % 2]


def _may_be_an_ion_pair_called_stable(job: StoredJob, molecule: Molecule) -> bool:
    """Return whether a closed shell of separate odd-electron pieces passed the stability check.

    The closed shell may have made ions of the pieces, as in Li⁺ F⁻, though the radicals lie lower.
    """
    is_stable = not job.number("instability") and job.number("s2_scf") < 0.1
    return is_stable and len(_radicals_of(molecule.system)) > 1


def _has_a_bond_between_distant_radicals(job: StoredJob, molecule: Molecule) -> bool:
    if job.setting("anchor") or len(molecule.system.composition) == 1:
        return False
    return any(
        min(math.dist(a[1:], b[1:]) for a, b in product(one, other)) > _UNCOUPLED_DISTANCE
        for one, other in combinations(_radicals_of(molecule.system), 2)
    )


def _started_from_a_chosen_state(job: StoredJob) -> bool:
    """Return whether the SCF started from a state that a search in a small basis had chosen.

    Only such an SCF stores `state_overlap`: the smallest overlap of its occupied orbitals with that
    state's, which is near 1 if it stayed in the state. An atom in a known ground state has none.
    """
    return bool(job.number("state_overlap"))


def _is_a_lanthanide_atom(job: StoredJob, molecule: Molecule) -> bool:
    first, *others = molecule.system.without_ghosts().atoms
    return (
        _started_from_a_chosen_state(job)
        and not others
        and is_lanthanide(ATOMIC_NUMBERS[first.element])
    )


def _is_an_ion_filled_like_ytterbium(job: StoredJob, molecule: Molecule) -> bool:
    """Return whether the system is a lone singlet ion from Ta3+ on, with the electrons of Yb.

    Hf2+ is exempt, because the search for its state also ends in 6s².
    """
    system = molecule.system.without_ghosts()
    is_lone_singlet = len(system.atoms) == 1 and system.multiplicity == 1
    return is_lone_singlet and system.electrons == ATOMIC_NUMBERS["Yb"] and system.charge >= 3


def _electrons_in_def2_ecp(element: str) -> int:
    return next(
        electrons
        for last, electrons in _DEF2_ECPS
        if ATOMIC_NUMBERS[element] <= ATOMIC_NUMBERS[last]
    )


def _carries_its_state_to_other_ecps(job: StoredJob, molecule: Molecule) -> bool:
    """Return whether the SCF may have left an inner orbital empty, as its ECPs are not def2's.

    The state is chosen in def2-SVP, and its occupied orbitals are the SCF's starting guess. A basis
    with other ECPs has another number of occupied orbitals. Where it has fewer, release 0.2 dropped
    the lowest orbitals of the guess, and where it has more, it added orbitals. Either could go
    wrong in two ways:

    - In a restricted open shell that still has core orbitals, one of those could be left unfilled.
    - A larger ECP may replace a shell that lies above a valence orbital. That valence orbital was
      then dropped, which shows as a small overlap with the chosen state.
    """
    if not _started_from_a_chosen_state(job):
        return False
    counts = molecule.system.composition.items()
    in_def2 = {element: _electrons_in_def2_ecp(element) for element, _ in counts}
    # The orbitals that this basis's ECPs replace beyond def2's; negative if they replace fewer.
    excess = sum(n * (molecule.basis[e].ecp_electrons - in_def2[e]) for e, n in counts) // 2
    # The core orbitals that def2's ECPs leave.
    core = sum(n * core_orbitals(ATOMIC_NUMBERS[e], in_def2[e]) for e, n in counts)
    has_core_hole = _is_on_a_restricted_open_shell(job, molecule) and excess != 0 and excess < core
    has_valence_hole = excess > 0 and job.number("state_overlap") < _LEAST_OVERLAP_WITHOUT_HOLE
    return has_core_hole or has_valence_hole


def _has_a_rydberg_electron(job: StoredJob, molecule: Molecule) -> bool:
    # H and He are exempt, because their bases have a 2s function that is diffuse enough.
    system = molecule.system
    return system.overfills_its_valence_shell and not system.composition.keys() <= {"H", "He"}


def _has_lost_its_state(job: StoredJob, molecule: Molecule) -> bool:
    """Return whether no state was chosen, or the SCF overlaps little with the chosen state."""
    values = job.result.values if job.result else {}
    has_no_state = "no state could be chosen" in str(values.get("warning"))
    return has_no_state or ("state_overlap" in values and job.number("state_overlap") ** 2 < 0.5)


def _is_fast_in_an_unsuited_basis(job: StoredJob, molecule: Molecule) -> bool:
    """Return whether fast integrals were used in a basis that they were not tuned for."""
    if job.setting("integrals") != "fast":
        return False
    light_centres = [centre for centre in molecule.centres if centre.z <= LAST_FAST_ELEMENT]
    # Beside an element beyond Kr the integrals were exact, so that the errors of the lighter atoms
    # did not cancel in a difference.
    if any(centre.z > ATOMIC_NUMBERS["Kr"] for centre in molecule.centres):
        return any(centre.occupied_l for centre in light_centres)
    return not all(map(is_like_tuning_bases, light_centres))


def _is_correlated_in_a_dependent_basis(job: StoredJob, molecule: Molecule) -> bool:
    """Return whether the job builds directly on an SCF whose basis is nearly dependent."""
    if job.spec.parent is None or job.parent is not job.scf or len(molecule.system.atoms) == 1:
        return False
    if job.spec.parent not in _dependent_bases:
        from pyscf import gto

        atoms = [(atom.element, atom[1:]) for atom in molecule.system.atoms]
        basis = {element: element_basis.shells for element, element_basis in molecule.basis.items()}
        mol = gto.M(atom=atoms, basis=basis, unit="bohr", spin=None, verbose=0)
        overlap = mol.intor("int1e_ovlp")
        _dependent_bases[job.spec.parent] = is_nearly_dependent(overlap, _DEPENDENCE_THRESHOLD)
    return _dependent_bases[job.spec.parent]


def _is_on_a_restricted_open_shell(job: StoredJob, molecule: Molecule) -> bool:
    return bool(job.scf.setting("restricted")) and molecule.system.multiplicity > 1


def _has_a_superseded_basis(job: StoredJob, molecule: Molecule) -> bool:
    return any(
        superseded_set(element, element_basis.shells)
        for element, element_basis in molecule.basis.items()
    )


FAULTS = (
    KnownFault(
        ("0.1.0",),
        (),
        lambda job, molecule: True,
        "the lowest levels were filled and the lowest orbitals frozen, which is not always right",
    ),
    KnownFault(
        ("0.2.0",),
        (),
        _freezes_an_ecp_atom,
        "the frozen core of an atom with an ECP was mixed with the valence orbitals",
    ),
    KnownFault(
        ("0.2.0",),
        (),
        _freezes_an_atom_beyond_xenon,
        "beyond Xe the lowest orbitals were frozen, which need not be the core",
    ),
    KnownFault(
        ("0.2.0",),
        ("scf",),
        _is_a_degenerate_fragment,
        "a degenerate fragment among ghost atoms did not take the component of its complex",
    ),
    KnownFault(
        ("0.2.0",),
        ("scf",),
        _holds_a_higher_state_of_a_scan,
        "a scan may have followed another state than the one with the lowest minimum",
    ),
    KnownFault(
        ("0.2.0",),
        ("scf",),
        _may_be_an_ion_pair_called_stable,
        "the stability check did not try the neutral radicals of two distant ions",
    ),
    KnownFault(
        ("0.2.0",),
        ("scf",),
        _has_a_bond_between_distant_radicals,
        "the SCF of two distant radicals could end in a pair of ions far above their bond",
    ),
    KnownFault(
        ("0.2.0",),
        ("scf",),
        _is_a_lanthanide_atom,
        "the search for the state of a lanthanide atom could end in an excited configuration",
    ),
    KnownFault(
        ("0.2.0",),
        ("scf",),
        _is_an_ion_filled_like_ytterbium,
        "an ion such as W4+ was given the configuration 6s2, although 5d2 lies lower",
    ),
    KnownFault(
        ("0.2.0",),
        ("scf",),
        _carries_its_state_to_other_ecps,
        "in a basis with other ECPs than def2's, the SCF could start with a hole in an inner shell",
    ),
    KnownFault(
        ("0.2.0",),
        ("scf",),
        _has_lost_its_state,
        "an SCF that had no chosen state, or could not hold it, could end far above the lowest",
    ),
    KnownFault(
        ("0.2.0",),
        ("scf",),
        _has_a_rydberg_electron,
        "the state of an electron beyond the valence shell was chosen without diffuse functions",
    ),
    KnownFault(
        ("0.2.0",),
        ("scf",),
        _is_fast_in_an_unsuited_basis,
        "fast integrals missed their accuracy in this basis",
    ),
    KnownFault(
        ("0.2.0",),
        (),
        _is_correlated_in_a_dependent_basis,
        "a nearly dependent basis magnified the rounding of the integrals",
    ),
    KnownFault(
        ("0.2.0",),
        ("cabs",),
        _is_on_a_restricted_open_shell,
        "the CABS correction of a restricted open shell held the singles of the orbital basis too",
    ),
    KnownFault(
        ("0.2.0",),
        ("scf",),
        _has_a_superseded_basis,
        "the basis set was PySCF's superseded copy, and not the published one",
    ),
)
RELEASES_WITH_FAULTS = frozenset(release for fault in FAULTS for release in fault.releases)


def fault_of(job: StoredJob, releases: Collection[str] = ()) -> str:
    """Return why a job's result is wrong, naming the release, or "" if no fault is known.

    A job is also wrong if a job that it builds on is wrong. So the function calls itself on the
    parent, and passes as `releases` the versions of cbsflow that computed its descendants. The
    parent is tested for the faults of those versions too. For example, an MP2 job of 0.2 used an
    SCF of 0.2, and stays wrong even if a later release has computed that SCF again.
    """
    releases = set(releases)
    if job.result:
        releases.add(job.result.versions["cbsflow"])
    if job.molecule is None:
        return ""
    for fault in FAULTS:
        kind_matches = not fault.kinds or job.spec.kind in fault.kinds
        faulty_releases = sorted(releases.intersection(fault.releases))
        if faulty_releases and kind_matches and fault.affects(job, job.molecule):
            return f"in cbsflow {faulty_releases[0]}, {fault.reason}"
    return next(filter(None, (fault_of(needed, releases) for needed in job.needs)), "")
