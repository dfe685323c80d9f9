"""Run independent jobs so that the number of workers never changes a result."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from .arrays import Seed

Result = TypeVar("Result")


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> Any:
    """A context in which BLAS uses one thread: faster on small matrices, and rounded the same anywhere."""
    return _thread_pools().limit(limits=1, user_api="blas")


def workers(n_jobs: int | None) -> Any:
    """A joblib pool. All are made alike, as joblib restarts its processes whenever a setting changes."""
    from joblib import Parallel

    return Parallel(n_jobs, max_nbytes=None)  # it would otherwise hand large arrays over read-only


def _run(job: Callable[..., Result], item: Any, rng: np.random.Generator, caller: int) -> tuple[Result, list[Any]]:
    """The job's result, and any warnings that would be lost in a worker process."""
    with one_thread():
        # Catching warnings is not safe on threads, so a Dask worker's go to its log.
        if os.getpid() == caller or threading.current_thread() is not threading.main_thread():
            return job(item, rng), []
        with warnings.catch_warnings(record=True) as caught:
            return job(item, rng), [(str(warning.message), warning.category) for warning in caught]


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

    listed = list(range(items) if isinstance(items, int | np.integer) else items)
    generators = np.random.default_rng(rng).spawn(len(listed))
    done = workers(n_jobs)(delayed(_run)(job, *pair, os.getpid()) for pair in zip(listed, generators, strict=True))
    for message, category in dict.fromkeys(warning for _, caught in done for warning in caught):
        warnings.warn(message, category, stacklevel=2)
    return [result for result, _ in done]
