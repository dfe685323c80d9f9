# %% [markdown]
# # Assignment 2: a dynamic emulator
#
# You will write the filter of a dynamic linear model, choose how fast it should forget, and find out from its errors
# which of eight ensembles do not fit the model, and why. Read chapter 2 first, and allow three hours.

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
# ## 1. The regressors (4 marks)
#
# $F_t$ holds every run's value in year $t$, and the model is $F_t = H_t^\top \psi_t + \text{noise}$. $H_t$ has a
# *column* for each run. That column holds the run's values in the years $t-1, t-2, \dots, t-p$, in that order, and then
# its $q$ terms $g(x)$.


# %% answer="regressors"
def regressors(series, g, t, order):
    """series is (runs, years), g is (runs, q), and t is at least `order`.

    Returns H, of shape (order + q, runs).
    """
    # BEGIN SOLUTION
    lags = series[:, t - order : t][:, ::-1]
    return np.hstack([lags, g]).T
    # END SOLUTION


# %%
one_run = np.array([[10.0, 11, 12, 13]])
assert np.array_equal(regressors(one_run, np.ones((1, 1)), 3, 1), [[12], [1]])

# %%
coursework.check("regressors", globals())

# %% test="regressors" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("regressors", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 2. One year of the filter (10 marks)
#
# The *state* is the tuple `(m, C, n, d)`. The coefficients have location $m$ and scale matrix $C$, and $S = d/n$
# estimates the noise's variance. The runs' noises have the correlation matrix $K$. First discount, and forecast:
#
# $$R = C / \delta_w, \qquad Q = H^\top R H + S K, \qquad e = F - H^\top m, \qquad A = R H Q^{-1}.$$
#
# Then update, marking the new values with primes:
#
# $$
# \begin{aligned}
# n' &= \delta_v n + \text{the number of runs}, & d' &= \delta_v d + S\, e^\top Q^{-1} e, \\
# m' &= m + A e, & C' &= \frac{d'/n'}{S} \big(R - A Q A^\top\big).
# \end{aligned}
# $$
#
# Rounding makes $C'$ a little asymmetric, and each discount magnifies that. So return the mean of $C'$ and its transpose.


# %% answer="update"
def update(state, H, F, K, delta_w, delta_v):
    """H is (k, runs), F is (runs,) and K is (runs, runs). Returns the new state."""
    # BEGIN SOLUTION
    m, C, n, d = state
    R, S = C / delta_w, d / n
    Q = H.T @ R @ H + S * K
    e, A = F - H.T @ m, np.linalg.solve(Q, H.T @ R).T
    n = delta_v * n + len(F)
    d = delta_v * d + S * e @ np.linalg.solve(Q, e)
    C = d / n / S * (R - A @ Q @ A.T)
    return m + A @ e, (C + C.T) / 2, n, d
    # END SOLUTION


# %%
# With prior and noise equally uncertain, the mean moves half way to the datum.
one = np.ones((1, 1))
after = update((np.zeros(1), one, 2.0, 2.0), one, np.array([4.0]), one, 1, 1)
assert np.allclose([after[0][0], after[2], after[3]], [2, 3, 10])

# %%
coursework.check("update", globals())

# %% test="update" points=10
# BEGIN HIDDEN TESTS
from marking import mark

mark("update", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 3. Scoring a forecast (4 marks)
#
# Before year $t$ is seen, $F_t$ is multivariate Student-t, with location $H^\top m$, scale matrix $Q$, and $\delta_v n$
# degrees of freedom. Return its log density at the values that came. You may use `stats.multivariate_t`.


# %% answer="predictive"
def log_predictive(state, H, F, K, delta_w, delta_v):
    """The arguments are those of `update`. Returns a number."""
    # BEGIN SOLUTION
    m, C, n, d = state
    Q = H.T @ C @ H / delta_w + d / n * K
    return stats.multivariate_t.logpdf(F, H.T @ m, Q, df=delta_v * n)
    # END SOLUTION


# %%
coursework.check("predictive", globals())

# %% test="predictive" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("predictive", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 4. A new run's residual (4 marks)
#
# The emulator borrows from nearby runs. In some year the training runs have the residuals $r$, with covariance $vK$. A
# new run's residual has variance $v$ too, and its correlations with theirs are $k$. Derive its mean and variance given $r$.


# %% answer="residual"
def new_residual(K, k, r, v):
    """K is (runs, runs), and k and r are (runs,). Returns the mean and the variance."""
    # BEGIN SOLUTION
    weights = np.linalg.solve(K, k)
    return weights @ r, v * (1 - weights @ k)
    # END SOLUTION


# %%
# A run that is like no other learns nothing.
assert np.allclose(new_residual(np.eye(2), np.zeros(2), np.ones(2), 1.0), [0, 1])

# %%
coursework.check("residual", globals())

# %% test="residual" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("residual", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 5. Implausibility (4 marks)
#
# History matching decides which runs are worth emulating. An output's implausibility is the distance between its
# observation and the emulator's mean, in standard deviations. Three independent errors make up that distance: the
# emulator's, the observation's and the discrepancy. Return the largest implausibility at each point.


# %% answer="implausibility"
def implausibility(mean, variance, z, observation_variance, discrepancy_variance):
    """The emulator's mean and variance are (points, outputs); the rest are (outputs,).

    Returns (points,).
    """
    # BEGIN SOLUTION
    sd = np.sqrt(variance + observation_variance + discrepancy_variance)
    return np.max(np.abs(z - mean) / sd, axis=1)
    # END SOLUTION


# %%
coursework.check("implausibility", globals())

# %% test="implausibility" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("implausibility", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 6. How fast should it forget? (8 marks)
#
# `data.series` holds 12 simulated runs of 98 years, as anomalies, at the values `data.x` of one input. That input's
# effect changes with time. Filter the years from 2 on, counting from 0. Use two lags, $\delta_v = 0.95$, and the `g`, `K`
# and `start` below.
#
# 1. Make `scores`: for each $\delta_w$ in `discounts`, the sum over the years of `log_predictive`. Score each year
#    *before* you update with it.
# 2. For the best discount make `effect`, of shape (96,): the mean of the input's coefficient *after* each update.

# %%
discounts = np.array([0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0])
g, gaps = data.x[:, None], np.abs(data.x[:, None] - data.x)
K = 0.7 * np.exp(-5 * gaps**1.9) + 0.3 * np.eye(12)
start = np.zeros(3), np.eye(3), 2.0, 1.0


# %% answer="discount"
# BEGIN SOLUTION
def run_filter(delta_w):
    state, score, effect = start, 0, []
    for t in range(2, data.series.shape[1]):
        year = regressors(data.series, g, t, 2), data.series[:, t], K, delta_w, 0.95
        score += log_predictive(state, *year)
        state = update(state, *year)
        effect.append(state[0][2])
    return score, np.array(effect)


scores = np.array([run_filter(delta_w)[0] for delta_w in discounts])
effect = run_filter(discounts[scores.argmax()])[1]
# END SOLUTION

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
left.plot(discounts, scores, "o-")
left.set(xlabel="discount", ylabel="log predictive density")
right.plot(np.arange(2, 98), effect, label="filtered")
right.plot(data.true_effect, "k--", label="truth")
right.set(xlabel="year", ylabel="the input's coefficient")
right.legend()
plt.show()

# %%
coursework.check("discount", globals())

# %% test="discount" points=8
# BEGIN HIDDEN TESTS
from marking import mark

mark("discount", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 7. Diagnose (6 marks)
#
# `data.case_series[i]` is one of eight simulated ensembles, each with 20 runs of 80 years. The same model was proposed
# for all: one lag and a constant, $K = I$, and no discounting. Each of these is true of two ensembles:
#
# | cause | the truth |
# |---|---|
# | `"sound"` | The model is right. |
# | `"lag"` | A second lag matters. |
# | `"variance"` | The noise's variance changes part way through. |
# | `"shared"` | The runs share some of their weather. |
#
# Filter each from a vague prior, and keep the standardised forecast errors $e_i / \sqrt{Q_{ii}}$. Drop the first few
# years, in which the filter is still learning. For each fault, think of a plot or a statistic that would show it.
# Then set `causes` to a list of eight of those words, in the ensembles' order. All eight earn 6 marks, and six or seven
# earn 3.


# %% answer="diagnosis"
# BEGIN SOLUTION
def forecast_errors(series):
    state, errors = (np.zeros(2), 100 * np.eye(2), 2.0, 2.0), []
    for t in range(1, 80):
        H, (m, C, n, d) = regressors(series, np.ones((20, 1)), t, 1), state
        errors.append((series[:, t] - H.T @ m) / np.sqrt(np.diag(H.T @ C @ H) + d / n))
        state = update(state, H, series[:, t], np.eye(20), 1, 1)
    return np.array(errors[4:])


def diagnose(errors):
    if 20 * errors.mean(axis=1).var() / errors.var() > 3:
        return "shared"
    if np.mean(errors[1:] * errors[:-1]) / errors.var() > 0.19:
        return "lag"
    return "variance" if errors[35:].var() > 1.6 * errors[:35].var() else "sound"


causes = [diagnose(forecast_errors(series)) for series in data.case_series]
# END SOLUTION

# %%
coursework.check("diagnosis", globals())

# %% test="diagnosis" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("diagnosis", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 8. Explain (10 marks)
#
# Explain the two plots of part 6, in at most 250 words.
#
# | marks | for |
# |---|---|
# | 2 | Your best discount, and roughly how many years of data the filter then remembers. |
# | 3 | Why the score falls on each side of it. |
# | 2 | Why each year must be scored before the update, and which discount would win otherwise. |
# | 3 | How and why the filtered coefficient differs from the truth, and what backward sampling would change. |

# %% [markdown] answer="explanation" points=10
# The best discount varies by student, and is usually 0.8. A year that is $j$ years old has the weight
# $\delta_w^j$, so the memory is about $1/(1 - \delta_w)$: five years.
#
# Nearer 1, the filter goes on using a coefficient that has since changed, so its forecasts are biased. Lower down it
# forgets even the lags' coefficients, which are constant, and estimates them from a year or two. Its forecasts are
# then noisy and wide.
#
# A score taken after the update would use each year to predict itself. That rewards whichever filter follows the latest
# year most closely, which is the one with the smallest discount.
#
# The filtered coefficient is jagged, because its memory is short, and it trails the truth during the change, because it
# has seen only the past. It can also be offset, as a larger lag coefficient can stand in for a larger effect. Backward
# sampling uses the later years too, so its mean is smoother and does not trail.
