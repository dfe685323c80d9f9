"""Assignments 2 and 3: the chapters' cells are not enough, other right answers pass, and the data are as described."""

import os

import numpy as np
import pytest
from numpy.linalg import inv
from scipy import linalg, stats

import uqlib as uq
from tests.book.coursework import available, inside, marked, new_course
from uqlib.smoothing.ornstein import path_prior

DYNAMIC, FORCING = "2-dynamic", "3-forcing"
STUDENTS = 10


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return new_course(tmp_path_factory.mktemp("course"))


def dealt(course, name):
    with inside(course, name) as marking:
        return [marking.case_of(name, marking.seed_of(f"t{index}", name)) for index in range(STUDENTS)]


class Chapters:
    """The chapters' cells, changed only as far as the assignments' signatures need."""

    def joint_implausibility(mean, variance, z, V_observation, V_discrepancy):
        variance = variance + np.diag(V_observation) + np.diag(V_discrepancy)
        return np.max(abs(z - mean) / np.sqrt(variance), axis=1)

    def filter_gaps(years, series, m, C, v, delta_w):
        beliefs = []
        for F in series:
            R = C / delta_w
            A = R / (R + v)
            m = m + A * (F - m)
            C = (1 - A) * R
            beliefs.append((m, C))
        return np.transpose(beliefs)

    def smooth_gaps(years, m, C, delta_w):
        psi = m.copy()
        for t in reversed(range(len(m) - 1)):
            psi[t] = m[t] + delta_w * (psi[t + 1] - m[t])
        return psi, (1 - delta_w) * C

    def update_some(belief, F, H, K, delta_w, delta_v):
        m, C, n, d = belief
        S, R, e = d / n, C / delta_w, F - H.T @ m
        Q = H.T @ R @ H + S * np.eye(len(F))
        A = np.linalg.solve(Q, H.T @ R).T
        n = delta_v * n + len(F)
        d = delta_v * d + S * e @ np.linalg.solve(Q, e)
        return m + A @ e, (R - A @ Q @ A.T) * (d / n) / S, n, d

    def steer_difference(K, k_a, k_b, rho, r, v):
        a, b = np.linalg.solve(K, k_a), np.linalg.solve(K, k_b)
        return a @ r - b @ r, v * (1 - k_a @ a) + v * (1 - k_b @ b)

    def path_covariance(t, sigma, tau):
        return sigma**2 * np.exp(-np.abs(t[:, None] - t) / tau)

    def anomaly_response(count, kept, base, S, C):
        t, a = np.arange(count), np.exp(-3.71 / (S * C))
        return np.tril(((1 - a) * S / 3.71 * a**t)[np.abs(t[:, None] - t)])

    def path_and_offset(G, V, R, e, h, offset_sd):
        A = np.linalg.solve(G @ V @ G.T + R, G @ V).T
        return A @ e, V - A @ G @ V

    def long_bridge(V, path, inside):
        t = np.arange(len(path))
        ends = (t == inside[0] - 1) | (t == inside[-1] + 1)
        W = V[inside][:, ends] @ inv(V[ends][:, ends])
        return W @ path[ends], V[inside][:, inside] - W @ V[ends][:, inside]

    def log_acceptance(old, new, U, V, G, R, e):
        before, after = e - G @ old, e - G @ new
        return (before @ inv(R) @ before - after @ inv(R) @ after) / 2


@pytest.mark.parametrize(
    ("name", "task", "hint"),
    [
        (DYNAMIC, "implausibility", "judges each output alone"),
        (DYNAMIC, "filter", "for every year that has passed"),
        (DYNAMIC, "smoother", "Over a longer gap"),
        (DYNAMIC, "update", "Drop those with a NaN"),
        (DYNAMIC, "steering", "steers each run separately"),
        (FORCING, "covariance", "needs both σs"),
        (FORCING, "response", "A record has anomalies"),
        (FORCING, "offset", "one more unknown"),
        (FORCING, "bridge", "the years beyond them matter"),
        (FORCING, "acceptance", "cancel only if U is V"),
    ],
)
def test_the_chapters_cell_earns_nothing_and_is_told_what_it_lacks(course, name, task, hint, capsys):
    with inside(course, name) as marking:
        assert marking.mark(task, dict(vars(Chapters))) == 0
    assert hint in capsys.readouterr().out


def conditioned(joint, seen, values):
    """The mean and the covariance of a whole normal vector, of mean zero, given its entries `seen`."""
    gain = joint[:, seen] @ inv(joint[np.ix_(seen, seen)])
    return gain @ values, joint - gain @ joint[seen]


def levels(years, values, m, C, v, delta_w):
    """The levels' mean and covariance given the record, and its log density, with no recursion for the means."""
    prior, belief, spread = [], C, C
    for year in range(years[0], years[-1] + 1):
        spread += belief / delta_w - belief  # the drift's variance
        belief /= delta_w
        if year in years:
            prior.append(spread)
            belief = belief * v / (belief + v)
    walk = np.minimum.outer(prior, prior)
    record = walk + v * np.eye(len(years))
    gain = walk @ inv(record)
    return m + gain @ (values - m), walk - gain @ walk, stats.multivariate_normal.logpdf(values - m, cov=record)


class Slowly:
    """Right answers by other routes: mostly, write down a joint distribution and condition it."""

    def joint_implausibility(mean, variance, z, V_observation, V_discrepancy):
        roots = [linalg.sqrtm(np.diag(each) + V_observation + V_discrepancy) for each in variance]
        return [np.linalg.norm(inv(root) @ miss) for root, miss in zip(roots, z - mean, strict=True)]

    def filter_gaps(years, values, *settings):
        so_far = [levels(years[:n], values[:n], *settings) for n in range(1, len(years) + 1)]
        return [each[0][-1] for each in so_far], [each[1][-1, -1] for each in so_far], so_far[-1][2]

    def smooth_gaps(years, means, variances, delta_w):
        smoothed = [(means[-1], variances[-1])]
        for gap, m, C in zip(np.diff(years)[::-1], means[-2::-1], variances[-2::-1], strict=True):
            R = C / delta_w**gap
            later_m, later_C = smoothed[0]
            smoothed.insert(0, (m + C / R * (later_m - m), C + (C / R) ** 2 * (later_C - R)))
        return np.transpose(smoothed)

    def find_fall(years, amoc, delta_w):
        mean, covariance, score = levels(years, amoc, 17, 9, 1.5, delta_w)
        ends = np.eye(len(years))[0] - np.eye(len(years))[-1]
        return score, ends @ mean, np.sqrt(ends @ covariance @ ends)

    def update_some(belief, F, H, K, delta_w, delta_v):
        m, C, n, d = belief
        e, R = F - m @ H, C / delta_w
        seen = np.flatnonzero(~np.isnan(e))
        if not len(seen):
            return m, R, delta_v * n, delta_v * d
        Q = H.T @ R @ H + d / n * K
        joint = np.block([[R, R @ H[:, seen]], [H[:, seen].T @ R, Q[seen][:, seen]]])
        move, left = conditioned(joint, len(m) + np.arange(len(seen)), e[seen])
        new_n, new_d = delta_v * n + len(seen), delta_v * d + d / n * e[seen] @ inv(Q[seen][:, seen]) @ e[seen]
        return m + move[: len(m)], left[: len(m), : len(m)] * new_d / new_n * n / d, new_n, new_d

    def steer_difference(K, k_a, k_b, rho, r, v):
        k = np.array([k_a, k_b])
        joint = v * np.block([[np.array([[1, rho], [rho, 1]]), k], [k.T, K]])
        mean, left = conditioned(joint, 2 + np.arange(len(r)), r)
        return mean[0] - mean[1], left[0, 0] + left[1, 1] - 2 * left[0, 1]

    def path_covariance(times, sigmas, tau):
        pairs = list(zip(times, sigmas, strict=True))
        return np.array([[a * b * np.exp(-abs(s - t) / tau) for s, a in pairs] for t, b in pairs])

    def anomaly_response(count, kept, base, S, C):
        a, T = np.exp(-3.71 / S / C), [np.zeros(count)]
        for pulse in np.eye(count):
            T.append(a * T[-1] + (1 - a) * S / 3.71 * pulse)
        return np.array([T[year + 1] for year in kept]) - sum(T[year + 1] for year in base) / len(base)

    def path_and_offset(G, V, R, e, h, offset_sd):
        unknowns = len(V) + 1
        linear = np.eye(unknowns + len(e))
        linear[unknowns:, :unknowns] = np.c_[G, h]
        joint = linear @ linalg.block_diag(V, offset_sd**2, R) @ linear.T
        mean, left = conditioned(joint, unknowns + np.arange(len(e)), e)
        return mean[:unknowns], left[:unknowns, :unknowns]

    def long_bridge(V, path, inside):
        rest = [year for year in range(len(path)) if year not in inside]
        mean, left = conditioned(V, rest, path[rest])
        return mean[inside], left[inside][:, inside]

    def log_acceptance(old, new, U, V, G, R, e):
        inside, density = np.flatnonzero(old != new), stats.multivariate_normal.logpdf
        bridge = Slowly.long_bridge(U, old, inside)
        weights = [density(e, G @ x, R) + density(x, cov=V) - density(x[inside], *bridge) for x in (old, new)]
        return weights[1] - weights[0]

    def analyse(record):
        growth = np.clip(0.5 + (record.years - 1850) / 310, 0.5, 1)
        V = Slowly.path_covariance(record.years, growth, 15)
        densities = []
        for S in np.arange(5, 61) / 10:
            G = Slowly.anomaly_response(len(V), record.kept, record.base, S, 8)
            Sigmas = [sigma**2 * G @ V @ G.T + record.R for sigma in (0, 0.25, 0.5, 1)]
            densities.append([stats.multivariate_normal.pdf(record.y, G @ record.Q, Sigma) for Sigma in Sigmas])
        totals = np.sum(densities, axis=0)
        return (densities / totals).T, np.log(totals / totals[0])


@pytest.mark.parametrize("name", [DYNAMIC, FORCING])
def test_right_answers_by_other_routes_earn_full_marks(course, name):
    marks = available(course, name)
    del marks["diagnosis"]
    with inside(course, name) as marking:
        os.environ["COURSEWORK_SEED"] = str(marking.seed_of("s02", name))
        assert {task: marking.mark(task, dict(vars(Slowly))) for task in marks} == marks


def covariance_by_the_library(times, sigmas, tau):
    root = sigmas[:, None] * path_prior(uq.OrnsteinUhlenbeck(1, tau)).root(times)
    return root @ root.T


def test_a_right_answer_by_the_library_earns_nothing(course, capsys):
    problem = np.array([0.0, 1, 4]), np.array([1.0, 2, 3]), 5
    assert np.allclose(covariance_by_the_library(*problem), Slowly.path_covariance(*problem))
    with inside(course, FORCING) as marking:
        assert marking.mark("covariance", {"path_covariance": covariance_by_the_library}) == 0
    assert "called uqlib" in capsys.readouterr().out


def test_the_rapid_values_are_real_and_each_student_has_other_years(course):
    record = uq.datasets.load("rapid").amoc
    records = [case.data for case in dealt(course, DYNAMIC)]
    assert len({tuple(data.years) for data in records}) == STUDENTS
    for data in records:
        assert np.array_equal(data.amoc, record.sel(year=data.years))
        assert (data.years[0], data.years[-1], len(data.years)) == (2005, 2023, 14)


def test_the_temperatures_are_real_and_bear_out_the_model_explanation(course):
    record = uq.datasets.load("temperature").temperature
    names = marked(course, FORCING, "s01").names
    records = [case.data for case in dealt(course, FORCING)]
    assert len({tuple(data.kept) for data in records}) == STUDENTS
    for data in records[:3]:
        assert np.array_equal(data.y, record.sel(year=data.years[data.kept]))
        posteriors, log_factors = names["analyse"](data)
        means = posteriors @ names["sensitivities"]
        assert 1.5 < means[0] < 2 and means[-1] < 1.2 and log_factors[-1] < 0


def test_the_filters_errors_name_the_ensembles_faults_and_the_largest_error_does_not(course):
    names = marked(course, DYNAMIC, "s01").names
    largest = {}
    for case in dealt(course, DYNAMIC):
        for series, cause in zip(case.data.case_series, case.causes, strict=True):
            errors = names["standardised_errors"](series)
            assert names["diagnose"](errors) == cause
            largest.setdefault(cause, []).append(np.nanmax(np.abs(errors)))
    assert max(map(min, largest.values())) < min(map(max, largest.values()))


def test_the_evidence_names_the_records_faults_and_the_largest_miss_does_not(course):
    diagnose = marked(course, FORCING, "s01").names["diagnose"]
    largest = {}
    for case in dealt(course, FORCING):
        for e, cause in zip(case.data.case_e, case.causes, strict=True):
            assert diagnose(e) == cause
            largest.setdefault(cause, []).append(np.abs(e).max())
    assert max(map(min, largest.values())) < min(map(max, largest.values()))
