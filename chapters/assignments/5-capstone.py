# %% [markdown]
# # Capstone: forty runs of an unknown simulator
#
# You have 40 runs of a simulator that you have never seen, and six observations. Design the runs, emulate them, rule
# out what you can, calibrate, and forecast two things that nobody has observed. Read chapters 1 and 5, and the history
# matching of chapter 2. Allow three hours.
#
# You hand in a *procedure*. At marking it is given three new simulators, which are made for you alone and stay on your
# teacher's computer. Until then, rehearse on as many others of their family as you like.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import spatial, stats

import coursework
import unknown
import uqlib as uq

# %% editable=true
student = "practice"  # Put your own identifier between the quotes.

# %%
data = coursework.load(student)

# %% [markdown]
# ## The problem
#
# A simulator has four inputs $\theta$, each between 0 and 1, and eight smooth outputs with a spread of about 1. The
# first six outputs are the past, and the last two are the future.
#
# Reality is the simulator at a best input, which was drawn uniformly, plus an independent normal discrepancy of
# standard deviation 0.1 in each output. The past was observed with further independent errors of 0.2. All of this is
# simulated.
#
# ## 1. A proper score (4 marks)
#
# A scoring rule is *proper* if you expect to do best by stating what you really believe. Ours is the continuous ranked
# probability score, or CRPS, for which lower is better. For a forecast $N(\mu, s^2)$ and a truth $y$, let
# $w = (y - \mu)/s$. With the standard normal density $\phi$ and distribution function $\Phi$,
#
# $$\text{CRPS} = s \Big[ w \big(2\Phi(w) - 1\big) + 2\phi(w) - \frac{1}{\sqrt\pi} \Big].$$


# %% answer="crps"
def crps(mean, sd, truth):
    """Returns a score for each element of the three arrays, which broadcast."""
    # BEGIN SOLUTION
    w = (truth - mean) / sd
    bracket = w * (2 * stats.norm.cdf(w) - 1) + 2 * stats.norm.pdf(w) - np.pi**-0.5
    return sd * bracket
    # END SOLUTION


# %%
# If the truths have a spread of 1, it pays to say so.
truths = stats.norm.ppf(np.linspace(0.001, 0.999, 999))
assert np.argmin([crps(0, sd, truths).mean() for sd in (0.5, 1, 2)]) == 1

# %%
coursework.check("crps", globals())

# %% test="crps" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("crps", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 2. A design (4 marks)
#
# A Latin hypercube puts one run in each of `runs` equal slices of every input. Draw at least 100 of them, and return
# the one whose closest pair of runs is furthest apart. Take all your random numbers from `rng`.


# %% answer="design"
def design(runs, inputs, rng):
    """Returns (runs, inputs), with every value strictly between 0 and 1."""
    # BEGIN SOLUTION
    ordered = np.tile(np.arange(runs)[:, None], (100, 1, inputs))
    tries = (rng.permuted(ordered, axis=1) + rng.random(ordered.shape)) / runs
    return max(tries, key=lambda X: spatial.distance.pdist(X).min())
    # END SOLUTION


# %% test="design" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("design", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 3. Calibration by weighting (4 marks)
#
# Spread many points evenly over the inputs, and weight each by the likelihood of the observations. At a point, each
# observation is independently normal about the emulator's mean. It misses by the emulator's error, and by a further
# error of standard deviation `error_sd`. Return weights that sum to 1, even when every point fits very badly.


# %% answer="weights"
def weights(mean, sd, observed, error_sd):
    """mean and sd are (points, k), and observed is (k,). Returns (points,)."""
    # BEGIN SOLUTION
    total_sd = np.hypot(sd, error_sd)
    logs = stats.norm.logpdf(observed, mean, total_sd).sum(axis=1)
    relative = np.exp(logs - logs.max())
    return relative / relative.sum()
    # END SOLUTION


# %%
coursework.check("weights", globals())

# %% test="weights" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("weights", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 4. The analysis (22 marks)
#
# Write four functions. Here you may use anything in `uqlib`. The tests call them in this order:
#
# 1. `spend` runs the simulator. `simulator(X)` returns a row of eight outputs for each row of `X`. It keeps every run in
#    `simulator.X` and `simulator.Y`, and raises an error if you ask for more than `simulator.left`. That error loses all
#    22 marks.
# 2. `emulate` gets those runs, and predicts every output at 8,192 points that fill the cube evenly.
# 3. `keeps` gets those predictions, and says which points are not ruled out.
# 4. `forecast` gets them too, and gives a normal forecast of *reality* for each of the two future outputs.
#
# Each measure below is averaged over the three simulators. Marks fall in a straight line between its two values.
#
# | measure | marks | all at | none at |
# |---|---|---|---|
# | Distinct runs whose six past outputs are all within 0.8 of the observations | 4 | 8 | 3 |
# | The emulator's mean CRPS at the points | 5 | 0.14 | 0.25 |
# | The share of the points that you rule out | 2 | 0.85 | 0.5 |
# | The share of the true posterior that you keep | 2 | 0.8 | 0.5 |
# | Your forecast's mean CRPS, over that of an ideal forecaster | 9 | 1.15 | 1.45 |
#
# The third and fourth rows each earn the *product* of their two shares of the marks, so you must do well at both.
#
# One future would be a lottery. So your forecast is scored against 4,000 held-out futures, drawn from the true
# simulator given your observations. The ideal forecaster knows that simulator, and states their mean and spread.
#
# All three analyses together must take under two minutes. `uq.Emulator(kernel="gaussian", estimate="mode")` is quick.

# %% answer="analysis"
ERROR_SD = np.hypot(0.2, 0.1)  # the observations' error and the discrepancy together


def emulate(X, Y, points):
    """X is (runs, 4), Y is (runs, k). Returns the means and sds, each (points, k)."""
    # BEGIN SOLUTION
    emulator = uq.Emulator(basis="linear", kernel="gaussian", estimate="mode")
    predictions = [emulator.fit(X, y).predict(points) for y in Y.T]
    means, sds = zip(*((p.mean, p.sd) for p in predictions), strict=True)
    return np.transpose(means), np.transpose(sds)
    # END SOLUTION


def keeps(mean, sd, observed):
    """mean and sd are (points, 8), and observed is (6,). Returns (points,) booleans."""
    # BEGIN SOLUTION
    gaps = np.abs(observed - mean[:, :6]) / np.hypot(sd[:, :6], ERROR_SD)
    return gaps.max(axis=1) < 3
    # END SOLUTION


def spend(simulator, observed, rng):
    """Use the budget, in as many waves as you like. Returns nothing."""
    # BEGIN SOLUTION
    simulator(design(28, 4, rng))
    points = rng.random((4000, 4))
    mean, sd = emulate(simulator.X, simulator.Y[:, :6], points)
    likely = weights(mean, sd, observed, 1.3 * ERROR_SD)
    simulator(rng.choice(points, simulator.left, replace=False, p=likely))
    # END SOLUTION


def forecast(mean, sd, observed):
    """The arguments are those of `keeps`. Returns the means and sds, each (2,)."""
    # BEGIN SOLUTION
    w = weights(mean[:, :6], sd[:, :6], observed, ERROR_SD)
    centre = w @ mean[:, 6:]
    variance = w @ ((mean[:, 6:] - centre) ** 2 + sd[:, 6:] ** 2) + 0.1**2
    return centre, np.sqrt(variance)
    # END SOLUTION


# %% [markdown]
# Here is one rehearsal. Copy its code into a cell of your own, and try other seeds and other ways to spend the budget.
# In a rehearsal you may call `surface` freely to check yourself, but your four functions must not.

# %%
rng = np.random.default_rng(1)
surface, best_input = unknown.Surface(rng), rng.random(4)
simulator, observed = unknown.Simulator(surface), surface.observe(best_input, rng)
points = stats.qmc.Sobol(4, rng=rng).random(8192)

spend(simulator, observed, rng)
mean, sd = emulate(simulator.X, simulator.Y, points)
kept, (centre, spread) = keeps(mean, sd, observed), forecast(mean, sd, observed)

# %%
print(f"The emulator's CRPS is {crps(mean, sd, surface(points)).mean():.3f}.")
print(f"{1 - kept.mean():.0%} of the points are ruled out.")
print("Forecast:", centre.round(2), "±", spread.round(2))
print("The simulator at the best input:", surface(best_input)[6:].round(2))
fig, ax = plt.subplots(figsize=(5, 4), layout="constrained")
ax.plot(*points[kept, :2].T, ".", color="0.8", label="not ruled out")
ax.plot(*simulator.X[:, :2].T, "o", label="runs")
ax.plot(*best_input[:2], "k*", ms=14, label="best input")
ax.set(xlabel="first input", ylabel="second input")
fig.legend(loc="outside upper center", ncols=3)
plt.show()

# %% test="analysis" points=22
# BEGIN HIDDEN TESTS
from marking import mark

mark("analysis", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 5. Diagnose (6 marks)
#
# Eight groups each matched a simulator with two inputs to six simulated observations. For group `i`,
# `data.case_mean[i]` and `data.case_sd[i]` are the emulator's predictions at `data.points`, which cover the unit
# square. `data.case_observed[i]` holds the observations. Their error and the discrepancy together have a standard
# deviation of 0.05. Each of these is true of two groups:
#
# | cause | the truth |
# |---|---|
# | `"sound"` | All is well. |
# | `"vague"` | There were too few runs to rule much out. |
# | `"outlier"` | One observation was copied wrongly. |
# | `"range"` | The best input lies outside the square. |
#
# Map the implausibility of each, as a whole and output by output. Then set `causes` to a list of eight of those words,
# in the groups' order. All eight earn 6 marks, and six or seven earn 3.


# %% answer="diagnosis"
# BEGIN SOLUTION
def diagnose(mean, sd, observed):
    gaps = np.sort(np.abs(observed - mean) / np.hypot(sd, 0.05), axis=1)
    left = np.mean(gaps[:, -1] < 3)
    if left > 0:
        return "vague" if left > 0.3 else "sound"
    return "outlier" if gaps[:, -2].min() < 3 else "range"


cases = data.case_mean, data.case_sd, data.case_observed
causes = [diagnose(*case) for case in zip(*cases, strict=True)]
# END SOLUTION

# %%
coursework.check("diagnosis", globals())

# %% test="diagnosis" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("diagnosis", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 6. Explain (10 marks)
#
# Write to the person who paid for the runs, in at most 300 words.
#
# | marks | for |
# |---|---|
# | 3 | How you split the budget, and how that compared with one other split on the same five or more rehearsals. |
# | 3 | A rehearsal's forecast variance, divided among the inputs, the emulator and the discrepancy, and what more runs would buy. |
# | 2 | Why halving your standard deviations would not improve your expected score. |
# | 2 | One assumption here that a real climate model would break, and what that would do to the forecast. |

# %% [markdown] answer="explanation" points=10
# Answers vary. The model answer spends 28 runs on the whole cube, and 12 where the observations point. Against 40 runs
# in one wave, that makes the emulator a little worse over the cube, and better where the forecast needs it. A good
# answer compares the two on the same simulators, and gives the mean difference with its standard error.
#
# The forecast's variance is the weighted variance of the emulator's means, plus the weighted mean of its variances, plus
# 0.01 for the discrepancy. The first is usually much the largest, and the second the smallest. More runs shrink only the
# emulator's part, so more or better observations would be the better buy.
#
# The CRPS is proper. Its expectation is least at the distribution from which the truth is drawn, so a narrower forecast
# loses more on its misses than it gains on its hits.
#
# Real discrepancies are not independent between outputs, nor of known size. If past and future share one, calibration
# bends the inputs to absorb it, and the forecast can be both biased and too narrow.
