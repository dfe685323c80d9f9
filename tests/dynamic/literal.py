"""The paper's recursions as printed: the slow twin of the filter, and the benchmark's baseline."""

import numpy as np
from scipy import stats


def correlation(U1, U2, kappa):
    return np.exp(-(np.abs(U1[:, None] - U2) ** 1.9) @ kappa)


def regressors(series, G, order):
    """Hₜᵀ for each modelled time, from the terms G, (runs, times, q)."""
    return [np.c_[series[:, t - order : t][:, ::-1], G[:, t]] for t in range(order, series.shape[1])]


def literal_filter(series, rows, K, prior, delta_w, delta_v, density=True):
    m, n, d, log_likelihood = prior.mean, prior.n, prior.d, 0.0
    C, states = d / n * prior.C, []
    for F, H in zip(series.T[-len(rows) :], (row.T for row in rows), strict=True):
        S, R = d / n, C / delta_w
        Q, e = H.T @ R @ H + S * K, F - H.T @ m
        if density:
            log_likelihood += stats.multivariate_t(shape=Q, df=delta_v * n).logpdf(e)
        inverse = np.linalg.inv(Q)
        A = R @ H @ inverse
        n, d = delta_v * n + len(F), delta_v * d + S * e @ inverse @ e
        m, C = m + A @ e, d / n / S * (R - A @ Q @ A.T)
        C = (C + C.T) / 2
        states.append((m, C, n, d))
    return dict(zip("mCnd", map(np.array, zip(*states, strict=True)), strict=True)), log_likelihood


def literal_backward(states, delta_w, delta_v, draws, rng):
    """ψ, (T, draws, k), and v, (T, draws), by section 2.4."""
    m, C, n, d = (states[name] for name in "mCnd")
    psi, v = np.empty((len(m), draws, m.shape[1])), np.empty((len(m), draws))
    for t in reversed(range(len(m))):
        noise = rng.multivariate_normal(0 * m[t], C[t] * n[t] / d[t], draws)
        if t == len(m) - 1:
            v[t] = 1 / rng.gamma(n[t] / 2, 2 / d[t], draws)
            psi[t] = m[t] + np.sqrt(v[t])[:, None] * noise
        else:
            v[t] = 1 / (rng.gamma((1 - delta_v) * n[t] / 2, 2 / d[t], draws) + delta_v / v[t + 1])
            psi[t] = (1 - delta_w) * m[t] + delta_w * psi[t + 1] + np.sqrt((1 - delta_w) * v[t])[:, None] * noise
    return psi, v
