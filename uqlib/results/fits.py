"""What every fitted emulator has in common, and the folds of a cross-validation."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

import numpy as np

from ..core.arrays import Array, Mask, Seed
from ..core.parallel import replicate
from ..core.saved import Saved
from ..core.summary import Summarised
from ..gate.checks import count, number
from ..gate.inputs import Inputs
from ..gate.reading import Runs

Result = TypeVar("Result")


class Fit(Summarised, Saved):
    """An emulator that has been conditioned on its `runs`. It cannot be changed.

    Every kind has these four methods. Their further arguments, and the form of their results, are its own.
    """

    runs: Runs

    @abstractmethod
    def predict(self, *arguments: Any, **options: Any) -> Any: ...

    @abstractmethod
    def sample(self, *arguments: Any, **options: Any) -> Any: ...

    @abstractmethod
    def validate(self, *arguments: Any, **options: Any) -> Any: ...

    @abstractmethod
    def cross_validate(self, *arguments: Any, **options: Any) -> Any: ...

    @property
    def inputs(self) -> Inputs:
        return self.runs.inputs

    def _keep(self, **attributes: object) -> None:
        """The only way to set attributes, for ``__init__``."""
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("A fit cannot be changed; make a new Emulator and fit again.")

    __delattr__ = __setattr__


def refuse_without_settings() -> NoReturn:
    """For ``cross_validate``, on a fit from a file that does not say how it was made."""
    raise ValueError(
        "Cross-validation fits the emulator again, and this one does not hold the settings that it was fitted with: "
        "it comes from an older file, or from a calibration's first stage. Fit it again yourself, or validate it on "
        "fresh runs."
    )


def by_folds(
    X: Array, predict: Callable[[Mask], Result], folds: int, rng: Seed, n_jobs: int | None
) -> tuple[list[Result], list[Mask]]:
    """Deal the runs at X into `folds` random groups, and call ``predict(held)`` with the mask of each group.

    Returns the results and the masks. The groups do not depend on the order of the runs.
    """
    number(count(folds, "folds"), "folds", 2, len(X))
    group = np.empty(len(X), int)
    group[np.lexsort(X.T)] = np.random.default_rng(rng).permutation(len(X)) % folds
    masks = [group == fold for fold in range(folds)]
    return replicate(lambda held, _: predict(held), masks, n_jobs=n_jobs), masks
