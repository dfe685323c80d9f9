import numpy as np
import pytest
from scipy import special, stats

import uqlib as uq
from tests.support import assert_close
from uqlib.core.kernels import Kernel
from uqlib.emulation.recipe import kernel_named
from uqlib.results.distributions import StudentMixture
from uqlib.sampling.space import Space

A, B = np.random.default_rng(0).random((2, 6, 3))


@pytest.mark.parametrize(("name", "nu"), [("matern32", 1.5), ("matern52", 2.5)])
def test_matern_kernels_equal_the_bessel_form(name, nu):
    r = np.sqrt(2 * nu) * np.linalg.norm(A[:, None] - B, axis=2)
    assert_close(Kernel(name).between(A, B), 2 ** (1 - nu) / special.gamma(nu) * r**nu * special.kv(nu, r))


def test_the_power_exponential_is_a_product_over_inputs():
    expected = np.exp(-(np.abs(A[:, None] - B) ** 1.9)).prod(axis=2)
    assert_close(kernel_named("power_exponential", None).between(A, B), expected)


@pytest.mark.parametrize("dof", [3, np.inf])
def test_quantiles_of_a_mixture_invert_its_cdf(dof):
    mixture = uq.Prediction(StudentMixture(5 * A, B, dof))
    for probability in (0.001, 0.4, 0.975):
        exact = stats.t(dof, 5 * A, B).cdf(mixture.quantile(probability)).mean(axis=0)
        np.testing.assert_allclose(exact, probability, atol=1e-8)


def test_a_level_in_percent_is_refused():
    with pytest.raises(ValueError, match=r"level must be a finite number in \(0, 1\)"):
        uq.Prediction(StudentMixture(A, B)).interval(95)


def test_a_prior_is_the_product_of_its_entries():
    pair = stats.multivariate_normal([1, 2], [[1, 0.6], [0.6, 4]])
    prior = Space({"g": stats.gamma(3), ("a", "b"): pair, "u": (0, 2), "l": stats.lognorm(0.7, scale=3)}, "prior")
    expected = stats.gamma(3).logpdf(2) + pair.logpdf([0, 1]) - np.log(2) + stats.lognorm(0.7, scale=3).logpdf(2)
    assert prior.log_density(np.array([2, 0, 1, 0.5, 2])) == pytest.approx(expected)
    assert_close(np.cov(prior.sobol(4096, 0)[:, 1:3].T), pair.cov, 0.01)


def test_the_number_of_workers_never_changes_a_result():
    serial, parallel = (uq.replicate(lambda i, rng: i + rng.random(), 5, rng=3, n_jobs=n) for n in (1, 2))
    assert serial == parallel and len({value % 1 for value in serial}) == 5


def test_a_warning_in_a_worker_reaches_the_caller():
    def job(i, rng):
        return uq.Emulator(lengthscales=1).fit(np.arange(6.0), np.sin(np.arange(6))).predict(1000.0 * i).mean

    with pytest.warns(uq.ExtrapolationWarning, match="far outside"):
        uq.replicate(job, 2, n_jobs=2)
