import numpy as np
import pytest
from matplotlib import pyplot as plt

import uqlib as uq
from tests.support import assert_close, gaussian_kernel, smooth_runs

X, y, _ = smooth_runs(30)
FIXED = uq.Emulator(kernel="gaussian", lengthscales=0.5)


@pytest.mark.parametrize("settings", [{}, {"nugget": 0.05}, {"prior": uq.ConjugatePrior(np.ones(4), np.eye(4), 1, 2)}])
def test_leave_one_out_equals_refitting(settings):
    emulator = uq.Emulator(lengthscales=0.7, **settings)
    slow = [emulator.fit(np.delete(X, i, 0), np.delete(y, i)).predict(X[i]).to_frame() for i in range(30)]
    assert_close(emulator.fit(X, y).leave_one_out().prediction.to_frame(), np.vstack(slow))


def test_a_run_that_alone_fixes_a_coefficient_is_named():
    fit = uq.Emulator(lambda points: np.c_[np.ones(len(points)), points[:, 0] == X[3, 0]], lengthscales=1).fit(X, y)
    with pytest.raises(ValueError, match="Run 3 alone"):
        fit.leave_one_out()


def test_pivoted_errors_are_errors_given_the_earlier_pivots():
    fit = FIXED.fit(X[:20], y[:20])
    check, V = fit.validate(X[20:], y[20:]), fit.covariance(X[20:])
    assert check.mahalanobis == pytest.approx(check.errors @ np.linalg.solve(V, check.errors))
    errors = check.errors.copy()
    for run, pivoted in zip(check.pivot_order, check.pivoted, strict=True):
        assert run == np.diag(V).argmax()
        assert pivoted == pytest.approx(errors[run] / np.sqrt(V[run, run]))
        errors, V = errors - V[run] * errors[run] / V[run, run], V - np.outer(V[run], V[run]) / V[run, run]


def test_the_mahalanobis_interval_holds_95_percent_of_true_models():
    rng, root = np.random.default_rng(1), np.linalg.cholesky(gaussian_kernel(X, X, 4 * np.eye(3)))
    truths = (root @ rng.standard_normal((30, 800))).T
    checks = [FIXED.fit(X[:20], truth[:20]).validate(X[20:], truth[20:]) for truth in truths]
    low, high = checks[0].mahalanobis_interval
    assert np.mean([low < check.mahalanobis < high for check in checks]) == pytest.approx(0.95, abs=0.025)


def test_the_simulated_interval_equals_the_exact_one():
    fit = FIXED.fit(X[:20], y[:20])
    exact = fit.validate(X[20:], y[20:])
    simulated = uq.HeldOut(y[20:], exact.prediction, fit.covariance(X[20:]), fit.sample(X[20:], 100_000, rng=0))
    assert simulated.mahalanobis_interval == pytest.approx(exact.mahalanobis_interval, rel=0.03)


def test_validating_on_a_training_run_is_refused():
    with pytest.raises(ValueError, match="Row 0 of X repeats a training run"):
        FIXED.fit(X[:20], y[:20]).validate(X[19:], y[19:])


def test_the_plots_show_the_errors():
    fit = uq.Emulator(draws=8).fit(X[:20], y[:20])
    for check, panels in ((fit.leave_one_out(), 3), (fit.validate(X[20:], y[20:]), 4)):
        figure = uq.plots.validation(check, label=r"cost in $ \frac $")
        figure.canvas.draw()
        assert len(figure.axes) == panels
        assert_close(figure.axes[1].lines[0].get_ydata(), check.standardised)
        plt.close(figure)
