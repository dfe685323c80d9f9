"""Labels as JSON, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.storage import Json
from .axes import Axis
from .inputs import Inputs
from .outputs import Layout


def _encoded(labels: Any) -> list[Any]:
    """Labels as text, and the type to read them back as. Objects other than numbers and dates stay text."""
    if labels.dtype.kind in "bm":
        return [labels.astype("int64").astype(str).tolist(), labels.dtype.str]
    if labels.dtype.kind in "iufM":
        return [labels.astype(str).tolist(), labels.dtype.str]
    return [np.vectorize(str, otypes=[object])(labels).tolist(), ""]


def _decoded(text: Any, dtype: str) -> Any:
    if not dtype:
        return np.array(text).astype(object)
    if dtype[1:2] in ("b", "m"):
        return np.array(text, dtype="int64").astype(dtype)
    return np.array(text).astype(dtype)


def axis_to_json(axis: Axis) -> list[Any]:
    """Labels of a type that cannot be read back are saved as the text by which they are matched."""
    name = axis.name if isinstance(axis.name, str | int | None) else str(axis.name)
    if axis.labels is None:
        return [name, None]
    saved = [name, _encoded(np.asarray(axis.labels))]
    if axis_from_json(saved, axis.kind, axis.owner).keys == axis.keys:
        return saved
    return [name, [axis.keys, ""]]


def axis_from_json(saved: list[Any] | None, kind: str, owner: str) -> Axis:
    """The axis, or one with no labels if the file has none."""
    name, labels = saved or (None, None)
    if labels is None:
        return Axis(kind, owner, name)
    import pandas as pd

    return Axis(kind, owner, name, pd.Index(_decoded(*labels), name=name))


def layout_to_json(layout: Layout) -> Json:
    return {
        "kind": layout.kind,
        "shape": layout.shape,
        "axes": [axis_to_json(axis) for axis in layout.axes],
        "coords": {name: [dims, *_encoded(values)] for name, (dims, values) in layout.coords.items()},
        "run": layout.run,
        "units": layout.units,
    }


def layout_from_json(saved: Json) -> Layout:
    axes = tuple(axis_from_json(axis, "", "y") for axis in saved["axes"])
    coords = {name: (tuple(dims), _decoded(*values)) for name, (dims, *values) in saved["coords"].items()}
    return Layout(saved["kind"], tuple(saved["shape"]), axes, coords, saved["run"], saved.get("units"))


def inputs_to_json(inputs: Inputs) -> Json:
    """All but the ranges, which are those of the runs."""
    return {"names": inputs.names, "labelled": inputs.labelled, "log_inputs": inputs.logged}


def inputs_from_json(saved: Json, X: Array) -> Inputs:
    inputs = Inputs.spanning(saved["names"], X, saved["labelled"])
    return replace(inputs, logged=tuple(saved.get("log_inputs", ())))
