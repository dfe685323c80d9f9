"""Standard test functions, from the literature on computer experiments."""

from collections.abc import Callable, Mapping

import numpy as np

from ..core.arrays import Array
from ..gate.axes import Data
from ..gate.inputs import Inputs


class Simulator:
    """A function of named inputs. Call it on points, (n, p) or by column name; `ranges` suits a design.

    Examples
    --------
    >>> import uqlib as uq
    >>> branin = uq.simulators.branin
    >>> branin.ranges
    {'x1': (-5, 10), 'x2': (0, 15)}
    >>> X = uq.latin_hypercube(20, branin.ranges, rng=1)
    >>> branin(X).shape
    (20,)
    """

    def __init__(self, formula: Callable[..., Array], ranges: Mapping[str, tuple[float, float]]) -> None:
        self.__doc__ = formula.__doc__
        self._formula = formula
        self._ranges = dict(ranges)
        self._inputs = Inputs.named(list(ranges))

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The usual ``(low, high)`` of each input."""
        return dict(self._ranges)

    def __call__(self, X: Data) -> Array:
        points = self._inputs.read(X, "X", check_range=False)
        return self._formula(*points.T)


def on(**ranges: tuple[float, float]) -> Callable[[Callable[..., Array]], Simulator]:
    """Make a `Simulator` of a formula whose arguments have these ranges, in this order."""
    return lambda formula: Simulator(formula, ranges)


@on(
    rw=(0.05, 0.15),
    r=(100, 50_000),
    Tu=(63_070, 115_600),
    Hu=(990, 1110),
    Tl=(63.1, 116),
    Hl=(700, 820),
    L=(1120, 1680),
    Kw=(9855, 12_045),
)
def borehole(rw: Array, r: Array, Tu: Array, Hu: Array, Tl: Array, Hl: Array, L: Array, Kw: Array) -> Array:
    """The flow of water, in m³ a year, through a borehole that joins two aquifers. Eight inputs."""
    reach = np.log(r / rw)
    return 2 * np.pi * Tu * (Hu - Hl) / (reach * (1 + Tu / Tl) + 2 * L * Tu / (rw**2 * Kw))


@on(x1=(-np.pi, np.pi), x2=(-np.pi, np.pi), x3=(-np.pi, np.pi))
def ishigami(x1: Array, x2: Array, x3: Array) -> Array:
    """Ishigami's function, whose third input acts only together with the first. Three inputs."""
    return np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2


@on(x1=(-5, 10), x2=(0, 15))
def branin(x1: Array, x2: Array) -> Array:
    """Branin's function, a curved valley with three equal minima. Two inputs."""
    valley = x2 - 5.1 * (x1 / (2 * np.pi)) ** 2 + 5 * x1 / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x1) + 10


@on(Rb1=(50, 150), Rb2=(25, 70), Rf=(0.5, 3), Rc1=(1.2, 2.5), Rc2=(0.25, 1.2), gain=(50, 300))
def otl_circuit(Rb1: Array, Rb2: Array, Rf: Array, Rc1: Array, Rc2: Array, gain: Array) -> Array:
    """The midpoint voltage of an output-transformerless push-pull circuit. Six inputs."""
    load = gain * (Rc2 + 9)
    return ((12 * Rb2 / (Rb1 + Rb2) + 0.74 + 0.74 * Rf / Rc1) * load + 11.35 * Rf) / (load + Rf)
