"""What this machine can hold, and what this process has held."""

import os
import re
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# By the controllers in a line of /proc/self/cgroup: version 2 names none.
_LIMIT_FILES = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}


def machine_memory_mb(root: Path = Path("/")) -> int:
    """Physical memory, or the limit of a container or a batch job on it."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *_control_group_limits(root)]) // 10**6


def peak_memory_mb() -> float:
    with suppress(OSError):  # Linux's getrusage also counts the process that started this one
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(found[1]) / 1e3
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def _control_group_limits(root: Path) -> Iterator[int]:
    """Of this process's group, and of each that holds it; in bytes."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        for mount, name in filter(None, map(_LIMIT_FILES.get, controllers.split(","))):
            group = PurePosixPath(path.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # it is not mounted here, or says "max"
                    yield int((root / "sys/fs/cgroup" / mount / folder / name).read_text())
