"""The Python functions that need no workflow. Energies are in hartree, and μ is in 1/bohr.

Each function imports what it needs when it is called, so that none pays for the others' libraries.
"""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cbsflow.chemistry.energy_series import EnergySeries
from cbsflow.errors import CbsflowWarning, InputError
from cbsflow.io import store
from cbsflow.numerics.garbage_collection import rare_garbage_collection
from cbsflow.records.job import Value

if TYPE_CHECKING:
    import xarray as xr
    from pyscf import gto

    from cbsflow.extrapolation.limit import Limit


@dataclass(frozen=True)
class Energy:
    """The result of `energy`, in hartree.

    The names are those of a study's energies.csv, except that `s2` is called `s2_scf` there, and
    `uncertainty` is called `e_uncertainty`.
    """

    e_scf: float  # with the CABS singles, if they were asked for
    e_corr: float
    state: str = ""  # multiplicity and irrep, such as 2B1
    s2: float = math.nan  # ⟨S²⟩ of the determinant
    t1: float = math.nan  # the diagnostics of coupled cluster
    d1: float = math.nan
    e_correction: float = 0.0  # the density-based basis-set correction
    e_cabs: float = 0.0  # the part of e_scf that is the CABS singles
    uncertainty: float = 0.0  # the 95 % half-width of a CIPSI or local energy in this basis
    # Every quantity that a study stores for the point, by name.
    values: Mapping[str, Value] = field(default_factory=dict, repr=False, compare=False)

    @property
    def e_total(self) -> float:
        return self.e_scf + self.e_corr + self.e_correction


def open_results(study: str | Path) -> "xr.Dataset":
    """Return a study's energies, given its name, its study file, its results folder or energies.nc.

    Warns of energies that the release which computed them is known to have got wrong.
    """
    from cbsflow.analysis.dataset import known_faults
    from cbsflow.analysis.netcdf import open_dataset

    path = Path(study)
    stem = path.stem if path.suffix in (".yaml", ".yml") else path.name
    places = [path / "energies.nc", store.RESULTS / stem / "energies.nc"]
    if path.suffix == ".nc":
        places = [path]
    file = next((place for place in places if place.is_file()), places[-1])
    dataset = open_dataset(file)
    _warn(known_faults(dataset, file.parent))
    return dataset


def extrapolate(
    cardinals: Sequence[int],
    e_total: Sequence[float],
    e_scf: Sequence[float] | None = None,
    *,
    method: str,
    basis: str,
    mu: float = math.inf,
    frozen_core: bool | None = None,
    corrected: bool = False,
    difference: bool = False,
    unit: str | None = None,
) -> "Limit":
    """Return the recommended limit of a series of energies, with its 95 % half-width.

    `e_total` has one energy for each cardinal number, and NaN marks a missing point. `e_scf` has
    their SCF parts, which are then extrapolated separately. The limit is in hartree. So are the
    energies, unless `unit` names another.

    `method` and `basis` say how the energies were computed, as in "ccsd(t)" and "aug-cc-pVXZ".
    `frozen_core` says whether the core was frozen. None means that this is not known, and the error
    bar then holds for either case. Set `corrected` if the energies include a basis-set correction
    or F12, and `difference` if they are energy differences, such as reaction energies.

    Total energies that rise with the cardinal number have no limit: the value is then NaN, and the
    note says why.
    """
    from cbsflow.analysis.external.energies import series_limit
    from cbsflow.analysis.external.settings import settings_from
    from cbsflow.io.values import per_hartree

    if any(len(series) != len(cardinals) for series in (e_total, e_scf) if series is not None):
        raise InputError("every cardinal number needs one energy")
    x = np.array(cardinals, float)
    if len(set(x)) < len(x) or np.any((x < 1) | (x % 1 != 0)):
        raise InputError("the cardinal numbers must be different positive whole numbers")
    hartree = per_hartree(unit or "hartree")
    total = np.array(e_total, float) / hartree
    scf = None if e_scf is None else np.array(e_scf, float) / hartree
    is_known = np.isfinite(total if scf is None else total + scf)
    kept = [k for k in np.argsort(x) if is_known[k]]
    series = EnergySeries(tuple(map(int, x[kept])), total[kept], None if scf is None else scf[kept])
    settings = settings_from(method, basis, mu, frozen_core, corrected, difference)
    return series_limit(series, settings, unit_stated=unit is not None)


def energy(
    mol: "gto.Mole",
    method: str = "mp2",
    mu: float = math.inf,
    *,
    functional: str = "srpbe",
    frozen_core: bool | int | dict[str, int] | None = None,
    restricted: bool = False,
    integrals: str = "fitted",
    reference: str | None = None,
    relativity: str = "none",
    state: str | None = None,
    multiplicity: int | None = None,
    root: int = 1,
    **options: object,
) -> Energy:
    """Return the energy of a PySCF molecule in its own basis, by any method that a study offers.

    A finite μ makes the method range-separated. The keywords are the keys of a study file, such as
    `correction="pbe"` or `cabs=True`, and `restricted=True` means `reference="restricted"`.
    `basis`, `cardinals` and `systems` are refused, since the molecule settles them. `multiplicity`
    states what PySCF's default spin leaves open. Integrals beyond `mol.max_memory` go to a scratch
    file.

    Unlike in PySCF, the core is frozen by default. `frozen_core=None` differs from True only in
    that it refuses an ion such as Na+, whose electrons would all be frozen.
    """
    from cbsflow.catalogue import quantities as q

    if restricted and reference not in (None, "restricted"):
        raise InputError(f"restricted=True contradicts reference={reference!r}")
    keys = {
        "method": method,
        "mu": mu,
        "functional": functional if math.isfinite(mu) else None,
        "frozen_core": frozen_core,
        "reference": "restricted" if restricted else reference,
        "integrals": integrals,
        "relativity": relativity,
    }
    # As a decorator this would add a frame, to which the warnings would then point.
    with rare_garbage_collection():
        from cbsflow.jobs.single_point import NamedState, compute_point

        values, cautions = compute_point(mol, keys | options, NamedState(state, multiplicity, root))
    _warn(cautions)

    def number(quantity: q.Quantity, default: float = math.nan) -> float:
        value = values.get(quantity.name, default)
        assert isinstance(value, int | float)
        return float(value)

    return Energy(
        e_scf=number(q.E_SCF),
        e_corr=number(q.E_CORR),
        state=str(values[q.STATE.name]),
        s2=number(q.S2_SCF),
        t1=number(q.T1),
        d1=number(q.D1),
        e_correction=number(q.E_CORRECTION),
        e_cabs=number(q.E_CABS, 0.0),
        uncertainty=number(q.E_UNCERTAINTY, 0.0),
        values=values,
    )


def basis_set_correction(
    mol: "gto.Mole",
    functional: str = "pbe",
    *,
    frozen_core: bool | int | dict[str, int] | None = None,
    restricted: bool = False,
    integrals: str = "fitted",
    relativity: str = "none",
    state: str | None = None,
    multiplicity: int | None = None,
) -> float:
    """Return the `pbe` or `lda` basis-set correction from the Hartree–Fock determinant.

    Add it to a correlated energy in the same basis, with the full Coulomb interaction.
    """
    from cbsflow.catalogue.quantities import E_CORRECTION
    from cbsflow.jobs.single_point import NamedState, compute_point

    if functional.lower() not in ("pbe", "lda"):
        raise InputError(f"the correction is pbe or lda, not {functional!r}")
    keys = {
        "method": "mp2",  # a correction belongs to a correlated method, whose job is left out below
        "correction": functional,
        "frozen_core": frozen_core,
        "reference": "restricted" if restricted else None,
        "integrals": integrals,
        "relativity": relativity,
    }
    named = NamedState(state, multiplicity)
    values, cautions = compute_point(mol, keys, named, kinds=("scf", "correction"))
    _warn(cautions)
    correction = values[E_CORRECTION.name]
    assert isinstance(correction, float)
    return correction


def _warn(messages: Iterable[str]) -> None:
    """Issue each message as a warning, at the line that called the public function."""
    for message in messages:
        warnings.warn(message, CbsflowWarning, stacklevel=3)
