"""Run independent jobs so that the number of workers never changes a result."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from .checks import Seed

Result = TypeVar("Result")


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> Any:
    """A context in which BLAS uses one thread: faster on small matrices, and rounded the same anywhere."""
    return _thread_pools().limit(limits=1, user_api="blas")


def _run(job: Callable[[Any, np.random.Generator], Result], item: Any, rng: np.random.Generator) -> Result:
    with one_thread():
        return job(item, rng)


def replicate(
    job: Callable[[Any, np.random.Generator], Result],
    items: int | Iterable[Any],
    *,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> list[Result]:
    """Call ``job(item, rng)`` for each item, each with a generator of its own, through joblib.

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
    from joblib import Parallel, delayed

    listed = list(range(items) if isinstance(items, int | np.integer) else items)
    generators = np.random.default_rng(rng).spawn(len(listed))
    return Parallel(n_jobs)(delayed(_run)(job, *pair) for pair in zip(listed, generators, strict=True))
