"""The quantities that a study's dataset holds. A method may define more beside its entry."""

from dataclasses import dataclass, replace

from cbsflow.records.job import OF_ROOT, Value

HARTREE = "hartree"


@dataclass(frozen=True)
class Quantity:
    """One variable of the dataset, such as an energy, a diagnostic or the name of the state."""

    # The name of the variable in energies.nc, and of the column in energies.csv.
    name: str
    # The unit that the dataset states; empty for a pure number or for text.
    unit: str = ""
    # The energy that this one is added to when a point is put together: E_TOTAL or a part of it. It
    # is None for a quantity that is only reported, or that another already includes.
    adds_to: "Quantity | None" = None
    # Whether differences.csv has a column for it: the sum of the systems' values, each times its
    # coefficient.
    in_differences: bool = False
    # Whether a point that has no job for this quantity gets the value 0, rather than no value.
    defaults_to_zero: bool = False
    # Whether the report's table of energies has a column for it.
    in_report: bool = False

    def of_root(self, root: int) -> "Quantity":
        """Return the quantity under which a CI job stores this root. The lowest root is 1."""
        return self if root == 1 else replace(self, name=f"{self.name}{OF_ROOT}{root}")


Values = dict[Quantity, Value]


def energy(name: str, adds_to: Quantity | None = None, defaults_to_zero: bool = False) -> Quantity:
    """Define an energy in hartree that is combined linearly in differences, and is reported."""
    return Quantity(
        name,
        HARTREE,
        adds_to,
        in_differences=True,
        defaults_to_zero=defaults_to_zero,
        in_report=True,
    )


E_TOTAL = energy("e_total", defaults_to_zero=True)
E_SCF = energy("e_scf", E_TOTAL, defaults_to_zero=True)
E_CORR = energy("e_corr", E_TOTAL, defaults_to_zero=True)
# The density-based basis-set correction.
E_CORRECTION = energy("e_correction", E_TOTAL, defaults_to_zero=True)
E_CABS = energy("e_cabs", E_SCF)  # the CABS singles correction
E_TRIPLES = energy("e_triples")  # the (T) correction, which E_CORR already includes

# These describe the point itself, and come from its plan rather than from a job.
STATUS = Quantity("status", in_report=True)  # "done", or "failed" if one of its jobs has no result
BASIS = Quantity("basis", in_report=True)  # the name of the basis set
BASIS_VERSION = Quantity("basis_version")  # such as "BSE v1"; by element where they differ
BASIS_FUNCTIONS = Quantity("basis_functions")
FROZEN_ORBITALS = Quantity("frozen_orbitals", in_report=True)
# A count, like FROZEN_ORBITALS: how many orbitals of the usual frozen core are correlated instead.
CORRELATED_CORE = Quantity("correlated_core")
WARNING = Quantity("warning", in_report=True)  # all its warnings; any job may add to them
QUANTITIES_OF_EVERY_POINT = (
    *(E_TOTAL, E_SCF, E_CORR, E_CORRECTION),
    *(BASIS, BASIS_VERSION, BASIS_FUNCTIONS, FROZEN_ORBITALS, CORRELATED_CORE, STATUS, WARNING),
)

# The quantities of the SCF.
S2_SCF = Quantity("s2_scf", in_report=True)  # ⟨S²⟩ of the determinant
STATE = Quantity("state", in_report=True)  # the multiplicity and irrep, such as 3B1
OCCUPATION = Quantity("occupation")  # the α and β electrons in each irrep
# The smallest singular value of the overlap between the occupied orbitals of the SCF and those of
# the state that was chosen for it. It is near 1 if the SCF has stayed in that state.
STATE_OVERLAP = Quantity("state_overlap")
DROPPED_ORBITALS = Quantity("dropped_orbitals", in_report=True)  # lost to linear dependence
SCF_INTEGRALS = Quantity("scf_integrals")  # "fitted" or "exact"
# These three are computed in the small basis in which the state was chosen.
NEXT_STATE = Quantity("next_state")  # the name of the next candidate for the lowest state
STATE_GAP = Quantity("state_gap", HARTREE)  # how far that candidate lies above the chosen state
INSTABILITY = Quantity("instability", HARTREE)  # how much lower a broken-symmetry determinant lies

# The quantities of coupled cluster.
E_MP2 = energy("e_mp2")  # the MP2 correlation energy in the same basis
E_PPL = energy("e_ppl")  # the particle–particle ladder's part of the CCSD energy
# MP2's estimate for the natural orbitals that `fno` dropped. E_CORR already includes it.
E_FNO = energy("e_fno")
VIRTUALS_KEPT = Quantity("virtuals_kept")  # the number of virtual orbitals that `fno` kept
T1 = Quantity("t1", in_report=True)  # the T1 diagnostic
D1 = Quantity("d1", in_report=True)  # the D1 diagnostic

# The quantities of the explicitly correlated methods. E_SCF is E_HF + E_CABS, and E_CORR is
# E_CONVENTIONAL + E_F12 + E_TRIPLES.
E_HF = energy("e_hf")
E_CONVENTIONAL = energy("e_conventional")  # the usual expression of MP2 or CCSD
E_F12 = energy("e_f12")  # what the geminal adds
OF_F12 = (E_HF, E_CABS, E_CONVENTIONAL, E_F12)
E_MP2_F12 = energy("e_mp2_f12")  # in coupled cluster: the correlation energy of MP2-F12

# The quantities of configuration interaction.
S2 = Quantity("s2")  # ⟨S²⟩ of the CI wave function
ROOT = Quantity("root", in_report=True)  # the number of the state; the lowest is 1
DETERMINANTS = Quantity("determinants", in_report=True)  # the size of the final space
E_CORR_VARIATIONAL = Quantity("e_corr_variational", HARTREE)  # without any PT2 correction
E_PT2 = Quantity("e_pt2", HARTREE, in_report=True)  # the second-order correction
E_PT2_ERROR = Quantity("e_pt2_error", HARTREE)  # the standard error from sampling E_PT2
E_RPT2 = Quantity("e_rpt2", HARTREE)  # the renormalised second-order correction
# CIPSI's correlation energy extrapolated to E_RPT2 = 0, and the 95 % error bar of that value.
E_EXTRAPOLATED = Quantity("e_corr_extrapolated", HARTREE)
E_EXTRAPOLATED_UNCERTAINTY = Quantity("e_corr_extrapolated_uncertainty", HARTREE)
# The 95 % error bar of the point's energy within its basis set, which CIPSI and `lno` give.
E_UNCERTAINTY = Quantity("e_uncertainty", HARTREE)
# Each of these has one value for each round of CIPSI. They follow the fields of `cipsi.Round`.
ROUNDS = (
    Quantity("round_determinants"),
    Quantity("round_e_variational", HARTREE),
    Quantity("round_e_pt2", HARTREE),
    Quantity("round_e_pt2_error", HARTREE),
    Quantity("round_e_rpt2", HARTREE),
    Quantity("round_s2"),
)

# The four parts of the error bar of local coupled cluster, which `chemistry.local_error` explains.
LNO_SIGNED_ERRORS = (
    Quantity("lno_step_error", HARTREE, in_differences=True),
    Quantity("lno_triples_error", HARTREE, in_differences=True),
    Quantity("lno_mp2_error", HARTREE, in_differences=True),
)
LNO_SCATTER = Quantity("lno_scatter", HARTREE)
LNO_ERROR_PARTS = (*LNO_SIGNED_ERRORS, LNO_SCATTER)
FRAGMENTS = Quantity("fragments")  # the number of distinct fragments that were solved
OF_LOCAL_CC = (*LNO_ERROR_PARTS, FRAGMENTS, E_UNCERTAINTY)
