"""The share of the processors that Linux allows this process, as `docker run --cpus` sets it."""

import math
from contextlib import suppress
from pathlib import Path, PurePosixPath


def cpu_quota(root: Path = Path("/")) -> float:
    """In cores, and infinite without one: the lowest of this process's group and those above it."""
    quotas = [math.inf]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                # A container may see its own group at the top, under a path that is the host's.
                mount, group = root / "sys/fs/cgroup" / controllers, PurePosixPath(path.lstrip("/"))
                quotas += [_quota_of(mount / folder) for folder in (group, *group.parents)]
    return min(quotas)


def _quota_of(folder: Path) -> float:
    # Version 2, then version 1. No limit is written as "max" and as -1.
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
            if quota > 0:
                return quota / period
    return math.inf
