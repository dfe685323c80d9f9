"""Open any saved fit."""

import os
from typing import Any

from .calibration import fit as calibration
from .core import storage
from .dynamic import fit as dynamic
from .emulation import fit as emulation
from .emulation import many
from .emulation.bases import BasisSpec
from .spatial import emulator as spatial

KINDS: dict[str, Any] = {
    "emulator": emulation.restore,
    "many-output emulator": many.restore,
    "dynamic emulator": dynamic.restore,
    "map emulator": spatial.restore,
    "calibration": calibration.restore,
}


def load(path: storage.FilePath, *, basis: BasisSpec | None = None, discrepancy_basis: BasisSpec | None = None) -> Any:
    """Open a file written by a fit's ``save``.

    Files hold numbers and text, never code. If the fit used a basis function of your own, pass it again as
    `basis`; it is checked against the values that it gave at the runs. A calibration's
    `discrepancy_basis` is treated in the same way.
    """
    header, arrays = storage.read(path)
    kind = header.get("kind")
    if kind not in KINDS:
        raise ValueError(f"{os.fspath(path)!r} holds a {kind!r}, which this uqlib cannot open. Upgrade uqlib.")
    if discrepancy_basis is not None and kind != "calibration":
        raise ValueError(f"{os.fspath(path)!r} holds no calibration; load it without discrepancy_basis=.")
    try:
        return KINDS[kind](header, arrays, basis, *[discrepancy_basis] * (kind == "calibration"))
    except KeyError as missing:
        raise ValueError(f"{os.fspath(path)!r} is damaged: it lacks {missing}.") from None
    except (IndexError, TypeError, OverflowError):
        raise ValueError(f"{os.fspath(path)!r} is damaged: its parts do not fit together.") from None
