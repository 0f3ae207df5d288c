"""Timing shared by the benchmarks."""

import resource
import time
from collections.abc import Callable


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of this process over `repeats` calls. Warm compiled code first."""
    return min(_elapsed(work, time.process_time) for _ in range(repeats))


def wall_seconds(work: Callable[[], object]) -> float:
    """One call's wall time, for work that runs in other processes."""
    return _elapsed(work, time.perf_counter)


def peak_mb() -> float:
    """This process's peak resident memory, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _elapsed(work: Callable[[], object], clock: Callable[[], float]) -> float:
    start = clock()
    work()
    return clock() - start
