"""The systems that one entry of a study file describes."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from cbsflow.chemistry import slips
from cbsflow.chemistry.system import System, make_system, with_irrep
from cbsflow.io.geometry import Geometry, parse_atoms
from cbsflow.io.geometry_files import read_geometry
from cbsflow.study import scans
from cbsflow.study.differences import check_fragments
from cbsflow.study.schema import SystemEntry


@dataclass
class Described:
    systems: dict[str, System]  # one, or a scan's points
    entry: SystemEntry  # with the fragments that its file gives
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def describe(name: str, entry: SystemEntry, folder: Path, where: str) -> Described:
    """`where` is the place of its `atoms`. Raises InputError or ValueError."""
    if entry.xyz is not None:
        return described(name, entry, read_geometry(users_path(folder, entry.xyz), entry.unit))
    assert entry.atoms is not None
    if entry.scan is None:
        return described(name, entry, Geometry(parse_atoms(entry.atoms, entry.unit, where)))
    variable, values = entry.scan
    names, points = [scans.point_name(name, variable, value) for value in values], []
    for value in values:
        atoms = parse_atoms(scans.substituted(entry.atoms, variable, value), entry.unit, where)
        try:
            points.append(make_system(atoms, entry.charge or 0, entry.multiplicity))
        except ValueError as error:
            raise ValueError(f"at {variable} = {value:g}, {error}") from None
    check_fragments(entry, points[0])
    anchor = scans.anchor_of(points)
    irrep = with_irrep(anchor, entry.state).irrep if entry.state else ""
    held = [replace(scans.held(point, anchor, irrep), root=entry.root) for point in points]
    warnings = [] if entry.multiplicity else list(slips.low_spin(anchor))
    return Described(dict(zip(names, held, strict=True)), entry, warnings)


def users_path(folder: Path, text: str) -> Path:
    return folder / Path(text.replace("\\", "/")).expanduser()


def described(name: str, entry: SystemEntry, geometry: Geometry) -> Described:
    """The study's keys win over the file's. Raises ValueError."""
    if geometry.fragments and not entry.fragments:
        keys = ("fragments", "fragment_charges", "fragment_multiplicities")
        update = {key: getattr(entry, key) or list(getattr(geometry, key)) for key in keys}
        entry = entry.model_copy(update=update)
    notes = [f"{name}: {note}." for note in geometry.notes]
    found = Described({}, entry, list(geometry.warnings), notes)
    stated = {"charge": geometry.charge, "multiplicity": geometry.multiplicity}
    if entry.charge is not None and entry.charge != (geometry.charge or 0):
        stated["multiplicity"] = None  # the file's is for another number of electrons
    taken = {}
    for key, value in stated.items():
        own = getattr(entry, key)
        if own is None and value is not None:
            taken[key] = value
        elif value is not None and own != value:
            found.warnings.append(f"the study's {key}, {own}, is used, but its file says {value}")
    charge = taken.get("charge", entry.charge or 0)
    multiplicity = taken.get("multiplicity", entry.multiplicity)
    system = replace(make_system(geometry.atoms, charge, multiplicity), root=entry.root)
    if taken and (charge or system.multiplicity > 1):
        words = " and ".join(f"{key} {value}" for key, value in taken.items())
        found.notes.append(f"{name} takes {words} from its file.")
    check_fragments(entry, system)
    found.warnings += slips.wrong_unit(system)
    if not multiplicity:
        found.warnings += slips.low_spin(system)
        if geometry.mentioned not in (None, system.multiplicity):
            found.warnings.append(
                f"its file's comment speaks of multiplicity {geometry.mentioned}, but "
                f"{system.multiplicity} is used; give its multiplicity"
            )
    found.systems[name] = with_irrep(system, entry.state) if entry.state else system
    return found
