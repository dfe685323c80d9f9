"""Open any saved fit."""

import os
from typing import Any

from .core import storage
from .core.bases import BasisSpec
from .dynamic.fit import DynamicFit
from .emulation.fit import EmulatorFit
from .spatial.emulator import MapFit

KINDS: dict[str, Any] = {"emulator": EmulatorFit, "dynamic emulator": DynamicFit, "map emulator": MapFit}


def load(path: storage.FilePath, *, basis: BasisSpec | None = None) -> Any:
    """Open a file written by a fit's ``save``.

    Files hold numbers and text, never code. If the fit used a basis function of your own, pass it again as
    `basis`; it is checked against the values that it gave at the runs.
    """
    header, arrays = storage.read(path)
    kind = header.get("kind")
    if kind not in KINDS:
        raise ValueError(f"{os.fspath(path)!r} holds a {kind!r}, which this uqlib cannot open. Upgrade uqlib.")
    try:
        return KINDS[kind]._restore(header, arrays, basis)
    except KeyError as missing:
        raise ValueError(f"{os.fspath(path)!r} is damaged: it lacks {missing}.") from None
