"""How much memory the solver may take."""

from pathlib import Path

import psutil

_CONTAINER = Path("/sys/fs/cgroup")


def memory_available() -> int:
    """Bytes that can be taken without swapping, within the limit of a Linux container if any."""
    available = int(psutil.virtual_memory().available)
    try:
        limit = int((_CONTAINER / "memory.max").read_text())
    except (OSError, ValueError):
        return available
    return min(available, max(limit - psutil.Process().memory_info().rss, 0))
