"""Timing shared by the benchmarks."""

import resource
import time
from collections.abc import Callable
from pathlib import Path

import psutil


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of this process over `repeats` calls. Warm compiled code first."""
    return min(_elapsed(work, time.process_time) for _ in range(repeats))


def wall_seconds(work: Callable[[], object]) -> float:
    """One call's wall time, for work that runs in other processes."""
    return _elapsed(work, time.perf_counter)


def peak_mb() -> float:
    """This process's peak resident memory, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """Wall seconds, and CPU seconds of this process, the JVM and its Python workers together."""

    def used() -> float:
        return sum(sum(each.cpu_times()[:4]) for each in (psutil.Process(), *psutil.Process().children(True)))

    before = used()
    return wall_seconds(work), used() - before


def worker_peak_mb() -> float:
    """The largest peak resident memory among Spark's Python workers, on Linux."""
    workers = [child for child in psutil.Process().children(recursive=True) if "python" in child.name()]
    statuses = (Path(f"/proc/{worker.pid}/status").read_text() for worker in workers)
    return max(int(status.split("VmHWM:")[1].split()[0]) for status in statuses if "VmHWM" in status) / 1024


def _elapsed(work: Callable[[], object], clock: Callable[[], float]) -> float:
    start = clock()
    work()
    return clock() - start
