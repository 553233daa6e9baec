"""The molecules of a set. One that cannot be used is named with its cause, and stops no other."""

import glob
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from cbsflow.errors import InputError
from cbsflow.io.geometry import Frame, Geometry
from cbsflow.io.geometry_files import MAX_FRAMES, read_frames
from cbsflow.io.text import UNDECODED
from cbsflow.study.schema import SetEntry, SystemEntry
from cbsflow.study.systems import Described, described, users_path

_NO_KEYS = SystemEntry.model_construct()
_WORD = re.compile(r"[^\s=]{1,60}")


@dataclass
class Members:
    sound: dict[str, Described] = field(default_factory=dict)
    bad: dict[str, str] = field(default_factory=dict)  # the cause, by name


def members_of(entry: SetEntry, folder: Path) -> Members:
    """Raises InputError or ValueError for what concerns the whole set."""
    table = entry.reactions and users_path(folder, entry.reactions)
    matched = (path for pattern in entry.geometries for path in _files(pattern, folder))
    members = Members()
    places: dict[str, str] = {}
    for path in dict.fromkeys(path for path in matched if path != table):
        for name, frame in _named_frames(path):
            if name in places:
                raise InputError(f"{frame.where}: the name {name!r} is also that of {places[name]}")
            places[name] = frame.where
            if len(places) > MAX_FRAMES:
                raise ValueError(f"more than the limit of {MAX_FRAMES:,} geometries")
            try:
                if UNDECODED in name or not name.isprintable():
                    raise ValueError("its name cannot be read; save the file as UTF-8")
                members.sound[name] = described(name, _NO_KEYS, frame.read())
            except InputError as error:
                members.bad[name] = "; ".join(error.problems[:3])
            except ValueError as error:
                members.bad[name] = f"{frame.where}: {error}"
    if not members.sound:
        raise InputError(*members.bad.values() or [f"{table}: a set needs geometries beside it"])
    return members


def _files(pattern: str, folder: Path) -> list[Path]:
    """A file, the files of a folder, or those that match; with mol2 before mol10."""
    path = users_path(folder, pattern)
    if path.is_file():
        return [path]
    plain = str(users_path(Path(), pattern))
    wanted = f"{glob.escape(plain)}/*" if path.is_dir() else plain
    found = [folder / name for name in glob.glob(wanted, root_dir=folder, recursive=True)]  # noqa: PTH207
    if not (files := [path for path in found if path.is_file()]):
        raise ValueError(f"no file matches {pattern!r} in {folder.resolve()}")
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(12), str(path)))


def _named_frames(path: Path) -> Iterator[tuple[str, Frame]]:
    # Turbomole calls every geometry coord, each in a folder of its own.
    stem = path.resolve().parent.name if path.name == "coord" else path.stem
    try:
        frames = read_frames(path)
    except InputError as error:
        yield stem, _unreadable(path, error)
        return
    titles = Counter(frame.title for frame in frames)
    for k, frame in enumerate(frames, start=1):
        is_a_name = titles[frame.title] == 1 and _WORD.fullmatch(frame.title)
        unnamed = stem if len(frames) == 1 else frame.title if is_a_name else f"{stem}_{k}"
        yield frame.name or unnamed, frame


def _unreadable(path: Path, error: InputError) -> Frame:
    def read() -> Geometry:
        raise error

    return Frame(str(path), read)
