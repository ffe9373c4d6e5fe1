"""Refusing at once what would end in swapping or a killed kernel."""

import os
from collections.abc import Iterator
from pathlib import Path

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_USABLE_SHARE = 0.75


def usable_bytes() -> float:
    """Most of the memory that the machine, the container and `ulimit` allow.

    Not what is free, which keeps changing.
    """
    import psutil

    limits = [psutil.virtual_memory().total, *_container_limits()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for resource, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                limits.append(max(limit - taken, 0))
    return _USABLE_SHARE * min(limits)


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    if n_bytes > (usable := usable_bytes()):
        raise MemoryError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB of memory, and "
            f"{usable / 1e9:,.1f} GB can be used here. {remedy}"
        )


def _container_limits() -> Iterator[int]:
    """Of this process's control group and those above it, where job schedulers set theirs."""
    lines = _OWN_CGROUPS.read_text().splitlines() if os.access(_OWN_CGROUPS, os.R_OK) else []
    for own in (Path(line.split(":", 2)[-1].lstrip("/")) for line in ["/", *lines]):
        for group in (own, *own.parents):
            for name in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
                path = _CGROUPS / name
                if os.access(path, os.R_OK) and (limit := path.read_text().strip()).isdigit():
                    yield int(limit)
