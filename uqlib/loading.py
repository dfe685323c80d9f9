"""Open any saved file."""

import os
from collections.abc import Sequence
from typing import Any

from . import spatial  # noqa: F401  (a class must have been imported for its kind of file to be known)
from .core import storage
from .core.saved import Contents, Function, Functions, kind_of, restored, spare_functions


def load(
    path: storage.FilePath,
    *,
    basis: Function | Sequence[Function] | None = None,
    discrepancy_basis: Function | None = None,
    model: Function | None = None,
) -> Any:
    """Open a file written by the ``save`` of a fit, a calibration or a history match.

    Files hold numbers and text, never code. So pass again any function of your own that the saved object used. It is
    checked against the values that it gave before.

    Parameters
    ----------
    path
    basis
        An emulator's basis function. For a history match whose emulators have several, list them in any order.
    discrepancy_basis
        The basis function of a `Calibration`'s discrepancy.
    model
        The model of a `Smoothing`.
    """
    name = repr(os.fspath(path))
    header, arrays = storage.read(path)
    contents = Contents(header, arrays, header["version"])
    functions = Functions(basis, discrepancy_basis, model)

    kind = kind_of(contents)
    if kind is None:
        raise ValueError(f"{name} holds a {header.get('kind')!r}, which this uqlib cannot open. Upgrade uqlib.")
    for spare in spare_functions(kind, functions):
        raise ValueError(f"{name} holds a {header['kind']!r}, which needs no {spare}; load it without {spare}=.")
    try:
        return restored(kind, contents, functions)
    except KeyError as missing:
        raise ValueError(f"{name} is damaged: it lacks {missing}.") from None
    except (IndexError, TypeError, OverflowError):
        raise ValueError(f"{name} is damaged: its parts do not fit together.") from None
