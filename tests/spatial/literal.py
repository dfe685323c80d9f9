"""Chang et al.'s formulas as printed, with a cell left out of each block and Kronecker products in full."""

import numpy as np
from scipy import stats


def distances(lat, lon):
    phi, lam = np.radians(lat), np.radians(lon)
    haversine = (
        np.sin((phi[:, None] - phi) / 2) ** 2
        + np.outer(np.cos(phi), np.cos(phi)) * np.sin((lam[:, None] - lam) / 2) ** 2
    )
    return 2 * 6371 * np.arcsin(np.sqrt(haversine))


def exponential(d, sill, range_km, nugget):
    return sill * (nugget * np.eye(len(d)) + np.exp(-d / range_km))


def composite(Y, K, labels, K_theta=((1.0,),), chosen=None):
    """For Y, (n, p), with covariance K ⊗ K_theta. `chosen` marks the cells that the paper's 3.3 subsamples."""
    members = np.array([labels == label for label in np.unique(labels)])
    average = members / members.sum(axis=1, keepdims=True)
    rough = average if chosen is None else members * chosen / (members * chosen).sum(axis=1, keepdims=True)
    means, H = average @ Y, average @ K @ average.T
    total = stats.multivariate_normal.logpdf(means.ravel(), cov=np.kron(rough @ K @ rough.T, K_theta))
    for i, member in enumerate(members):
        if len(kept := np.flatnonzero(member)[:-1]):
            gamma = K[kept] @ average[i]
            mean = np.kron(gamma[:, None] / H[i, i], np.eye(Y.shape[1])) @ means[i]
            covariance = np.kron(K[np.ix_(kept, kept)] - np.outer(gamma, gamma) / H[i, i], K_theta)
            total += stats.multivariate_normal.logpdf(Y[kept].ravel(), mean, covariance)
    return total
