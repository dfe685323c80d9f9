"""One dimension of a user's argument, with its name and labels. Results carry these through, to label themselves."""

import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Data: TypeAlias = Union[ArrayLike, "pd.DataFrame", "pd.Series", "xr.DataArray", "xr.Dataset", Mapping[Any, Any]]
"""Numbers as a user may give them, with or without labels. Only the gate looks inside."""

Shaped: TypeAlias = Union[Array, "pd.DataFrame", "pd.Series", "xr.DataArray"]
"""A result, in the form in which the user gave the runs."""

USUAL_NAMES = {
    "run": r"(\w+_)?(runs?|members?|ens(emble)?|reali[sz]ations?|samples?|points?)(_id)?",
    "input": r"param(eter)?s?|inputs?|variables?|features?",
    "time": r"(valid_)?(time|year|month|date|day|step)s?|t|yr",
    "draw": r"draws?",
}
"""What each kind of dimension is commonly called. This decides only when names and labels do not."""


def is_pandas(value: Any) -> bool:
    """Tell a DataFrame or Series without importing pandas."""
    return hasattr(value, "iloc")


def is_xarray(value: Any) -> bool:
    """Tell a DataArray without importing xarray."""
    return hasattr(value, "isel") and not isinstance(value, Mapping)


def _key(label: Any) -> str:
    """One spelling for 1, 1.0 and "1", and for a coordinate in single and in double precision."""
    if isinstance(label, tuple):
        return f"({', '.join(map(_key, label))})"
    if isinstance(label, numbers.Real) and not isinstance(label, numbers.Integral):
        value = float(label)
        return str(int(value)) if value.is_integer() else str(np.float32(value))
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def listed(labels: Iterable[Any], most: int = 4) -> str:
    some = [str(label) for label in labels]
    return ", ".join(some[:most]) + (f" and {len(some) - most} more" if len(some) > most else "")


@dataclass(frozen=True, eq=False)
class Axis:
    """A dimension of the argument called `owner`, with its name and its labels if it has them."""

    kind: str = ""
    owner: str = ""
    name: Any = None
    labels: Any = None

    @cached_property
    def keys(self) -> list[str]:
        labels, levels = self.labels, getattr(self.labels, "names", ())
        if len(levels) > 1 and None not in levels:
            labels = labels.reorder_levels(sorted(levels, key=str))
        return [] if labels is None else [_key(label) for label in labels]

    @property
    def numbered(self) -> bool:
        """Whether the labels are only 0, 1, 2, ..., as pandas gives to rows that have none."""
        return all(key == str(k) for k, key in enumerate(self.keys))

    def resembles(self, wanted: "Axis") -> int:
        """How strongly this seems to be the dimension `wanted`; below 0 if it is named as another kind."""
        comparable = self.labels is not None and not wanted.numbered and len(self.labels) <= 1000 + len(wanted.keys)
        same = comparable and set(wanted.keys) <= set(self.keys)
        called = [kind for kind, usual in USUAL_NAMES.items() if re.fullmatch(usual, str(self.name), re.IGNORECASE)]
        named = self.name is not None and self.name == wanted.name
        return 8 * named + 4 * same + (0 if not called else 2 if wanted.kind in called else -1)
