"""Run independent jobs so that the number of workers never changes a result."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from .arrays import Seed

if TYPE_CHECKING:
    from joblib import Parallel
    from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

Caught: TypeAlias = tuple[str, type[Warning]]
"""A warning's message and category."""


@cache
def _thread_pools() -> "ThreadpoolController":
    import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """A context in which BLAS uses one thread: faster on small matrices, and rounded the same anywhere."""
    return _thread_pools().limit(limits=1, user_api="blas")


def workers(n_jobs: int | None) -> "Parallel":
    """A joblib pool. All are made alike, as joblib restarts its processes whenever a setting changes."""
    from joblib import Parallel

    return Parallel(n_jobs, max_nbytes=None)  # it would otherwise hand large arrays over read-only


def _run(
    job: Callable[[Item, np.random.Generator], Result], item: Item, rng: np.random.Generator, caller: int
) -> tuple[Result, list[Caught]]:
    """The job's result, and any warnings that would be lost on the way to the process whose id is `caller`."""
    in_caller = os.getpid() == caller
    on_main_thread = threading.current_thread() is threading.main_thread()
    with one_thread():
        # Catching warnings is not safe on threads, so a Dask worker's go to its log.
        if in_caller or not on_main_thread:
            return job(item, rng), []
        with warnings.catch_warnings(record=True) as caught:
            result = job(item, rng)
    return result, [(str(warning.message), warning.category) for warning in caught]


def replicate(
    job: Callable[[Any, np.random.Generator], Result],
    items: int | Iterable[Any],
    *,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> list[Result]:
    """Call ``job(item, rng)`` for each item, each with a generator of its own, through joblib.

    Warnings from joblib's worker processes are raised again here.

    Parameters
    ----------
    job
        A function of an item and a NumPy generator.
    items
        The items, or a number n that stands for ``range(n)``.
    rng
        The seed from which the generators are spawned.
    n_jobs
        How many workers, with -1 for one per core. The default follows ``joblib.parallel_config``.
    """
    from joblib import delayed

    if isinstance(items, int | np.integer):
        items = range(items)
    listed = list(items)
    generators = np.random.default_rng(rng).spawn(len(listed))

    caller = os.getpid()
    calls = (delayed(_run)(job, item, own, caller) for item, own in zip(listed, generators, strict=True))
    done = workers(n_jobs)(calls)

    distinct_warnings = dict.fromkeys(warning for _, caught in done for warning in caught)
    for message, category in distinct_warnings:
        warnings.warn(message, category, stacklevel=2)
    return [result for result, _ in done]
