"""How much memory there is, and the refusal of work that needs more."""

import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from inla_lite_base.errors import InputError

VARIABLE = "INLA_LITE_MEMORY_GB"
_OF_A_CONTAINER = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_TRIFLE = 1e6

# Linux's allocator hands freed memory back to the system beyond twice the largest block that it has seen freed, if
# that was below 32 MB. Each factorisation would then fault its pages in again, which is a fifth of a medium fit.
# This block is never touched, so it costs nothing, and the process keeps up to 62 MB for reuse.
np.empty(31 << 20, dtype=np.uint8)


class TooLargeError(InputError):
    """A model would not fit in memory."""


def memory_limit() -> float:
    """In bytes: what the user has stated, or else the machine's or its container's."""
    if text := os.environ.get(VARIABLE):
        with suppress(ValueError):
            if 0 < float(text) < math.inf:
                return 1e9 * float(text)
        raise InputError(f"{VARIABLE} must be a number of gigabytes, such as 16, not {text!r}.")
    limits = [psutil.virtual_memory().total]
    for path in _OF_A_CONTAINER:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return float(min(limits))


def require_memory(needed: float, subject: str, remedy: str) -> None:
    if needed > _TRIFLE and needed > (limit := memory_limit()):
        raise TooLargeError(
            f"{subject} needs about {needed / 1e9:.3g} GB of memory, and there are {limit / 1e9:.3g}. {remedy} "
            f"The environment variable {VARIABLE} sets another limit."
        )


def has_room_for(size: float, copies: int) -> bool:
    """Whether so many jobs may run side by side. Most of the memory is left for results, and for the user."""
    return size <= _TRIFLE or size * copies <= memory_limit() / 3
