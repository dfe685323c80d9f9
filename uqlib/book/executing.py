"""Execute several notebooks side by side."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import joblib

from .cache import Entry, Execution

AT_ONCE = 2  # many cells are serial, so two notebooks on half the cores each end sooner than one after the other


def execute_all(folders: Mapping[Entry, Path]) -> Iterator[tuple[Entry, Execution]]:
    """Execute each entry's notebook in its folder, and give the results as they come."""
    if not folders:
        return
    workers = min(AT_ONCE, len(folders), joblib.cpu_count())
    cores = joblib.cpu_count() // workers
    longest_first = sorted(folders, key=Entry.seconds, reverse=True)  # so that the workers end together
    jobs = [joblib.delayed(_execute)(entry, folders[entry], cores) for entry in longest_first]
    yield from joblib.Parallel(workers, batch_size=1, return_as="generator_unordered")(jobs)


def _execute(entry: Entry, folder: Path, cores: int) -> tuple[Entry, Execution]:
    return entry, entry.execute(folder, cores)
