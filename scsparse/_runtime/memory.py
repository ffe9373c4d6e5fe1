"""Refusing at once what would end in swapping or a killed kernel."""

import os
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 16e9
_USABLE_SHARE = 0.75


def usable_bytes() -> float:
    """Most of the machine's or the container's memory. Not what is free, which keeps changing."""
    try:
        total: float = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows
        total = _ASSUMED_BYTES
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (limit := path.read_text().strip()).isdigit():
            total = min(total, int(limit))
    return _USABLE_SHARE * total


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    if n_bytes > usable_bytes():
        raise MemoryError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB of memory, and "
            f"{usable_bytes() / 1e9:,.1f} GB can be used here. {remedy}"
        )
