# %% [markdown]
# # Assignment 2: filtering a record with gaps
#
# Chapter 2 had a value for every run in every year, and judged one output or one new run at a time. Real work is less
# tidy: instruments fail, files are lost, and errors come in related groups. You will extend the chapter's methods to
# cope, ask whether the measured Atlantic overturning has weakened, and find out which of eight ensembles do not fit a
# model, and why. Read parts 2 to 5 of chapter 2 first, and allow three hours. Equation numbers are the chapter's.
#
# **Data.** Part 4 uses *real* measurements, from the RAPID-MOCHA-WBTS project (Moat et al., version 2024.1), which is
# funded by NERC and NSF, with support from NOAA. They are used under the Open Government Licence. The ensembles of part
# 7 are *simulated*.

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
# ## 1. Implausibility with related errors (5 marks)
#
# The chapter's "Many inputs and several outputs" judged each output alone, by (2.4), and took the largest result. That
# wastes what we know of how errors go together. Suppose that a simulator which is too warm in summer is nearly always too
# warm in winter. Then misses of +2 and +2 standard deviations are really one fault, seen twice. Misses of +2 and −2 are
# far harder to excuse, and yet the largest implausibility is 2 in both cases.
#
# So judge the whole vector of misses at once. As before, it is the sum of three unrelated errors. Those of the
# observations and of the discrepancy each have a covariance *matrix*. The emulators were fitted separately, so their
# errors are independent from output to output, with variances that change from point to point.
#
# The *joint implausibility* is the length of the vector of misses, after a linear map has made its entries uncorrelated,
# each with a variance of 1. Every such map gives the same length, and a Cholesky factor provides one. With one output,
# you should get (2.4) back. (With many, the cut-off must be higher than 3, since each output adds to the length.)


# %% answer="implausibility"
def joint_implausibility(mean, variance, z, V_observation, V_discrepancy):
    """The emulators' mean and variance are (points, outputs), and z is (outputs,).

    Each V is (outputs, outputs). Returns (points,).
    """
    # BEGIN SOLUTION
    lengths = []
    for its_mean, its_variance in zip(mean, variance, strict=True):
        V = np.diag(its_variance) + V_observation + V_discrepancy
        root = np.linalg.cholesky(V)
        white = np.linalg.solve(root, z - its_mean)
        lengths.append(np.linalg.norm(white))
    return np.array(lengths)
    # END SOLUTION


# %%
coursework.check("implausibility", globals())

# %% test="implausibility" points=5
# BEGIN HIDDEN TESTS
from marking import mark

mark("implausibility", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 2. A filter that crosses gaps (6 marks)
#
# Return to the drifting level of (2.5), whose noise has a known variance $v$. Now some years have no measurement. The
# level goes on drifting whether or not anyone is watching, so in such a year the filter (2.6) still discounts, but has
# nothing to update with. Work out what that does to the belief between two measurements that are several years apart.
#
# Write the filter for the measurements `values`, made in any increasing whole `years`, with the discount `delta_w`. You are
# given the level's mean `m` and variance `C` in the year *before* the first of them.
# Return the mean and the variance of the level just after each measurement.
#
# Return the log likelihood of the whole record too. As "How fast should it forget?" explains, the likelihood is the
# product of the densities that the forecasts gave to the measurements, each before it was seen. Here $v$ is known, so
# those forecasts are normal. Keep the density's constant.


# %% answer="filter"
def filter_gaps(years, values, m, C, v, delta_w):
    """years and values are (n,), and the rest are numbers.

    Returns the means, (n,), the variances, (n,), and the log likelihood.
    """
    # BEGIN SOLUTION
    gaps = np.diff(years, prepend=years[0] - 1)
    means, variances = [], []
    log_likelihood = 0
    for gap, F in zip(gaps, values, strict=True):
        R = C / delta_w**gap
        Q = R + v
        log_likelihood += stats.norm.logpdf(F, m, np.sqrt(Q))
        A = R / Q
        m = m + A * (F - m)
        C = (1 - A) * R
        means.append(m)
        variances.append(C)
    return np.array(means), np.array(variances), log_likelihood
    # END SOLUTION


# %%
coursework.check("filter", globals())

# %% test="filter" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("filter", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 3. Hindsight, and its uncertainty (6 marks)
#
# The chapter's `sweep_back` draws one history of the level, a year at a time, by (2.12). We want the mean and the
# variance of all such histories, exactly and without drawing any, in each year that has a measurement.
#
# There are two steps to take. First, go through the argument of "One number again" for two measurements that are several
# years apart, and find what takes the place of (2.12). Second, notice that (2.12) treats the later level as known. In
# truth it has a smoothed mean and variance of its own, which you have just found if you work backwards. Its doubt must
# be passed on. The rule for that is the *law of total variance*: for any $a$ and $b$,
#
# $$
# \begin{aligned}
# \mathrm{Var}(a) &= \mathrm{E}\big[\mathrm{Var}(a \mid b)\big] \\
#   &\quad + \mathrm{Var}\big(\mathrm{E}[a \mid b]\big).
# \end{aligned}
# $$


# %% answer="smoother"
def smooth_gaps(years, means, variances, delta_w):
    """means and variances are the filter's. Returns the smoother's, each (n,)."""
    # BEGIN SOLUTION
    smoothed = np.array(means, dtype=float)  # right for the last year
    doubt = np.array(variances, dtype=float)
    for i in reversed(range(len(years) - 1)):
        gain = delta_w ** (years[i + 1] - years[i])
        smoothed[i] = means[i] + gain * (smoothed[i + 1] - means[i])
        doubt[i] = (1 - gain) * variances[i] + gain**2 * doubt[i + 1]
    return smoothed, doubt
    # END SOLUTION


# %%
coursework.check("smoother", globals())

# %% test="smoother" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("smoother", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 4. Has the overturning weakened? (6 marks)
#
# `data.amoc` holds real yearly means of the AMOC at 26°N, in Sv, for `data.years`. It is the record of the chapter's
# Figure 2.1, from 2005 to 2023. The true record has no gaps. We have withheld five of its years, and which five differs
# from student to student.
#
# The *fall* is the level in the first year less the level in the last. Write a function that takes such a record and one
# discount. It should start the filter from `first_m` and `first_C` below, take `known_v` for $v$, and return three numbers:
#
# - The log likelihood of the record.
# - The mean of the fall, given the whole record.
# - The fall's standard deviation. Take care, as the two levels are not independent. Each backward step makes the
#   earlier level a multiple of the later one, plus things that are unrelated to it. So the first level is some multiple
#   of the last, plus unrelated things. Find that multiple, and from it their covariance.

# %%
first_m, first_C = 17, 3**2  # a vague belief about the level in 2004
known_v = 1.5  # Sv²


# %% answer="rapid"
def find_fall(years, amoc, delta_w):
    """Returns the log likelihood, and the fall's mean and standard deviation."""
    # BEGIN SOLUTION
    settings = first_m, first_C, known_v, delta_w
    means, variances, score = filter_gaps(years, amoc, *settings)
    level, doubt = smooth_gaps(years, means, variances, delta_w)
    covariance = delta_w ** (years[-1] - years[0]) * doubt[-1]
    variance = doubt[0] + doubt[-1] - 2 * covariance
    return score, level[0] - level[-1], np.sqrt(variance)
    # END SOLUTION


# %%
coursework.check("rapid", globals())

# %%
discounts = [0.5, 0.6, 0.7, 0.8, 0.9, 0.99]
findings = [find_fall(data.years, data.amoc, delta_w) for delta_w in discounts]
scores, fall, fall_sd = np.transpose(findings)

fig, axes = plt.subplots(3, figsize=(5.5, 6.5), layout="constrained")
axes[0].plot(data.years, data.amoc, "ko")
axes[0].set(xlabel="year", ylabel="AMOC (Sv)", xticks=range(2005, 2024, 3))
axes[1].plot(discounts, scores, "o-")
axes[1].set(xlabel="discount", ylabel="log likelihood")
axes[2].axhline(0, color="0.7")
axes[2].errorbar(discounts, fall, 2 * fall_sd, fmt="o")
axes[2].set(xlabel="discount", ylabel="fall ± 2 sd (Sv)")
plt.show()

# %% test="rapid" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("rapid", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 5. A year in which some runs are missing (7 marks)
#
# Now for the full filter of "An unknown variance", which is (2.8) to (2.10) and the rescaling of $C$ that follows them.
# Its *belief* is the tuple `(m, C, n, d)`. Write one year of it, with two changes from the chapter's `update`.
#
# The runs' noises have a correlation matrix $K$, which need not be the identity. And some output has been lost, and is
# marked by `np.nan`. A run is of no use this year if its value in $F$ is missing. Nor is it if any of its regressors in
# $H$ is, as happens when last year's value was lost. Filling such a hole with a guess would invent evidence. Instead,
# ask what the model (2.7) says about the usable runs alone, and how many values the year has really brought. There may be
# none at all. Then nothing is learned, but a year has still passed, so both discounts apply.


# %% answer="update"
def update_some(belief, F, H, K, delta_w, delta_v):
    """F is (runs,), H is (coefficients, runs) and K is (runs, runs).

    Returns the new belief, (m, C, n, d).
    """
    # BEGIN SOLUTION
    usable = np.isfinite(F) & np.isfinite(H).all(axis=0)
    F, H = F[usable], H[:, usable]
    K = K[np.ix_(usable, usable)]
    m, C, n, d = belief
    S = d / n
    R = C / delta_w
    e = F - H.T @ m
    Q = H.T @ R @ H + S * K
    A = np.linalg.solve(Q, H.T @ R).T
    n = delta_v * n + usable.sum()
    d = delta_v * d + S * e @ np.linalg.solve(Q, e)
    C = (R - A @ Q @ A.T) * (d / n) / S
    return m + A @ e, C, n, d
    # END SOLUTION


# %%
coursework.check("update", globals())

# %% test="update" points=7
# BEGIN HIDDEN TESTS
from marking import mark

mark("update", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 6. Steering two new runs at once (4 marks)
#
# We often want the *difference* between two new runs, $a$ and $b$: say, the same ocean under two rates of growth of CO₂.
# If their inputs are close, they share much of their residual, and what they share cancels. Steering each one separately
# by (2.16) would miss that.
#
# In some year the old runs have the residuals $r$, with the covariance $vK$. Each new run's residual has the variance $v$
# too. Their correlations with the old runs' residuals are $k_a$ and $k_b$, and with each other $\rho$. Find the mean and
# the variance of $a$'s residual less $b$'s, given $r$. It helps to treat that difference as a single normal quantity, and
# to begin with its variance, and its covariance with $r$, before $r$ is seen.


# %% answer="steering"
def steer_difference(K, k_a, k_b, rho, r, v):
    """K is (runs, runs), and k_a, k_b and r are (runs,). Returns two numbers."""
    # BEGIN SOLUTION
    k = k_a - k_b
    weights = np.linalg.solve(K, k)
    share_left = 2 - 2 * rho - weights @ k
    return weights @ r, v * share_left
    # END SOLUTION


# %%
coursework.check("steering", globals())

# %% test="steering" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("steering", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 7. Diagnose (6 marks)
#
# `data.case_series[i]` is one of eight simulated ensembles. It has a row for each of 20 runs, and a column for each
# of 80 years. A few values have been lost, and are `np.nan`. The same model was proposed for all: that of "From a level to
# a regression", with $K = I$ and both discounts equal to 1. So a run's two regressors are its value last year, or *lag*,
# and a constant.
#
# Each of these is true of two ensembles:
#
# | cause | the truth |
# |---|---|
# | `"sound"` | The model is right. |
# | `"lag"` | The value of two years ago matters too. |
# | `"variance"` | The noise's variance rises or falls, near the middle of the record. |
# | `"shared"` | The runs share a little of each year's weather. |
#
# The faults are small, as real ones are. You will not see them in the runs, or in the largest error. To be fair to you, we
# have discarded any ensemble in which luck hid its fault or mimicked another.
#
# Filter each ensemble from the belief `vague`, starting in the second year, as the first has no lag. Before each update,
# work out every run's *standardised error*: its error $e$ in (2.8), over the square root of its entry on the diagonal of
# $Q$. Use the belief's $d/n$ for $v$, and leave `np.nan` for a run that is of no use that year. Drop the first five years
# of errors, in which the filter is still learning. If the model is right, the rest are close to independent standard
# normals. Each fault spoils that in its own way: along a run, between early years and late ones, or across the runs in
# one year.
#
# Devise a statistic for each fault. To learn how far it strays by luck alone, work it out for a few hundred tables of
# independent standard normals, with the shape of your errors. Suspect a fault only if its statistic is more than about three
# standard deviations from what luck gives. `np.nanmean` and `np.nanvar` skip missing values.
#
# Then set `causes` to a list of eight of those words, in the ensembles' order. All eight earn 6 marks, and six or seven earn 3.

# %%
vague = np.array([0.5, 0.0]), np.eye(2), 2.0, 2.0  # m is the lag's, then the constant's


# %% answer="diagnosis"
# BEGIN SOLUTION
def standardised_errors(series):
    runs, years = series.shape
    belief, errors = vague, []
    for t in range(1, years):
        F = series[:, t]
        H = np.array([series[:, t - 1], np.ones(runs)])
        m, C, n, d = belief
        Q_diagonal = np.diag(H.T @ C @ H) + d / n
        errors.append((F - H.T @ m) / np.sqrt(Q_diagonal))
        belief = update_some(belief, F, H, np.eye(runs), 1, 1)
    return np.array(errors[5:])  # years by runs


def statistics(errors):
    variance = np.nanvar(errors)
    early, late = np.array_split(errors, 2)
    memory = np.nanmean(errors[1:] * errors[:-1]) / variance
    change = np.log(np.nanvar(late) / np.nanvar(early))
    together = np.log(np.nanmean(errors, axis=1).var() / variance)
    return np.array([memory, change, together])


tables = np.random.default_rng(1).standard_normal((300, 74, 20))
by_luck = np.array([statistics(table) for table in tables])


def diagnose(errors):
    gaps = statistics(errors) - by_luck.mean(axis=0)
    surprise = np.abs(gaps) / by_luck.std(axis=0)
    suspect = ["lag", "variance", "shared"][surprise.argmax()]
    return suspect if surprise.max() > 3 else "sound"


causes = [diagnose(standardised_errors(series)) for series in data.case_series]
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
# A journalist asks whether your record from part 4 shows that the AMOC is in decline. Work out a reply from your plots, in
# at most 250 words.
#
# | marks | for |
# |---|---|
# | 2 | Your best discount, how long the filter then remembers, and how firmly the scores choose it. |
# | 3 | The fall and its uncertainty at that discount, and why both shrink as the discount nears 1. |
# | 2 | What a gap does to the gain at the next measurement, and why. |
# | 3 | What the model assumes, and what the result does and does not say about the real ocean's future. |

# %% [markdown] answer="explanation" points=10
# The numbers vary by student. The best discount is usually 0.8 or 0.9, so the filter remembers about
# $1/(1 - \delta_w)$ years, which is five or ten. But the best and the worst log likelihoods differ by only about 2, so
# fourteen values choose weakly. A level that hardly moves often does nearly as well as the best.
#
# At 0.8 the fall is about 1.5 ± 1 Sv, and at 0.9 about 0.9 ± 0.7 Sv: one or two standard deviations from zero. As the
# discount nears 1, the model says that the level cannot drift. The first and last levels become the same quantity, so
# their difference is zero, with no doubt. That certainty is assumed, and not measured.
#
# During a gap the belief widens every year, and nothing narrows it. So the level supplies more of the next forecast's
# variance, and the gain is larger.
#
# The record hints at a fall, but does not establish one. We assumed that the noise's variance is known, and that each
# year's weather is new. If weather lasts for several years, we have mistaken some of it for drift. And the model's level
# is as likely to drift up as down, so its forecast is flat whatever the data. It knows nothing of CO₂, cannot say what
# caused a fall, and says nothing of a collapse. Those questions need a longer record, or a physical model.
