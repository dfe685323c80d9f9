"""Assignments 1 and 4: the chapters' code and uqlib's earn nothing, right answers in another style earn everything."""

from itertools import permutations

import numpy as np
import pytest

from tests.book.coursework import available, checked, inside, marked, new_course, role, source

EMULATION, MAPS = "1-emulation", "4-maps"

# Each chapter's cell, with only its names and signature changed, and the hint that says what it lacks.
CHAPTERS_FIT = """
    n, q = H.shape
    A_inv = np.linalg.inv(A)
    W = np.linalg.inv(H.T @ A_inv @ H)
    beta = W @ H.T @ A_inv @ y
    residual = y - H @ beta
    sigma2 = residual @ A_inv @ residual / (n - q - 2)"""
CHAPTERS_MEANS = """
    members = labels == np.unique(labels)[:, None]
    A = members / members.sum(axis=1, keepdims=True)"""
PASTED = {
    (EMULATION, "correlation", "359° is far from 1°"): """
def correlation(X1, X2, lengths):
    return np.exp(-np.sum(((X1[:, None] - X2) / lengths) ** 2, axis=2))""",
    (EMULATION, "fit", "whose runs are exact"): f"""
def fit(A, H, y, nugget, years):{CHAPTERS_FIT}
    return beta, sigma2, W""",
    (EMULATION, "predict", "the chapter's variances"): f"""
def predict(A, H, y, nugget, years, t, h, c):{CHAPTERS_FIT}
    u = h - H.T @ A_inv @ t
    c_star = 1 - np.diag(t.T @ A_inv @ t) + np.diag(u.T @ W @ u)
    return h.T @ beta + t.T @ A_inv @ residual, sigma2 * c_star""",
    (EMULATION, "likelihood", "the chapter's likelihood"): f"""
def log_likelihood(A, H, y, nugget, years):{CHAPTERS_FIT}
    return sigma2 ** (-(n - q) / 2) * np.sqrt(np.linalg.det(W) / np.linalg.det(A))""",
    (EMULATION, "posterior", "has no offset"): """
def posterior(mu, C, z, V_delta, noise_sd, offset_sd):
    V = C + V_delta + noise_sd**2 * np.eye(len(z))
    return special.softmax([stats.multivariate_normal(cov=v).logpdf(z - m) for m, v in zip(mu, V)])""",
    (EMULATION, "calibration", "share an offset"): """
def calibrate(x, z, u_sd):
    V_delta = u_sd**2 * np.exp(-((np.subtract.outer(x, x) / 3) ** 2))
    errors = stats.multivariate_normal(cov=V_delta + 0.05**2 * np.eye(len(x)))
    found = stats.rv_discrete(values=(thetas, special.softmax(errors.logpdf(z - np.outer(thetas, x)))))
    return found.mean(), found.std()""",
    (MAPS, "covariance", "called uqlib"): """
from uqlib import spatial
def covariance(lat, lon, sills, range_km, nugget):
    return np.exp(-spatial.geodesic(lat, lon) / range_km) + nugget * np.eye(len(lat))""",
    (MAPS, "averaging", "the chapter's plain means"): f"""
def averaging(labels, areas):{CHAPTERS_MEANS}
    return A""",
    (MAPS, "composite", "with plain means"): f"""
def composite(e, K, labels, areas):{CHAPTERS_MEANS}
    log_normal, H, means = stats.multivariate_normal.logpdf, A @ K @ A.T, A @ e
    total = log_normal(means, cov=H)
    for i, block in enumerate(members):
        total += log_normal(e[block], cov=K[block][:, block]) - log_normal(means[i], cov=H[i, i]) + np.log(block.sum())
    return total""",
    (MAPS, "precision", "A chain has no means"): f"""
def chain_precision(K, labels):{CHAPTERS_MEANS}
    H = A @ K @ A.T
    K_within = K * (labels[:, None] == labels)
    return A.T @ np.linalg.inv(H) @ A + np.linalg.inv(K_within) - A.T @ np.diag(1 / np.diag(H)) @ A""",
    (MAPS, "sandwich", "for a flat prior"): """
def sandwich(g, Lambda, K, prior):
    bread = np.linalg.inv(g.T @ Lambda @ g)
    return bread, bread @ g.T @ Lambda @ K @ Lambda @ g @ bread""",
}

# Answers that lean on uqlib. The second is right, and would otherwise earn every mark.
FROM_UQLIB = {
    (EMULATION, "emulator"): """
import uqlib as uq
def emulate(X, y, years, X_new):
    found = uq.Emulator(kernel="gaussian", lengthscales=[90, 0.6]).fit(X, y).predict(X_new)
    return np.full(27, 1 / 27), found.mean, found.sd""",
    (MAPS, "covariance"): """
from uqlib import spatial
def covariance(lat, lon, sills, range_km, nugget):
    unit = np.exp(-spatial.geodesic(lat, lon) / range_km) + nugget * np.eye(len(lat))
    return np.sqrt(np.outer(sills, sills)) * unit""",
}

# Written from the questions, with loops, lists and explicit inverses. The diagnoses rank the cases, and use no cut-off.
IN_ANOTHER_STYLE = {
    EMULATION: {
        "correlation": """
def correlation(X1, X2, ell):
    total = (2 - 2 * np.cos(np.pi / 180 * (X1[:, [0]] - X2[:, 0]))) / ell[0] ** 2
    for k in range(1, len(ell)):
        total += (X1[:, [k]] - X2[:, k]) ** 2 / ell[k] ** 2
    return np.exp(-total)""",
        "fit": """
inv = np.linalg.inv
def fit(A, H, y, nugget, years):
    B = inv(A + nugget * np.eye(len(y)) / years)
    W = inv(H.T @ B @ H)
    r = (y - H @ W @ H.T @ B @ y)[:, None]
    return [list(W @ H.T @ B @ y), (r.T @ B @ r) / (len(y) - len(W) - 2), W]""",
        "predict": """
def predict(A, H, y, nugget, years, t, h, c):
    beta, s2, W = fit(A, H, y, nugget, years)
    B = inv(A + nugget * np.eye(len(y)) / years)
    u = h - H.T @ B @ t
    return u.T @ beta + t.T @ B @ y, s2 * (c - t.T @ B @ t + u.T @ W @ u)""",
        "likelihood": """
def log_likelihood(A, H, y, nugget, years):
    _, s2, W = fit(A, H, y, nugget, years)
    A += np.diag(nugget / years)
    half_log_det = np.log(np.diag(np.linalg.cholesky(A))).sum()
    A -= np.diag(nugget / years)
    return np.log(np.linalg.det(W)) / 2 - half_log_det - (len(y) - len(W)) / 2 * np.log(s2.item())""",
        "posterior": """
def posterior(mu, C, z, V_delta, noise_sd, offset_sd):
    C += V_delta + offset_sd**2 + noise_sd**2 * np.eye(len(z))
    logs = [-(np.linalg.slogdet(V)[1] + (z - m) @ inv(V) @ (z - m)) / 2 for m, V in zip(mu, C)]
    return list(np.exp(logs - special.logsumexp(logs)))""",
        "calibration": """
def calibrate(x, z, u_sd):
    V = np.array([[(a * b) ** 2 * u_sd**2 * np.exp(-((a - b) ** 2) / 9) for a in x] for b in x])
    p = posterior(thetas[:, None] * x, np.zeros((801, 20, 20)), z, V, 0.05, 0.03)
    mean = np.dot(p, thetas)
    return [mean, (np.dot(p, thetas**2) - mean**2) ** 0.5]""",
        "diagnosis": """
largest, distance, level, step = np.zeros((4, 8))
for i, (X, new) in enumerate(zip(data.case_X, data.case_X_test)):
    runs = correlation(X, X, [1.5, 0.6]), basis(X), data.case_y[i], 0.4, data.case_years[i]
    m, C = predict(*runs, correlation(X, new, [1.5, 0.6]), basis(new).T, correlation(new, new, [1.5, 0.6]))
    C = C + fit(*runs)[1] * np.diag(0.4 / data.case_years_test[i])
    e, L = data.case_y_test[i] - m, np.linalg.cholesky(C)
    white, ones, high = np.linalg.solve(L, np.column_stack([e, np.ones(60), new[:, 1] > 0.7])).T
    largest[i], distance[i] = max(abs(e) / np.diag(C) ** 0.5), white @ white
    level[i], step[i] = (abs(p @ white) / np.linalg.norm(p) for p in (ones, high))
causes, left = [None] * 8, list(range(8))
for cause, sign in {"shift": level - step, "regime": step, "noise": distance, "sound": distance}.items():
    left.sort(key=lambda i: sign[i])
    causes[left.pop()] = causes[left.pop()] = cause""",
    },
    MAPS: {
        "covariance": """
def covariance(lat, lon, sills, range_km, nugget):
    a, b = np.deg2rad(lat)[:, None], np.deg2rad(lon)[:, None]
    cosine = np.sin(a) * np.sin(a.T) + np.cos(a) * np.cos(a.T) * np.cos(b - b.T)
    K = np.sqrt(sills * sills[:, None]) * np.exp(-6371 * np.arccos(cosine.clip(-1, 1)) / range_km)
    return K + np.diag(nugget * sills)""",
        "averaging": """
def averaging(labels, areas):
    return np.array([np.where(labels == k, areas, 0) / areas[labels == k].sum() for k in sorted(set(labels))])""",
        "composite": """
def composite(e, K, labels, areas):
    A = averaging(labels, areas)
    total = stats.multivariate_normal(cov=A @ K @ A.T).logpdf(A @ e)
    for a in A:
        (cells,) = np.nonzero(a)
        total += stats.multivariate_normal(cov=K[cells][:, cells]).logpdf(e[cells])
        total += np.log(areas[cells].sum() / areas[max(cells)]) - stats.norm(0, (a @ K @ a) ** 0.5).logpdf(a @ e)
    return total""",
        "precision": """
def chain_precision(K, labels):
    names, Lambda = sorted(set(labels)), 0 * K
    for sign, groups in ((1, zip(names, names[1:])), (-1, names[1:-1])):
        for group in groups:
            cells = np.ix_(np.isin(labels, group), np.isin(labels, group))
            Lambda[cells] += sign * np.linalg.inv(K[cells])
    return Lambda""",
        "sandwich": """
def sandwich(g, Lambda, K, prior):
    S = prior - prior @ g.T @ np.linalg.inv(g @ prior @ g.T + np.linalg.inv(Lambda)) @ g @ prior
    M = S @ g.T @ Lambda
    return [S, M @ (K + g @ prior @ g.T) @ M.T - M @ g @ prior - prior @ g.T @ M.T + prior]""",
        "diagnosis": """
K = covariance(data.lat, data.lon, data.sills, 690, 0.01)
B, (sizes, patterns) = np.linalg.inv(K), np.linalg.eigh(K)
surprises = abs(data.case_maps @ B) / np.diag(B) ** 0.5
power = (data.case_maps @ patterns) ** 2 / sizes
largest, tilt = surprises.max(axis=1), power[:, :120].sum(axis=1) / power[:, 120:].sum(axis=1)
signs = {"cell": largest / surprises.mean(axis=1), "sound": -power.mean(axis=1), "nugget": tilt, "sill": tilt}
causes, left = [None] * 8, list(range(8))
for cause, sign in signs.items():
    left.sort(key=lambda i: sign[i])
    causes[left.pop()] = causes[left.pop()] = cause""",
    },
}


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return new_course(tmp_path_factory.mktemp("course"))


def with_answers(course, name, answers):
    notebook = source(course, name)
    for cell in notebook.cells:
        cell.source = answers.get(role(cell).removeprefix("answer-"), cell.source)
    return notebook


@pytest.mark.parametrize(("name", "task", "hint"), PASTED)
def test_the_chapters_cell_earns_nothing_and_is_told_what_it_lacks(course, name, task, hint):
    done = marked(course, name, "s01", with_answers(course, name, {task: PASTED[name, task, hint]}))
    assert done.marks[task] == 0 and hint in done.feedback[task]


@pytest.mark.parametrize(("name", "task"), FROM_UQLIB)
def test_uqlibs_version_earns_nothing(course, name, task):
    done = marked(course, name, "s01", with_answers(course, name, {task: FROM_UQLIB[name, task]}))
    assert done.marks[task] == 0 and "called uqlib" in done.feedback[task]


@pytest.mark.parametrize("name", IN_ANOTHER_STYLE)
def test_right_answers_in_another_style_pass_and_earn_every_mark(course, name):
    notebook = with_answers(course, name, IN_ANOTHER_STYLE[name])
    assert "NOT YET" not in "".join(checked(course, name, "practice", notebook).values())
    assert marked(course, name, "s02", notebook).marks == available(course, name)


def diagnosed(course, name, seeds):
    """How many students a careful method serves, and how many the best ranking by the largest error does."""
    code = IN_ANOTHER_STYLE[name]["diagnosis"]
    names = marked(course, name, "s01").names
    careful, by_size = 0, []
    with inside(course, name) as marking:
        for seed in seeds:
            case = marking.case_of(name, seed)
            names["data"] = case.data
            exec(code, names)
            careful += names["causes"] == case.causes
            by_size.append([case.causes[i] for i in np.argsort(names["largest"])])
    return careful, max(by_size.count(np.repeat(order, 2).tolist()) for order in permutations(set(by_size[0])))


@pytest.mark.parametrize("name", IN_ANOTHER_STYLE)
def test_the_faults_yield_to_care_and_not_to_the_largest_error(course, name):
    careful, glancing = diagnosed(course, name, range(20))
    assert careful >= 19 and glancing <= 5
