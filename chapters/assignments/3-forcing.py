# %% [markdown]
# # Assignment 3: a missing forcing, and an untidy record
#
# Chapter 3 taught its method on a tidy example: a temperature for every year, one thermometer, and a prior that was the
# same throughout. You will take those comforts away one at a time, apply the result to the Earth's own record, and find
# out which of eight simulated records are faulty, and why. Read chapter 3 first, above all as far as "When the sensitivity
# is unknown too", and its "Resolution". Allow three hours. Equation numbers are the chapter's.
#
# **Data.** The records of part 7 are *simulated*. Part 6 uses *real* temperatures, and a published history of the forcing
# (Meinshausen et al., 2011). The temperatures are HadCRUT.5.0.1.0 (Morice et al., 2021), from the Met Office Hadley Centre
# and the Climatic Research Unit. They were obtained from http://www.metoffice.gov.uk/hadobs/hadcrut5, and are © British
# Crown Copyright, Met Office 2020, provided under an
# [Open Government Licence](http://www.nationalarchives.gov.uk/doc/open-government-licence/version/3/). The covariance of
# their weather comes from a run of the Met Office's climate model HadGEM3 (CMIP6, CC BY 4.0).

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import special, stats

import coursework

# %% editable=true
student = "practice"  # Put your own identifier between the quotes.

# %%
data = coursework.load(student)

# %% [markdown]
# ## 1. A prior whose size changes (4 marks)
#
# The prior of "A prior for a whole path" gives the missing forcing $dQ$ the same standard deviation $\sigma$ in every
# year. But much of our doubt is about pollution, and there was far less of that in 1850 than in 2000. So let each time
# have a $\sigma_t$ of its own. Take a path $u$ from the process (3.2) with a standard deviation of 1 and the timescale
# $\tau$, and stretch it: $dQ_t = \sigma_t u_t$.
#
# Find the covariance matrix $V$ of $dQ$. The times are in years, and need not be evenly spaced.


# %% answer="covariance"
def path_covariance(times, sigmas, tau):
    """times and sigmas are (n,). Returns V, of shape (n, n)."""
    # BEGIN SOLUTION
    lag = np.abs(times[:, None] - times)
    return np.outer(sigmas, sigmas) * np.exp(-lag / tau)
    # END SOLUTION


# %%
coursework.check("covariance", globals())

# %% test="covariance" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("covariance", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 2. The model, as a record sees it (5 marks)
#
# The chapter's `response` is the matrix that turns a history of forcing into the warming of the one-box model (3.1), in
# every year, from a start at zero. No real record holds that. Nobody measured the planet before the forcing began, so
# temperatures are published as *anomalies*: each is a year's temperature less the mean over an agreed *base period*. And
# some years may be missing. To compare the model with such a record, we must treat its output in the same way.
#
# Both steps are linear, so there is still a matrix $G$ for which $GQ$ is what the record should show. Find it. It has a
# column for every year of forcing, and a row for each year that is `kept`. The base period's mean is over all the years
# in `base`, whether or not they are kept. The box has the sensitivity `S` and the heat capacity `C`. As in the chapter, a
# year's forcing already warms that same year.


# %% answer="response"
def anomaly_response(count, kept, base, S, C):
    """There are `count` years. kept and base are arrays of positions, counted from 0.

    Returns G, of shape (len(kept), count).
    """
    # BEGIN SOLUTION
    a = np.exp(-3.71 / (S * C))
    g = (1 - a) * S / 3.71
    t = np.arange(count)
    pulse = g * a**t
    warming = np.tril(pulse[np.abs(t[:, None] - t)])
    return warming[kept] - warming[base].mean(axis=0)
    # END SOLUTION


# %%
coursework.check("response", globals())

# %% test="response" points=5
# BEGIN HIDDEN TESTS
from marking import mark

mark("response", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 3. A change of thermometer (6 marks)
#
# Ships once measured the sea's temperature in buckets, and later in the water that cooled their engines. A change like
# that adds the same unknown *offset* $b$ to all the measurements that follow. If we ignore it, the path will take the blame.
# The *misses* $e$ are the record less the response to the known forcing. With an offset, they become
#
# $$e = G\,dQ + b\,h + \varepsilon,$$
#
# where $h$ is 1 for each measurement by the new method, and 0 for the others. As in (3.3), $dQ$ has the covariance $V$ and
# $\varepsilon$ has $R$. The offset is normal, with the standard deviation `offset_sd`. All three have mean zero, and are
# independent of each other.
#
# Find the joint posterior of the path and the offset, as one vector with $b$ last. You need no new theory, if you can make
# this problem look like the one that (3.3) solves. Do not assume that $G$ is square, or that $R$ is diagonal.


# %% answer="offset"
def path_and_offset(G, V, R, e, h, offset_sd):
    """G is (n, years), V is (years, years), R is (n, n), and e and h are (n,).

    Returns the mean, (years + 1,), and the covariance, (years + 1, years + 1).
    """
    # BEGIN SOLUTION
    design = np.column_stack([G, h])
    prior = np.pad(V, (0, 1))
    prior[-1, -1] = offset_sd**2
    Sigma = design @ prior @ design.T + R
    A = np.linalg.solve(Sigma, design @ prior).T
    return A @ e, prior - A @ design @ prior
    # END SOLUTION


# %%
coursework.check("offset", globals())

# %% test="offset" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("offset", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 4. A bridge for a prior with a long memory (5 marks)
#
# Two things may be missing from the forcing at once: a quick one, such as small eruptions, and a slow one, such as
# pollution. Their sum has the sum of two covariances like part 1's, and it is no longer Markov. One year's value cannot say
# how much of it is slow, and will last, so the years before it still have something to add.
#
# We want a bridge for such a prior that can still be accepted by the ratio of the likelihoods alone. Reread "When to accept
# a bridge", and see where the argument for (3.6) used the Markov property. Then change (3.4) so that (3.6) holds for *any*
# prior with mean zero and covariance $V$. Return the mean and the covariance of the proposal for the years `inside`. The
# stretch may include the first year or the last.


# %% answer="bridge"
def long_bridge(V, path, inside):
    """V is (years, years), and path is (years,). inside holds k consecutive positions.

    Returns the mean, (k,), and the covariance, (k, k).
    """
    # BEGIN SOLUTION
    rest = np.delete(np.arange(len(path)), inside)
    cross = V[np.ix_(rest, inside)]
    W = np.linalg.solve(V[np.ix_(rest, rest)], cross).T
    mean = W @ path[rest]
    covariance = V[np.ix_(inside, inside)] - W @ cross
    return mean, covariance
    # END SOLUTION


# %%
coursework.check("bridge", globals())

# %% test="bridge" points=5
# BEGIN HIDDEN TESTS
from marking import mark

mark("bridge", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 5. Accepting a bridge from the wrong prior (5 marks)
#
# On a long record, part 4's bridge is costly. A cheaper plan is to keep the prior $V$ that we believe, but to propose from the
# bridges of a simpler one, with mean zero and covariance $U$. The chain can still have the right posterior, if the rule for
# accepting makes up for the difference.
#
# The path `new` came from `old` by redrawing one stretch from its bridge under $U$. The misses are
# $e = G\,dQ + \varepsilon$, with no offset. Work out each of the three factors in (3.5), and return the logarithm of their
# product, even if that product is above 1. You are not told which stretch was redrawn, and you need not find it. Instead,
# write (3.6) for bridges that come from $U$, and see what cancels in the Hastings ratio.


# %% answer="acceptance"
def log_acceptance(old, new, U, V, G, R, e):
    """old and new are (years,), U is like V, and the rest are as in part 3.

    Returns a number.
    """
    # BEGIN SOLUTION
    density = stats.multivariate_normal.logpdf
    likelihood = density(e - G @ new, cov=R) - density(e - G @ old, cov=R)
    prior = density(new, cov=V) - density(old, cov=V)
    hastings = density(old, cov=U) - density(new, cov=U)
    return likelihood + prior + hastings
    # END SOLUTION


# %%
coursework.check("acceptance", globals())

# %% test="acceptance" points=5
# BEGIN HIDDEN TESTS
from marking import mark

mark("acceptance", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 6. The Earth's record (9 marks)
#
# Now for real observations. We have kept 70 of the years from 1861 to 2005, and which 70 differs from student to student.
#
# | name | what it holds |
# |---|---|
# | `data.years` | Every year from 1765 to 2005. |
# | `data.Q` | The known forcing in those years, in W/m². |
# | `data.kept` | The positions of your 70 years among them. |
# | `data.base` | The positions of the base period, 1961 to 1990. |
# | `data.y` | Your 70 temperature anomalies, in K. |
# | `data.R` | The covariance of their errors, from both measurement and weather. |
#
# Use the one-box model, with no offset, and the `capacity` and `tau` below. For the path, use the prior of part 1,
# and let each year's $\sigma_t$ be one number $\sigma$ times that year's `growth`. That is our own rough guess at how doubt
# has grown with pollution. The array `sigmas` below holds four values of $\sigma$ to compare. Give equal prior probability
# to each $S$ in `sensitivities`.
#
# Write a function whose argument is a record like `data`, so that its temperatures are `record.y`, and so on. It should
# integrate the path out, as in (3.7), and return two arrays:
#
# - `posteriors`, of shape (4, 56). Each row is for one $\sigma$ in `sigmas`. It holds the posterior probability of each
#   $S$, and sums to 1.
# - `log_factors`, of shape (4,). The *evidence* for a $\sigma$ is the density that it gave to the record, with $S$
#   averaged out over its prior too. Give the logarithm of each $\sigma$'s evidence, less that for $\sigma = 0$. These
#   are called log *Bayes factors*, and one below −3 counts strongly against its $\sigma$.

# %%
capacity, tau = 8, 15  # W yr/m²/K, and years
growth = np.interp(data.years, [1850, 2005], [0.5, 1])
sigmas = np.array([0, 0.25, 0.5, 1])  # W/m²
sensitivities = np.linspace(0.5, 6, 56)  # K


# %% answer="sensitivity"
def analyse(record):
    """record has the six names of the table. Returns posteriors and log_factors."""
    # BEGIN SOLUTION
    unit_V = path_covariance(record.years, growth, tau)  # for σ = 1
    logs = np.zeros((len(sigmas), len(sensitivities)))
    for j, S in enumerate(sensitivities):
        G = anomaly_response(len(record.years), record.kept, record.base, S, capacity)
        e = record.y - G @ record.Q
        from_path = G @ unit_V @ G.T
        for i, sigma in enumerate(sigmas):
            logs[i, j] = log_marginal(e, sigma**2 * from_path + record.R)
    posteriors = special.softmax(logs, axis=1)
    log_evidence = special.logsumexp(logs, axis=1) - np.log(len(sensitivities))
    return posteriors, log_evidence - log_evidence[0]


def log_marginal(e, Sigma):
    misfit = e @ np.linalg.solve(Sigma, e) / 2
    volume = np.linalg.slogdet(Sigma)[1] / 2
    return -misfit - volume
    # END SOLUTION


# %%
coursework.check("sensitivity", globals())

# %%
posteriors, log_factors = analyse(data)

fig, (top, bottom) = plt.subplots(2, figsize=(5.5, 5.5), layout="constrained")
top.plot(data.years[data.kept], data.y, "k.")
top.set(xlabel="year", ylabel="observed anomaly (K)")
for sigma, row, factor in zip(sigmas, posteriors, log_factors, strict=True):
    bottom.plot(sensitivities, row, label=f"σ = {sigma:g}: {factor:.1f}")
bottom.set(xlabel="the box's sensitivity S (K)", ylabel="posterior probability")
bottom.legend(title="log Bayes factor")
plt.show()

# %% test="sensitivity" points=9
# BEGIN HIDDEN TESTS
from marking import mark

mark("sensitivity", globals())
# END HIDDEN TESTS

# %% [markdown]
# **This is not an estimate of the Earth's sensitivity.** The observations are real, but the model is one box of water,
# with no deep ocean to bury heat in, and it takes the size of the known forcing on trust. Part 8 asks what that does.
#
# ## 7. Diagnose (6 marks)
#
# `data.case_e[i]` holds the misses of one of eight simulated records: 80 years of temperature, less the response to the
# known forcing. The planet has $S = 3$ K and $C = 8$, and its response is `case_G`, below. These records are tidy: they
# have every year, and no base period. Each was said to have no missing forcing, no offset, and
# independent errors with a standard deviation of 0.1 K. Each of these is true of two records:
#
# | cause | the truth |
# |---|---|
# | `"sound"` | What was said is right. |
# | `"forcing"` | A forcing is missing, with $\sigma = 0.15$ W/m² and $\tau = 15$ years. |
# | `"noise"` | The errors' standard deviation is really 0.13 K. |
# | `"jump"` | The thermometer was changed, and has had an offset since. Its first year was one of 20 to 59, counting from 0. |
#
# The faults are no larger than the noise, or not by much, and a jump can look very like a forcing. So do not trust your eye, or
# the largest miss. Under each cause the misses are normal with mean zero, and only their covariance $\Sigma$ differs. Write
# down each $\Sigma$, and let the marginal likelihood (3.7) choose. For a jump, give the offset a standard deviation
# of 0.15 K. You do not know its year, so treat that as you treated $S$ in the evidence of part 6.
#
# To be fair to you, we have discarded any record in which luck hid its fault or mimicked another.
# Set `causes` to a list of eight of those words, in the records' order. All eight earn 6 marks, and six or seven earn 3.

# %%
t = np.arange(80)
case_a = np.exp(-3.71 / (3 * 8))
case_G = np.tril((1 - case_a) * 3 / 3.71 * case_a ** np.abs(t[:, None] - t))


# %% answer="diagnosis"
# BEGIN SOLUTION
def diagnose(e):
    stated = 0.1**2 * np.eye(80)
    missing = path_covariance(t, np.full(80, 0.15), 15)
    steps = [t >= first for first in range(20, 60)]
    jumps = [log_marginal(e, stated + 0.15**2 * np.outer(h, h)) for h in steps]
    evidence = {
        "sound": log_marginal(e, stated),
        "forcing": log_marginal(e, stated + case_G @ missing @ case_G.T),
        "noise": log_marginal(e, 0.13**2 * np.eye(80)),
        "jump": special.logsumexp(jumps) - np.log(len(jumps)),
    }
    return max(evidence, key=evidence.get)


causes = [diagnose(e) for e in data.case_e]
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
# A colleague sees your plot from part 6. "The largest $\sigma$ assumes the least," he says, "so its answer is the safest. The
# thermometers show that the Earth's sensitivity is low." Reply in at most 250 words.
#
# | marks | for |
# |---|---|
# | 2 | The posterior mean of $S$ and a 90% interval, for $\sigma = 0$ and for the largest $\sigma$. |
# | 3 | Why the largest $\sigma$ moves $S$ as it does, in terms of the misfit and the volume. |
# | 2 | What your Bayes factors say of each $\sigma$, and what they cannot say. |
# | 3 | Why even the answer for $\sigma = 0$ is not the Earth's sensitivity, and which way it is likely to err. |

# %% [markdown] answer="explanation" points=10
# The numbers vary by student. With $\sigma = 0$ the mean of $S$ is about 1.75 K, with a 90% interval of about 1.5 to 2 K.
# With $\sigma = 1$ it is about 0.9 K, and the interval is about 0.6 to 1.3 K.
#
# A large $\sigma$ does not assume less. It asserts that the forcing has swung widely. Such a path can repair the fit for
# any $S$, so the misfit no longer rules out a low one. But a sensitive box would have swung with the forcing, so its
# $\Sigma$ is wide and its volume is large. The record is calm, and the volume drives $S$ down.
#
# The log Bayes factor for $\sigma = 1$ is usually below −3, so the record counts against the very assumption that gave
# the low answer. It cannot firmly tell 0.25 from 0, and 0.5 is in between. These factors only compare four versions of one
# model, and cannot say that any of them is right.
#
# The real ocean is still burying heat in its depths, so the surface has had only a part of its final warming. The box
# settles within a few years, and mistakes that part for the whole. So its $S$ is likely to be too low, and is nearer to
# the warming *at the time* when CO₂ has doubled. Its interval is also too narrow, since it takes the known forcing on
# trust. If pollution has cooled the planet more than that history says, $S$ is higher still.
