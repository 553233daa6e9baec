"""What this machine can hold."""

import os
from collections.abc import Mapping
from pathlib import Path

from cbsflow.io.records import Estimate


def machine_memory_mb() -> int:
    """Physical memory, or a container's limit on it."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limit = Path("/sys/fs/cgroup/memory.max")
    if limit.exists() and limit.read_text().strip().isdigit():
        memory = min(memory, int(limit.read_text()))
    return memory // 10**6


def beyond_memory(estimates: Mapping[str, Estimate]) -> list[str]:
    memory = machine_memory_mb()
    return [
        f"{name} needs at least {needs.fixed_mb / 1e3:.1f} GB, and this machine has "
        f"{memory / 1e3:.1f} GB; use a smaller basis, or a cluster profile"
        for name, needs in estimates.items()
        if needs.fixed_mb > memory
    ]
