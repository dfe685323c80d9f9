"""Matching labelled data: dimensions by their names, and positions along them by their labels.

pandas and xarray objects are rearranged here, before anything strips them to arrays. Plain arrays pass through.
"""

from collections.abc import Collection
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from ..core.warnings import warn
from .axes import Axis, is_pandas, is_xarray, listed


def axes_of(value: Any, owner: str) -> list[Axis]:
    """The dimensions of a labelled object, and none for anything else."""
    if is_pandas(value):
        return [Axis("", owner, index.name, index) for index in value.axes]
    if is_xarray(value):
        return [Axis("", owner, dim, _labels_along(value, dim)) for dim in value.dims]
    return []


def _labels_along(value: Any, dim: Any) -> Any:
    """A dimension's index, or else its one coordinate of distinct names."""
    if dim in value.indexes:
        return value.indexes[dim]
    named = [c.to_index() for c in value.coords.values() if c.dims == (dim,) and c.dtype.kind in "OUS"]
    distinct = [labels for labels in named if labels.is_unique]
    return distinct[0] if len(distinct) == 1 else None


def axis_of(value: Any, owner: str, kind: str = "run", position: int = 0) -> Axis:
    """One dimension of `value`, as the order that other arguments must follow."""
    found = axes_of(value, owner)
    return replace(found[position], kind=kind) if len(found) > position else Axis(kind, owner)


def leading(*candidates: Axis) -> Axis:
    """The first of several views of one dimension that has labels, or else a name."""
    return max(candidates, key=lambda axis: (axis.labels is not None, axis.name is not None))


def order(wanted: Axis, own: Axis) -> list[int] | None:
    """The positions along `own` that put it in the order of `wanted`, or None to leave it as it is."""
    if not wanted.keys or not own.keys or wanted.keys == own.keys:
        return None
    both, what = f"{wanted.owner} and {own.owner}", wanted.kind if wanted.kind in ("time", "input", "term") else "row"
    ours, theirs, numbered = set(wanted.keys), set(own.keys), wanted.numbered or own.numbered
    if ours == theirs:
        if len(wanted.keys) != len(own.keys):
            return None  # the caller's check of the shape says so
        if len(ours) < len(own.keys):
            raise ValueError(f"{both} have repeated {what} labels in different orders, so they cannot be matched.")
        if numbered:
            warn(
                f"{both} have the same {what} labels in different orders, and are matched by label. But one is only "
                "numbered 0, 1, 2, ...; if the positions were right, pass plain arrays."
            )
        place = {key: k for k, key in enumerate(own.keys)}
        return [place[key] for key in wanted.keys]
    if numbered:
        return None
    if not ours & theirs:
        if len(wanted.keys) == len(own.keys):
            warn(f"{both} have different {what} labels, but are paired by position. Check that they match.")
        return None
    lacks = [
        f"only {axis.owner} has {listed(only)}"
        for axis, others in ((wanted, theirs), (own, ours))
        if (only := [key for key in axis.keys if key not in others])
    ]
    raise ValueError(
        f"{both} have different {what} labels: {', and '.join(lacks)}. Select the same ones from both, or pass plain "
        "arrays if the positions are right."
    )


def _take(value: Any, positions: Any, axis: int) -> Any:
    return value.take(positions, axis=axis) if is_pandas(value) else value.isel({value.dims[axis]: positions})


def transposed(value: Any, *wanted: Axis) -> Any:
    """`value` with its dimensions in the order of `wanted`, as far as their names and labels show it."""
    own = axes_of(value, "")
    if len(own) != len(wanted) or len(own) < 2:
        return value
    fits = [[axis.resembles(target) for target in wanted] for axis in own]
    best = max(permutations(range(len(own))), key=lambda dims: sum(fits[i][j] for j, i in enumerate(dims)))
    if is_pandas(value):  # a table has a row per run by custom, so one usual name is not enough to turn it
        return value.T if fits[0][1] + fits[1][0] > fits[0][0] + fits[1][1] + 3 else value
    return value if len(set(value.dims)) < len(own) else value.transpose(*(value.dims[i] for i in best))


def listed_in_order(items: Any, argument: str, rows: Axis) -> list[Any]:
    """A list of runs in the order of `rows`, if each carries one of its labels as a name or a scalar coordinate."""
    own = [
        item[rows.name].item()
        if is_xarray(item) and rows.name in item.coords and not item[rows.name].ndim
        else getattr(item, "name", None)
        for item in items
    ]
    axis = Axis("run", argument, None, own)
    positions = order(rows, axis) if not rows.numbered and set(axis.keys) & set(rows.keys) else None
    return [items[k] for k in positions or range(len(items))]


def aligned(value: Any, argument: str, *wanted: Axis) -> Any:
    """`value`, transposed and reordered to follow the axes `wanted`. So is each labelled item of a list.

    Times that have nothing to follow are put in increasing order.
    """
    if isinstance(value, list | tuple) and len(wanted) > 1 and value and axes_of(value[0], argument):
        value = listed_in_order(value, argument, wanted[0])
        first = aligned(value[0], f"{argument}[0]", *wanted[1:])
        inner = [leading(w, axis_of(first, f"{argument}[0]", w.kind, k)) for k, w in enumerate(wanted[1:])]
        return [first, *(aligned(item, f"{argument}[{k}]", *inner) for k, item in enumerate(value[1:], 1))]
    if len(wanted) == 1 and len(axes_of(value, argument)) == 2 and 1 in value.shape:  # a table of one column
        wanted, value = (*wanted, Axis()), value if value.shape[1] == 1 else value.T
    if len(axes_of(value, argument)) != len(wanted):
        return value
    value = transposed(value, *wanted)
    for k, target in enumerate(wanted):
        own = axes_of(value, argument)[k]
        if target.kind == "time" and set(own.keys) != set(target.keys) and (positions := _in_time(own)) is not None:
            value = _take(value, positions, k)
        if (positions := order(target, axes_of(value, argument)[k])) is not None:
            value = _take(value, positions, k)
    return value


def _in_time(axis: Axis) -> Any:
    """The positions that sort numbers or dates, or None. Text, and ages that count down, keep their order."""
    labels = axis.labels
    if labels is None or labels.is_monotonic_increasing or not labels.is_unique:
        return None
    if labels.dtype.kind not in "iufmM" and not hasattr(labels[0], "year"):
        return None
    if labels.dtype.kind in "iuf":
        if labels.is_monotonic_decreasing and not (
            labels.min() > 1000 and axis.resembles(Axis("time")) > 0 and labels.max() < 3000
        ):
            warn(f"The times of {axis.owner} decrease, and are taken as ages that count down. If not, sort them.")
            return None
        wraps = np.flatnonzero(np.diff(labels) < 0)
        if len(wraps) == 1 and labels[wraps[0] + 1] == 1 and labels[wraps[0]] in (12, 360, 365, 366):
            return None  # months or days that run on into a new year
    return labels.argsort()


def positions_of(names: Collection[str], own: Axis, size: int) -> list[int]:
    """Where each of `names` lies along `own`. Labels that are wholly other ones leave the order as it is."""
    wanted = Axis("term", "the model", None, list(names))
    return (order(wanted, own) if set(own.keys) & set(wanted.keys) and not own.numbered else None) or list(range(size))


def by_names(value: Any, argument: str, names: Collection[str]) -> Any:
    """A vector or a square matrix in the order of `names`, if those are its labels."""
    for k, own in enumerate(axes_of(value, argument)):
        value = _take(value, positions_of(names, own, value.shape[k]), k)
    return value


def square(matrix: Any, argument: str, rows: Axis) -> Any:
    """A matrix whose rows and columns both follow `rows`, or else whose columns follow its own rows."""
    own = axes_of(matrix, argument)
    for k, axis in enumerate(own):
        if (positions := order(leading(rows, replace(own[0], kind=rows.kind)), axis)) is not None:
            matrix = _take(matrix, positions, k)
    return matrix
