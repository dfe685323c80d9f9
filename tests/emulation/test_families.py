import numpy as np
import pytest
from scipy import optimize, stats

from tests.support import assert_close, smooth_runs
from uqlib.core.kernels import KERNELS, Kernel
from uqlib.core.pairs import Pairs
from uqlib.emulation.default import FAMILIES
from uqlib.emulation.families import Candidate, Family, Normal
from uqlib.emulation.process import Training
from uqlib.emulation.setting import fine_detail, spacing_of

X, y, NEW = smooth_runs()
FACTORS = {
    "gaussian": lambda s: np.exp(-s),
    "cauchy": lambda s: 1 / (1 + s),
    "matern32": lambda s: (1 + np.sqrt(3 * s)) * np.exp(-np.sqrt(3 * s)),
    "matern52": lambda s: (1 + np.sqrt(5 * s) + 5 * s / 3) * np.exp(-np.sqrt(5 * s)),
}


def literal(name, A, B, rates, shares):
    form, _, shape = name.rpartition("_")
    w = shares if form == "anova" else np.ones(len(rates))

    def one(a, b):
        s = (rates * (a - b)) ** 2
        return np.prod(1 - w + w * FACTORS[shape](s)) if form else FACTORS[shape](s.sum())

    return np.array([[one(a, b) for b in B] for a in A])


def runs_of(U, outputs):
    return Training(U, np.ones((len(U), 1)), np.ravel(outputs), len(U) - 1)


@pytest.mark.parametrize("name", [name for name in KERNELS if name != "power_exponential"])
def test_each_kernel_equals_its_formula(name, monkeypatch):
    monkeypatch.setattr("uqlib.core.kernels.CACHED", 100)
    kernel, rates = Kernel(name), np.array([0.5, 2, 1.2])
    shares = np.array([0.1, 0.5, 0.9]) if kernel.form == "anova" else None
    assert_close(kernel.between(NEW * rates, X * rates, shares), literal(name, NEW, X, rates, shares))
    pairs = Pairs(X, kernel)
    expected = pairs.of(literal(name, X, X, rates, shares))
    assert_close(pairs.correlation(kernel, np.log(rates), shares), expected)
    assert_close(pairs.derivatives(kernel, np.log(rates), shares)[0], expected)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("noisy", [False, True])
def test_a_candidate_has_the_literal_density_and_its_gradient(family, noisy):
    candidate = Candidate(family, runs_of(X, y), Pairs(X, Kernel()), True, noisy)

    def slow(z):
        s = candidate.setting(z)
        W = X if s.bends is None else np.expm1(s.bends * X) / s.bends
        A = (
            literal(s.kernel.name, W, W, s.metric, s.shares)
            + s.trend * X @ X.T
            + s.detail * fine_detail(X, X, spacing_of(X))
        )
        inverse = np.linalg.inv(A + (s.nugget + 1e-11) * np.eye(len(X)))
        misfit = y @ inverse @ y - (inverse @ y).sum() ** 2 / inverse.sum()
        return (np.linalg.slogdet(inverse)[1] - np.log(inverse.sum()) - (len(y) - 1) * np.log(misfit) - z @ z) / 2

    points = np.random.default_rng(0).normal(0.3, 0.3, (3, len(candidate.mean)))
    assert np.ptp([candidate(z) - slow(z) for z in points]) < 1e-5
    assert_close(candidate.expand(points[0]).slope, optimize.approx_fprime(points[0], candidate, 1e-5), 1e-3)
    peak = candidate.climb(0 * points[0]).peak
    best = optimize.minimize(lambda z: -candidate(z), peak.z, options={"eps": 1e-4})
    assert peak.height > -best.fun - 0.5


def test_the_chain_and_the_evidence_match_quadrature():
    x = np.array([0, 0.13, 0.3, 0.41, 0.55, 0.7, 0.86, 0.93, 1])[:, None] - 0.5
    family = Family("matern52", Normal(0, 3))
    candidate = Candidate(family, runs_of(x, np.sin(9 * x) + 3 * x), Pairs(x, Kernel()), True, False)
    climbed = candidate.climb(np.zeros(2))
    axis = np.linspace(-4, 4, 81)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    density = np.exp([candidate(z) for z in grid])
    assert climbed.evidence == pytest.approx(np.log(density.sum() * 0.1**2 / (2 * np.pi)), abs=0.7)

    drawn = np.log([(s.metric[0], s.trend) for s in climbed.sample(3000, 4, np.random.default_rng(0))])
    values, weights = candidate.mean + grid @ candidate.root.T, density / density.sum()
    sd = np.sqrt(weights @ (values - weights @ values) ** 2)
    np.testing.assert_allclose((drawn.mean(axis=0) - weights @ values) / sd, 0, atol=0.1)
    np.testing.assert_allclose(drawn.std(axis=0), sd, rtol=0.1)
    assert abs(stats.skew(drawn[:, 0]) - weights @ ((values - weights @ values) / sd)[:, 0] ** 3) < 0.4
