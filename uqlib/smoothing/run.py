"""One run of the model, beside the observations."""

from dataclasses import dataclass

from ..core.arrays import Array


@dataclass(frozen=True, eq=False)
class ModelRun:
    """The errors have the covariance R. They are *whitened*, or made standard normal, by W, where W R Wᵀ = I."""

    path: Array  # (T,): the dQ that the model was given
    fitted: Array  # (n,): what it predicted
    white_error: Array  # W (y − fitted), over the observations that are not missing
    failed: bool  # whether any prediction was NaN or infinite
    stored: object  # whatever the model keeps, to restart from the middle of this run

    @property
    def log_likelihood(self) -> float:
        """log p(y | constants, dQ), up to a constant; NaN if the model failed."""
        if self.failed:
            return float("nan")
        return float(-self.white_error @ self.white_error / 2)
