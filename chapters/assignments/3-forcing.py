# %% [markdown]
# # Assignment 3: a forcing that varies at random
#
# You will infer a missing forcing exactly and by sampling, see what allowing for it does to the climate sensitivity,
# and find out which of eight records are faulty, and why. Read chapter 3 first, and allow three hours.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import coursework

# %% editable=true
student = "practice"  # Put your own identifier between the quotes.

# %%
data = coursework.load(student)

# %% [markdown]
# ## 1. The prior (3 marks)
#
# The missing forcing $dQ$ is an Ornstein-Uhlenbeck process, with mean 0, standard deviation $\sigma$, and the
# correlation $e^{-|t - s|/\tau}$ between the times $t$ and $s$.


# %% answer="covariance"
def ou_covariance(times, sigma, tau):
    """times is (n,), and need not be evenly spaced. Returns (n, n)."""
    # BEGIN SOLUTION
    return sigma**2 * np.exp(-np.abs(times[:, None] - times) / tau)
    # END SOLUTION


# %%
assert np.allclose(ou_covariance(np.array([0, 1]), 1, 1)[0], [1, 1 / np.e])

# %%
coursework.check("covariance", globals())

# %% test="covariance" points=3
# BEGIN HIDDEN TESTS
from marking import mark

mark("covariance", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 2. The model (4 marks)
#
# One box of water, of heat capacity $C$, obeys $C\, dT/dt = Q - 3.71\, T / S$, where $S$ is the climate sensitivity. If
# the forcing is steady within each year, the warming at the end of year $t$ is
#
# $$T_t = a\, T_{t-1} + (1 - a) \frac{S}{3.71} Q_t, \qquad a = e^{-3.71/(SC)},$$
#
# from $T_{-1} = 0$. That is linear, so $T = GQ$ for some matrix $G$. Find it.


# %% answer="response"
def response(years, sensitivity, capacity):
    """`years` is a count. Returns G, of shape (years, years)."""
    # BEGIN SOLUTION
    a, t = np.exp(-3.71 / sensitivity / capacity), np.arange(years)
    decay = np.tril(a ** np.abs(t[:, None] - t))
    return decay * (1 - a) * sensitivity / 3.71
    # END SOLUTION


# %%
# Doubled CO₂, held for centuries, warms by S.
assert np.isclose((response(300, 3, 8) @ np.full(300, 3.71))[-1], 3)

# %%
coursework.check("response", globals())

# %% test="response" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("response", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 3. The exact posterior (6 marks)
#
# The *residual* is the observations less the response to the known forcing. It equals $G\, dQ + \varepsilon$, where
# $dQ \sim N(0, V)$ and $\varepsilon \sim N(0, R)$ are independent. Write down the joint covariance of $dQ$ and the
# residual, and condition on the residual. Do not assume that $G$ is square, or that $R$ is diagonal.


# %% answer="path"
def path_posterior(G, V, R, residual):
    """G is (n, years). Returns the mean, (years,), and covariance, (years, years)."""
    # BEGIN SOLUTION
    gain = np.linalg.solve(G @ V @ G.T + R, G @ V).T
    return gain @ residual, V - gain @ G @ V
    # END SOLUTION


# %%
coursework.check("path", globals())

# %% test="path" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("path", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 4. A bridge (6 marks)
#
# A nonlinear model has no such formula, so we also want a sampler. It proposes a new stretch of the path from the
# *prior*, given the path in all the other years. Return that proposal's mean and covariance. The stretch may include the
# first year or the last.


# %% answer="bridge"
def bridge(V, path, inside):
    """`inside` holds the indices of k consecutive years. Returns (k,) and (k, k)."""
    # BEGIN SOLUTION
    rest = np.delete(np.arange(len(path)), inside)
    cross = V[np.ix_(rest, inside)]
    weights = np.linalg.solve(V[np.ix_(rest, rest)], cross).T
    return weights @ path[rest], V[np.ix_(inside, inside)] - weights @ cross
    # END SOLUTION


# %%
# If the years are independent, the others say nothing.
alone = bridge(np.eye(3), np.ones(3), np.array([1]))
assert np.allclose(alone[0], 0) and np.allclose(alone[1], 1)

# %%
coursework.check("bridge", globals())

# %% test="bridge" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("bridge", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 5. Accept or reject (3 marks)
#
# The path `new` came from `old` by redrawing one stretch from its bridge. Write out the Metropolis-Hastings ratio, with
# its prior, likelihood and proposal densities, and cancel what you can. Return its logarithm, without capping it at 0.
# You may not need every argument.


# %% answer="acceptance"
def log_acceptance(old, new, G, V, R, residual):
    """old and new are (years,), and the rest are as in part 3. Returns a number."""
    # BEGIN SOLUTION
    before, after = residual - G @ old, residual - G @ new
    change = before @ np.linalg.solve(R, before) - after @ np.linalg.solve(R, after)
    return change / 2
    # END SOLUTION


# %% [markdown]
# Now test parts 3 to 5 against each other. `data.y` holds 80 simulated years of temperature, with independent errors
# of 0.05 K, and `data.forcing` is the known forcing. Here we take the first 20 years, with $S = 3$ and $C = 8$. The
# sampler's mean and band should be close to the exact ones.

# %%
G, V = response(20, 3, 8), ou_covariance(np.arange(20), 0.4, 15)
problem = G, V, 0.05**2 * np.eye(20), data.y[:20] - G @ data.forcing[:20]
rng, path, draws = np.random.default_rng(1), np.zeros(20), []
for first in rng.integers(-4, 20, 4000):
    inside = np.arange(max(first, 0), min(first + 5, 20))
    centre, spread = bridge(V, path, inside)
    new = path.copy()
    new[inside] = centre + np.linalg.cholesky(spread) @ rng.normal(size=len(inside))
    if np.log(rng.random()) < log_acceptance(path, new, *problem):
        path = new
    draws.append(path)

# %%
centre, spread = path_posterior(*problem)
sd = np.sqrt(np.diag(spread))
fig, ax = plt.subplots(figsize=(6, 3), layout="constrained")
ax.fill_between(range(20), centre - 2 * sd, centre + 2 * sd, alpha=0.2)
ax.plot(centre, label="exact")
sampled = np.quantile(draws[500:], [0.023, 0.5, 0.977], axis=0)
ax.plot(sampled.T, "k--", lw=0.8, label=["sampled", None, None])
ax.set(xlabel="year", ylabel="dQ (W/m²)")
ax.legend()
plt.show()

# %%
coursework.check("acceptance", globals())

# %% test="acceptance" points=3
# BEGIN HIDDEN TESTS
from marking import mark

mark("acceptance", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 6. The pseudo-likelihood (4 marks)
#
# With the path integrated out, the residual is normal with mean 0 and covariance $GVG^\top + R$. For any such
# covariance, return $\sum_i \log p(r_i \mid \text{all the other residuals})$. A loop will do. Or show that, if $P$ is the
# inverse of the covariance, each conditional has variance $1/P_{ii}$, and misses by $(Pr)_i / P_{ii}$.


# %% answer="pseudo"
def pseudo_likelihood(covariance, residual):
    """covariance is (n, n) and residual is (n,). Returns a number."""
    # BEGIN SOLUTION
    P = np.linalg.inv(covariance)
    misses, sds = P @ residual / np.diag(P), np.diag(P) ** -0.5
    return stats.norm.logpdf(misses, 0, sds).sum()
    # END SOLUTION


# %%
coursework.check("pseudo", globals())

# %% test="pseudo" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("pseudo", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 7. What happens to the sensitivity? (8 marks)
#
# Use all 80 years of `data.y`, with $C = 8$, $\tau = 15$ and errors of 0.05 K.
#
# 1. Make `scores`: the pseudo-likelihood for each $\sigma$ in `sigmas`, with $S = 3$.
# 2. Give equal prior weight to each $S$ in `sensitivities`. With the path integrated out, find their posterior
#    probabilities, which sum to 1. Call them `rigid` for $\sigma = 0$, and `flexible` for $\sigma = 0.4$, which is the
#    value that made the data. Use the ordinary likelihood here.

# %% answer="sensitivity"
sigmas = np.array([0, 0.1, 0.2, 0.4, 0.8, 1.6])
sensitivities = np.linspace(1, 7, 241)


# BEGIN SOLUTION
def errors(S, sigma):
    G, V = response(80, S, 8), ou_covariance(np.arange(80), sigma, 15)
    return G @ V @ G.T + 0.05**2 * np.eye(80), data.y - G @ data.forcing


def posterior(sigma):
    pairs = [errors(S, sigma) for S in sensitivities]
    logs = np.array([stats.multivariate_normal.logpdf(r, cov=c) for c, r in pairs])
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


scores = [pseudo_likelihood(*errors(3, sigma)) for sigma in sigmas]
rigid, flexible = posterior(0), posterior(0.4)
# END SOLUTION

# %%
print("scores", np.round(scores, 1))
fig, ax = plt.subplots(figsize=(6, 3), layout="constrained")
ax.plot(sensitivities, rigid / np.max(rigid), label="rigid")
ax.plot(sensitivities, flexible / np.max(flexible), "--", label="flexible")
ax.axvline(data.sensitivity, color="k", lw=0.8, label="truth")
ax.set(xlabel="sensitivity (K)", ylabel="posterior, over its peak")
ax.legend()
plt.show()

# %%
coursework.check("sensitivity", globals())

# %% test="sensitivity" points=8
# BEGIN HIDDEN TESTS
from marking import mark

mark("sensitivity", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 8. Diagnose (6 marks)
#
# `data.case_y[i]` is one of eight simulated records from a planet with $S = 3$ and $C = 8$. Each was said to be the
# response to `data.forcing`, with independent errors of 0.05 K. Each of these is true of two records:
#
# | cause | the truth |
# |---|---|
# | `"sound"` | That is right. |
# | `"forcing"` | A slowly wandering forcing is missing. |
# | `"noise"` | The errors are larger than was said. |
# | `"jump"` | The thermometer was changed, and has had an offset since. |
#
# A random forcing will try to explain all three faults. Look at the residuals, and at the path that `path_posterior`
# infers from them with $\sigma = 0.4$ and $\tau = 15$. Then set `causes` to a list of eight of those words, in the
# records' order. All eight earn 6 marks, and six or seven earn 3.


# %% answer="diagnosis"
# BEGIN SOLUTION
def diagnose(residual):
    changes = np.abs(np.diff(residual))
    if np.median(changes) > 0.095:
        return "noise"
    if changes.max() > 0.39:
        return "jump"
    return "forcing" if np.sqrt(np.mean(residual**2)) > 0.09 else "sound"


causes = [diagnose(y - response(80, 3, 8) @ data.forcing) for y in data.case_y]
# END SOLUTION

# %%
coursework.check("diagnosis", globals())

# %% test="diagnosis" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("diagnosis", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 9. Explain (10 marks)
#
# A colleague says that the random forcing "throws information away", and would publish `rigid`. Reply in at most 250
# words.
#
# | marks | for |
# |---|---|
# | 2 | A 90% interval from each of your posteriors, and whether it holds the truth. |
# | 3 | What `rigid` assumes of its residuals, and what your `scores` say of that. |
# | 3 | Why $S$ and $dQ$ can stand in for each other, and how that depends on $\tau$. |
# | 2 | What one of your `"jump"` records does to the inferred path, and what that warns of. |

# %% [markdown] answer="explanation" points=10
# The intervals vary by student. That of `rigid` is about a tenth of a kelvin wide, and usually misses the truth.
# That of `flexible` is one to three kelvin wide, and holds it for about nine students in ten.
#
# `rigid` takes its 80 residuals to be independent errors. They wander for decades, so they amount to only a few
# independent values. The score for $\sigma = 0$ is far below the rest: the data reject the assumption from which the
# narrow interval came.
#
# The known forcing is a ramp. Extra warming can be put down to a higher $S$, or to a $dQ$ that happens to rise, and only
# the prior of $dQ$ tells them apart. A $dQ$ with a short $\tau$ averages out, and cannot mimic a ramp. One with a $\tau$
# of decades can, which is when $S$ is least certain.
#
# To explain a jump, the path has a sharp spike and then a lasting offset, though no forcing was missing. The path
# absorbs any misfit, so it is not by itself evidence of a physical cause.
