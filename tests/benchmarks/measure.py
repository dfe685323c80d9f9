"""Timing and memory, for the benchmarks. Nothing here is a test."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np


def timed(job, budget=2.0):
    """The result of `job`, and its median time in seconds over as many calls as fit in the budget."""
    times = []
    while sum(times) < budget and len(times) < 200:
        began = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - began)
    return result, float(np.median(times))


def _with_peak(job, *arguments):
    result = job(*arguments)
    try:  # Linux hands a parent's peak down to its child in getrusage, but not here
        with open("/proc/self/status") as status:
            return result, next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e9
    except OSError:
        return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        ) / 1e9


def in_fresh_process(job, *arguments):
    """The result of `job`, and the peak resident memory in GB of a process that did nothing else."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, job, *arguments).result()


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )
