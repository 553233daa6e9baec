"""Files of geometries. The content tells the format, whatever the file is called."""

from pathlib import Path

from cbsflow.errors import InputError
from cbsflow.io.geometry import Frame, Geometry
from cbsflow.io.geometry_files import gaussian, molfile, orca, pdb, turbomole, xyz
from cbsflow.io.text import read_text

MAX_MB = 50
MAX_FRAMES = 10_000
# Each has recognises(text) and frames(path, text, unit). A molfile's title may be a number, and an
# XYZ file's comment anything.
FORMATS = (molfile, xyz, turbomole, orca, pdb, gaussian)


def read_frames(path: Path, unit: str = "angstrom") -> list[Frame]:
    """`unit` is that of an XYZ file, since the other formats have their own."""
    text = read_text(path, MAX_MB)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    chosen = next((known for known in FORMATS if known.recognises(text)), xyz)
    if unit == "bohr" and chosen not in (xyz, turbomole):
        raise InputError(f"{path}: its format tells its unit; leave 'unit' out")
    found: list[Frame] = chosen.frames(path, text, unit)
    if len(found) > MAX_FRAMES:
        raise InputError(f"{path}: more than the limit of {MAX_FRAMES:,} geometries")
    return found


def read_geometry(path: Path, unit: str = "angstrom") -> Geometry:
    """A file of one frame."""
    first, *others = read_frames(path, unit)
    geometry = first.read()
    if others:
        raise InputError(
            f"{others[0].where}: a second frame begins; a file of several belongs under 'sets'"
        )
    return geometry
