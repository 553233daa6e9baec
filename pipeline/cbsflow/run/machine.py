"""What this machine can hold."""

import os
from pathlib import Path


def machine_memory_mb() -> int:
    """Physical memory, or a container's limit on it."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limit = Path("/sys/fs/cgroup/memory.max")
    if limit.exists() and limit.read_text().strip().isdigit():
        memory = min(memory, int(limit.read_text()))
    return memory // 10**6
