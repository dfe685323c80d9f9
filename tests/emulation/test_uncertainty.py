import numpy as np
import pytest
from scipy import stats

import uqlib as uq
from tests.support import assert_close, smooth_runs
from uqlib.emulation.draws import draw_through

X, y, NEW = smooth_runs(14, 2)
FIT = uq.Emulator(kernel="gaussian", lengthscales=0.3).fit(X, y)
UNIT = {"x0": (0, 1), "x1": (0, 1)}


def test_the_moments_equal_integrals_of_the_posterior():
    ticks = (np.arange(30) + 0.5) / 30
    grid = np.array(np.meshgrid(ticks, ticks)).reshape(2, -1).T
    mean, V = FIT.predict(grid).mean, FIT.covariance(grid)
    result = uq.uncertainty(FIT, UNIT, points=512, draws=8000, rng=0)
    assert result.mean.mean() == pytest.approx(mean.mean(), abs=0.003)
    assert result.mean.var() == pytest.approx(V.mean(), rel=0.08)
    assert result.variance.mean() == pytest.approx(mean.var() + np.diag(V).mean() - V.mean(), rel=0.01)
    assert result.cdf(0.6).mean() == pytest.approx(FIT.predict(grid).cdf(0.6).mean(), abs=0.015)
    assert result.cdf(result.quantile(0.25)[0])[0] == pytest.approx(0.25, abs=0.003)


def test_inputs_can_be_held_or_correlated():
    design = uq.latin_hypercube(30, {"a": (-4, 4), "b": (-4, 4), "c": (0, 2)}, rng=0)
    fit = uq.Emulator(estimate="mode").fit(design, design.a + design.b + design.c**2)
    inputs = {"c": 1.0, ("b", "a"): stats.multivariate_normal([0, 0.5], [[1, 0.5], [0.5, 1]])}
    result = uq.uncertainty(fit, inputs, rng=0)
    assert (result.mean.mean(), result.variance.mean()) == pytest.approx((1.5, 3), rel=0.01)
    with pytest.raises(ValueError, match="only for independent"):
        uq.sobol_indices(fit, inputs)


def test_draws_through_a_support_have_the_posterior_covariance():
    support = FIT.model.features(uq.latin_hypercube(200, 2, rng=0).to_numpy())
    draws = draw_through(FIT.model.processes[0], support, FIT.model.features(NEW), 40_000, np.random.default_rng(0))
    assert_close(np.cov(draws.T), FIT.covariance(NEW), 0.04)


def test_sobol_indices_of_the_ishigami_function():
    ishigami = uq.simulators.ishigami
    design = uq.latin_hypercube(400, ishigami.ranges, rng=0)
    table = uq.sobol_indices(uq.Emulator().fit(design, ishigami(design)), ishigami.ranges, draws=12, rng=0)
    alone, together = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0]), np.pi**8 / 100 * 8 / 225
    variance = alone.sum() + together
    np.testing.assert_allclose(table["first"], alone / variance, atol=0.02)
    np.testing.assert_allclose(table["total"], (alone + [together, 0, together]) / variance, atol=0.02)
    assert (table.first_low < table.first_high).all()


def test_bad_inputs_are_named():
    with pytest.raises(ValueError, match=r"must name exactly \['x0', 'x1'\]"):
        uq.uncertainty(FIT, {"x0": (0, 1)})
    with pytest.raises(ValueError, match="power of 2"):
        uq.sobol_indices(FIT, UNIT, points=1000)
    with pytest.warns(uq.ExtrapolationWarning, match="'x1'"):
        uq.uncertainty(FIT, UNIT | {"x1": stats.norm(3, 1)}, points=16)


def test_one_uncertain_input_has_all_the_variance():
    table = uq.sobol_indices(FIT, {"x0": (0, 1), "x1": 0.5}, draws=2, rng=0)
    np.testing.assert_allclose(table[["first", "total"]], 1, atol=0.03)
