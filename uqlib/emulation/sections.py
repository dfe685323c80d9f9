"""An emulator at a set of points, as the inputs that they share are moved. Calibration asks for this at every θ."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, Indices
from ..core.kernels import Setting, fine_detail
from ..core.transforms import Transform
from ..gate.inputs import Inputs
from .bases import Basis
from .process import Process


class Section:
    """The output's mean and covariance, without any nugget, at m points whose `shared` inputs all take one value.

    `own`, (m, ·), holds their other inputs. A `variance` is taken as the known σ², in place of each process's estimate.
    """

    def __init__(
        self,
        inputs: Inputs,
        basis: Basis,
        transform: Transform,
        processes: Sequence[Process],
        own: Array,
        shared: Indices,
        variance: float | None,
    ) -> None:
        self.inputs, self.basis, self.transform, self.processes = inputs, basis, transform, processes
        self.shared, self._is_shared = shared, np.isin(np.arange(len(inputs.names)), shared)
        self._points = np.tile(inputs.high, (len(own), 1))
        self._points[:, ~self._is_shared] = own
        U = inputs.standardise(self._points)
        self.variances = [process.variance if variance is None else variance for process in processes]
        # The points share θ, so their prior correlation does not depend on it.
        self.priors = [p.between(U, U) + p.noise(False) * (variance is None) * np.eye(len(U)) for p in processes]
        # A kernel that is a product needs its factor in the points' own inputs only once.
        self.factors: list[Any] = [
            self._factor(p, U, ~self._is_shared) if self._factors(p.setting) else None for p in processes
        ]

    def _factors(self, setting: Setting) -> bool:
        if setting.kernel.form != "radial":
            return True
        M = np.diag(setting.metric) if setting.metric.ndim == 1 else setting.metric
        return setting.kernel.shape == "gaussian" and not (M[self._is_shared] @ M[~self._is_shared].T).any()

    @staticmethod
    def _factor(process: Process, U: Array, columns: Any) -> Array:
        setting = process.setting
        return setting.kernel.between(
            setting.scaled(U * columns), setting.scaled(process.runs.U * columns), setting.shares
        )

    def points(self, value: Array) -> Array:
        """The points, (m, p), with the shared inputs at `value`."""
        points = self._points.copy()
        points[:, self.shared] = value
        return points

    def moments(self, value: Array) -> tuple[Array, Array]:
        """The mean, (m,), and the covariance, (m, m), over all the processes."""
        points = self.points(value)
        U, H, detail = self.inputs.standardise(points), self.basis(points), None
        means, within = [], np.zeros((len(U), len(U)))
        for process, variance, prior, factor in zip(
            self.processes, self.variances, self.priors, self.factors, strict=True
        ):
            if factor is None:
                cross = process.between(U, process.runs.U)
            else:
                cross = factor * self._factor(process, U[:1], self._is_shared)
                if process.setting.detail:
                    detail = fine_detail(U, process.runs.U, process.spacing) if detail is None else detail
                    cross += process.setting.detail * detail
            mean, T, V = process.regression.condition(cross, H)
            c_star = prior - T.T @ T + V.T @ V
            np.fill_diagonal(c_star, np.maximum(c_star.diagonal(), 0))
            mean, covariance = self.transform.joint_moments(mean, variance * c_star)
            if len(self.processes) == 1:
                return mean, covariance
            means.append(mean)
            within += covariance
        spread = means - (mean := np.mean(means, axis=0))
        return mean, (within + spread.T @ spread) / len(means)
