"""How many cores this process may use."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cores() -> int:
    """Heeds the affinity mask, and the quota of its control group and of all those above it."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min([allowed or 1, *_quotas()]), 1)


def _quotas() -> Iterator[int]:
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(group.lstrip("/"))
                for folder in (own, *own.parents):
                    yield from _quota(
                        _GROUPS / controllers / folder, first_version=bool(controllers)
                    )


def _quota(folder: Path, first_version: bool) -> Iterator[int]:
    files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if first_version else ("cpu.max",)
    with suppress(OSError, ValueError):  # no such group in this container, or the quota "max"
        quota, period = map(int, " ".join((folder / name).read_text() for name in files).split())
        if quota > 0:
            yield ceil(quota / period)
