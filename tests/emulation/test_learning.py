import numpy as np
import pytest
from scipy import optimize, stats

import uqlib as uq
from tests.support import assert_close, smooth_runs
from uqlib.core.kernels import KERNELS, Kernel
from uqlib.emulation.canonical import canonical
from uqlib.emulation.recipe import kernel_named
from uqlib.emulation.robust import OneKernel

X, y, _ = smooth_runs()


def runs_of(design, outputs, prior=None):
    return uq.Emulator(lengthscales=0.1, prior=prior).fit(design, outputs).model.processes[0].data


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("nugget", "isotropic"), [(0.0, False), (None, False), (None, True)])
@pytest.mark.parametrize("prior", [None, uq.ConjugatePrior(np.ones(4), np.eye(4), 2, 3)])
def test_the_gradient_equals_finite_differences(kernel, nugget, isotropic, prior):
    posterior = OneKernel(runs_of(X, y, prior), kernel_named(kernel, None), None, nugget, isotropic, True)
    v = np.random.default_rng(0).normal(0.3, 0.4, len(posterior.bounds))
    value, gradient = posterior.with_gradient(v)
    assert value == pytest.approx(posterior(v))
    assert_close(gradient, optimize.approx_fprime(v, posterior, 1e-6), 1e-4)


@pytest.mark.parametrize("prior", [None, uq.ConjugatePrior(np.ones(4), np.eye(4), 2, 3)])
def test_the_search_sees_the_likelihood_that_the_fit_reports(prior):
    runs, order = canonical(runs_of(X, 50 * y, prior))
    posterior = OneKernel(runs, Kernel("matern52"), None, 0.0, False, False)
    gaps = [
        posterior(np.log(np.ptp(X, axis=0) / ell)[order])
        - uq.Emulator(lengthscales=ell, prior=prior).fit(X, 50 * y).log_likelihood
        for ell in np.random.default_rng(0).uniform(0.2, 1, (4, 3))
    ]
    assert np.ptp(gaps) < 1e-4


def test_averaged_predictions_equal_quadrature_over_the_length_scale():
    x = np.array([0, 0.13, 0.3, 0.41, 0.55, 0.7, 0.86, 0.93, 1])
    outputs, new, rates = np.sin(9 * x), [0.2, 0.63], np.exp(np.linspace(-3, 6, 300))
    fits = [uq.Emulator(lengthscales=1 / rate, nugget=1e-11).fit(x, outputs) for rate in rates]
    weights = (
        np.exp([fit.log_likelihood for fit in fits]) * stats.expon(scale=9).pdf(rates) * np.exp(-0.5 / rates) * rates
    )
    weights /= weights.sum()

    averaged = uq.Emulator(kernel="matern52", draws=1500).fit(x, outputs)
    assert np.log(averaged.lengthscale_draws).mean() == pytest.approx(-weights @ np.log(rates), abs=0.06)
    for probability in (0.05, 0.5, 0.95):
        quantile = averaged.predict(new).quantile(probability)
        exact = weights @ [fit.predict(new).cdf(quantile) for fit in fits]
        np.testing.assert_allclose(exact, probability, atol=0.01)


def test_an_inert_input_gets_a_long_length_scale():
    lengths = uq.Emulator(estimate="mode", restarts=2).fit(X, y).lengthscales
    assert lengths[1] > 10 * lengths[0]
