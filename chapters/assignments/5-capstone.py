# %% [markdown]
# # Capstone: thirty runs, and a projection for 2100
#
# A climate service asks how much the planet will have warmed by 2100, if emissions are low and if they are high. It has
# four observations, a climate model that you have never seen, and the computer time for 30 runs. You decide where to
# make the runs, and you answer with an interval for each scenario. The model, the observations and the future are all
# *simulated*: nothing here is a projection of the real climate.
#
# Read chapter 5, and part 2 of chapter 2, on history matching. Allow three hours. In parts 1 to 4 you write four small
# tools, and in part 5 you practise reading a history match. In part 6 you put it all together.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import spatial, special, stats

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
# The model has three uncertain inputs $\theta$. Think of them as the strength of the clouds' feedback, of the ocean's
# mixing and of the cooling by haze, each scaled to lie between 0 and 1. A run gives six numbers:
#
# | columns | what they are | how they vary with $\theta$ |
# |---|---|---|
# | 0 to 3 | The past: changes in air temperature, ocean heat, sea ice and rain, each scaled to a spread of about 1 | Nearly in a straight line |
# | 4 and 5 | The future: warming by 2100 in K, in the low scenario and in the high one | Smoothly, but with many turns |
#
# The names are only a story. Each output is a random function, so knowing physics will not help you.
#
# Reality is the model at a *best input*, which was drawn uniformly, plus a normal discrepancy that is independent
# between outputs. The past was observed with independent normal errors as well. Here are their standard deviations.

# %%
OBSERVATION_SD = 0.08
PAST_DISCREPANCY_SD = 0.06
FUTURE_DISCREPANCY_SD = 0.15  # K: we trust the model less in a climate nobody has seen
ERROR_SD = np.hypot(OBSERVATION_SD, PAST_DISCREPANCY_SD)  # the past's two together

# %% [markdown]
# ## 1. A proper score (2 marks)
#
# How should a projection be judged? If you state $N(m, s^2)$ and the truth turns out to be $y$, your *log score* is minus
# the logarithm of the density that you gave to $y$. Lower is better:
#
# $$\log s + \frac{(y - m)^2}{2s^2} + \frac12 \log 2\pi.$$
#
# The first term charges you for being vague, and the second for being surprised. One truth would be a lottery, so we
# want the score that you can *expect*, if $y$ is drawn from a distribution whose mean is `true_mean` and whose standard
# deviation is `true_sd`. Work that out exactly, with no random numbers.


# %% answer="score"
def expected_score(mean, sd, true_mean, true_sd):
    """Returns a score for each element of the four arrays, which broadcast."""
    # BEGIN SOLUTION
    squared_miss = (true_mean - mean) ** 2 + true_sd**2
    return np.log(sd) + squared_miss / (2 * sd**2) + np.log(2 * np.pi) / 2
    # END SOLUTION


# %%
coursework.check("score", globals())

# %% test="score" points=2
# BEGIN HIDDEN TESTS
from marking import mark

mark("score", globals())
# END HIDDEN TESTS

# %% [markdown]
# Try a few values of `mean` and `sd` against one truth. You will find that you do best by stating the true ones. A score
# with that property is called *proper*: neither boasting nor hedging pays.
#
# ## 2. The design of a later wave (4 marks)
#
# A Latin hypercube suits a first wave, which must fill a box. A later wave must fill what is not ruled out yet. That has
# no simple shape, and we know it only as a list of `candidates`: points that passed the history match. Nor do we start
# from nothing, as some runs have been `made`, and a new run beside one of those would teach us little.
#
# So pick the new runs one at a time. Each time, take the candidate that is furthest from its nearest run, by ordinary
# Euclidean distance. Think about which runs should count, if the wave is to spread out.


# %% answer="design"
def design(runs, candidates, made):
    """candidates is (points, inputs), and made is (earlier runs, inputs).

    Returns (runs, inputs): rows of candidates, in the order in which they are picked.
    """
    # BEGIN SOLUTION
    every_run = made
    for _ in range(runs):
        to_nearest = spatial.distance.cdist(candidates, every_run).min(axis=1)
        furthest = candidates[np.argmax(to_nearest)]
        every_run = np.vstack([every_run, furthest])
    return every_run[len(made) :]
    # END SOLUTION


# %%
coursework.check("design", globals())

# %% test="design" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("design", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 3. Calibration by weighting (4 marks)
#
# In "The posterior, by weighting", chapter 1 drew points from the prior, and weighted each by the likelihood of the
# observations. Here each observation is independently normal about the emulator's `mean` at the point. It misses by the
# emulator's error, of standard deviation `sd`, and by a further independent error, of standard deviation `error_sd`.
#
# When the observations are sharp, nearly all the points from the prior get no weight. It is thriftier to crowd the
# points where the fit is good, but the crowding must not be mistaken for evidence. So suppose that the prior is uniform,
# and that point `i` was drawn from some other distribution, whose density there is in proportion to `density[i]`. The
# primer's "Monte Carlo and importance weights" has the idea that you need.
#
# Return the posterior's weights. They must sum to 1, even when every point fits very badly.


# %% answer="weights"
def weights(mean, sd, observed, error_sd, density):
    """mean and sd are (points, k), observed is (k,), and density is (points,).

    Returns (points,).
    """
    # BEGIN SOLUTION
    total_sd = np.hypot(sd, error_sd)
    log_likelihood = stats.norm.logpdf(observed, mean, total_sd).sum(axis=1)
    return special.softmax(log_likelihood - np.log(density))
    # END SOLUTION


# %%
coursework.check("weights", globals())

# %% test="weights" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("weights", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 4. From weights to a projection (4 marks)
#
# Chapter 5 projected by drawing futures. With weighted points we can have their mean and spread exactly. One draw of
# reality would be made in three steps:
#
# 1. Pick point `i`, with probability `weight[i]`. That stands for the best input.
# 2. Draw the simulator's output there from the emulator, with mean `mean[i]` and standard deviation `sd[i]`.
# 3. Add an independent discrepancy, with mean 0 and standard deviation `discrepancy_sd`.
#
# Find the mean and the standard deviation of such a draw, for each output, without drawing. The law of total variance
# will help: a variance is the variance of the conditional mean, plus the mean of the conditional variance.


# %% answer="combine"
def combine(weight, mean, sd, discrepancy_sd):
    """weight is (points,), and sums to 1. mean and sd are (points, k).

    Returns reality's means and standard deviations, each (k,).
    """
    # BEGIN SOLUTION
    centre = weight @ mean
    from_inputs = weight @ (mean - centre) ** 2
    from_emulator = weight @ sd**2
    variance = from_inputs + from_emulator + discrepancy_sd**2
    return centre, np.sqrt(variance)
    # END SOLUTION


# %%
coursework.check("combine", globals())

# %% test="combine" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("combine", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 5. Diagnose (6 marks)
#
# Before you run waves of your own, review some other people's. Eight groups each matched a simulator with two inputs to
# eight simulated observations, and stopped. For group `i`, `data.case_mean[i]` and `data.case_sd[i]` are the emulator's
# predictions at `data.points`, a 25 by 25 grid on the unit square. `data.case_observed[i]` holds the observations. Their
# error and the discrepancy together have a standard deviation of 0.05. Each of these is true of two groups:
#
# | cause | the truth |
# |---|---|
# | `"sound"` | All is well, and more runs would change little. |
# | `"unfinished"` | The group stopped too soon: another wave would rule out much more. |
# | `"outlier"` | One observation was copied wrongly. |
# | `"range"` | The best input lies a little outside the square. |
#
# No one number tells these apart. Map each group's largest implausibility, with the cut-off at 3. If something is left,
# ask how much of the variance *there* is the emulator's, as chapter 2 does under "Waves". If nothing is left, map the
# second largest implausibility too, and see how low it gets, and where.
#
# Set `causes` to a list of eight of those words, in the groups' order. All eight earn 6 marks, and six or seven earn 3.


# %% answer="diagnosis"
# BEGIN SOLUTION
def diagnose(mean, sd, observed):
    variance = sd**2 + 0.05**2
    ranked = np.sort(np.abs(observed - mean) / np.sqrt(variance), axis=1)
    left = ranked[:, -1] < 3
    if left.any():
        emulators_share = np.mean(sd[left] ** 2 / variance[left])
        return "unfinished" if emulators_share > 0.5 else "sound"
    mended_by_dropping_one = ranked[:, -2].min() < 3
    return "outlier" if mended_by_dropping_one else "range"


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
# ## 6. The projection (20 marks)
#
# You hand in a *procedure*, as two functions. Here you may use anything in `uqlib`, as well as your own tools.
#
# 1. `spend` makes the runs. `simulator(X)` returns a row of six outputs for each row of `X`. It keeps every run in
#    `simulator.X` and `simulator.Y`, and raises an error if you ask for more than `simulator.left`.
# 2. `project` gets those runs and the observations. It returns a normal projection of *reality* for each scenario.
#
# **The marks.** Your procedure is tried in eight new worlds, each with its own model and observations. They are made for
# you alone, and stay on your teacher's computer. In each, your projection gets its log score, averaged over the two
# scenarios and over 4,000 futures that could follow those observations. Your *regret* is how much worse that is than the
# score of an ideal forecaster, who can run the model without limit.
#
# A mean regret of 0.1 or less earns all 20 marks, and 0.75 or more earns none, with a straight line between. No world
# counts for more than 3, and one in which your code raises an error counts as 3.
#
# **Some advice.**
#
# - Thirty runs are too few to emulate the future over the whole cube. But you need it only where the past fits.
# - An early wave may leave very few candidates, or none. Decide what your code will do then.
# - The posterior fills about a thousandth of the cube. To weight evenly spread points, take 30,000 or more.
# - The past and the future differ in shape, so do not fit one emulator of many outputs to both.
# - All eight worlds together must take under two minutes, so aim for half a minute. The default emulator is slow on so
#   many points, and `uq.Emulator(kernel="gaussian", estimate="mode")` is quick.


# %% answer="helpers"
# Put any further functions here. If you need none, leave only this comment.
# BEGIN SOLUTION
def emulate(X, Y, points):
    """Each output's means and standard deviations, as two arrays, (points, k)."""
    emulator = uq.Emulator(kernel="gaussian", estimate="mode")
    predictions = [emulator.fit(X, y).predict(points) for y in Y.T]
    mean = np.column_stack([each.mean for each in predictions])
    sd = np.column_stack([each.sd for each in predictions])
    return mean, sd


def not_ruled_out(candidates, X, Y, observed):
    """The candidates that pass, or the 50 least implausible if fewer do."""
    mean, sd = emulate(X, Y[:, :4], candidates)
    largest = np.max(np.abs(observed - mean) / np.hypot(sd, ERROR_SD), axis=1)
    cut_off = max(3, np.sort(largest)[49])
    return candidates[largest <= cut_off]


WAVES = [14, 8, 8]
# END SOLUTION


# %% answer="analysis"
def spend(simulator, observed, rng):
    """Use the budget, in as many waves as you like. observed is (4,)."""
    # BEGIN SOLUTION
    simulator(uq.latin_hypercube(WAVES[0], 3, maximin=True, rng=rng))
    candidates = rng.random((20_000, 3))
    for runs in WAVES[1:]:
        candidates = not_ruled_out(candidates, simulator.X, simulator.Y, observed)
        simulator(design(runs, candidates, simulator.X))
    # END SOLUTION


def project(X, Y, observed, rng):
    """X is (runs, 3), and Y is (runs, 6). Returns the means and sds, each (2,)."""
    # BEGIN SOLUTION
    points = stats.qmc.Sobol(3, rng=rng).random(2**15)
    even = np.ones(len(points))
    past_mean, past_sd = emulate(X, Y[:, :4], points)
    weight = weights(past_mean, past_sd, observed, ERROR_SD, even)
    future_mean, future_sd = emulate(X, Y[:, 4:], points)
    return combine(weight, future_mean, future_sd, FUTURE_DISCREPANCY_SD)
    # END SOLUTION


# %% [markdown]
# The check is a rehearsal. It marks your procedure just as your teacher will, but in eight worlds that everyone can see.

# %%
coursework.check("analysis", globals(), unknown.rehearsal)

# %% test="analysis" points=20
# BEGIN HIDDEN TESTS
from marking import mark

mark("analysis", globals())
# END HIDDEN TESTS

# %% [markdown]
# ### Your answer to the climate service
#
# Here is your procedure in one more simulated world. The upper panel shows where your runs went, and the lower one your
# 90% intervals. As the world is made up, we can add what nobody would know: its best input, and what really happens.

# %%
rng = np.random.default_rng(2100)
world = unknown.World(rng)
done = unknown.trial(spend, project, world)
low, high = stats.norm.interval(0.9, done.mean, done.sd)
scenarios = ["low emissions", "high emissions"]
for k, scenario in enumerate(scenarios):
    print(f"With {scenario}: {low[k]:.1f} to {high[k]:.1f} K, with 90% probability.")

# %%
fig, (above, below) = plt.subplots(
    2, figsize=(5, 5.5), height_ratios=[3, 1], layout="constrained"
)
dots = above.scatter(*done.X[:, :2].T, c=np.arange(1, len(done.X) + 1))
fig.colorbar(dots, label="order of the runs")
above.plot(*world.best_input[:2], "r*", ms=12, label="the truth")
above.set(xlabel="clouds' feedback", ylabel="ocean's mixing", xlim=(0, 1), ylim=(0, 1))
below.hlines(scenarios, low, high, lw=6, label="your 90% interval")
below.plot(world.reality, scenarios, "r*", ms=12)
below.set(xlabel="simulated warming by 2100 (K)", ylim=(-0.7, 1.7))
fig.legend(loc="outside upper center", ncols=2)
plt.show()

# %% [markdown]
# To experiment, `unknown.worlds(seed, count)` gives a list of more worlds, and `unknown.trial(spend, project, world).regret`
# scores a procedure in one of them. Some worlds are harder than others, so compare two procedures in the *same* worlds.
#
# ## 7. Explain (10 marks)
#
# Write to the climate service, in at most 300 words.
#
# | marks | for |
# |---|---|
# | 3 | How you split the budget, and how its regret compared with one hypercube's in the same ten or more worlds, with a standard error. |
# | 3 | The projection above, with its variance in each scenario divided among the inputs, the emulator and the discrepancy, and what more runs would buy. |
# | 2 | Why neither halving nor doubling your standard deviations would improve your expected score. |
# | 2 | One assumption here that a real climate model would break, and what that would do to the projection. |

# %% [markdown] answer="explanation" points=10
# Answers vary. The model answer spends 14 runs on the whole cube, and then two waves of 8 on what is not ruled out. Its
# regret is usually under 0.05. One hypercube's averages about 0.7, as few of its runs fall where the past fits, and its
# emulator of the future is vague there. A good answer takes the difference in each world, and gives their mean with its
# standard error.
#
# The variance is the weighted variance of the emulator's means, plus the weighted mean of its variances, plus 0.0225 K²
# for the discrepancy. With low emissions the discrepancy is much the largest part. With high emissions the inputs matter
# about as much, or more. The emulator's part is often the largest after one hypercube, but after waves it is next to
# nothing. So more runs would buy little. Better observations would narrow the high scenario, and only a better model
# would do much for the low.
#
# The log score is proper: its expectation is least at the true mean and spread. From there, halving the standard
# deviation saves log 2 = 0.69 for vagueness, but costs 1.5 in surprise. Doubling it costs 0.69, and saves only 0.375.
#
# Real discrepancies are not independent between outputs, nor of known size. If past and future share one, calibration
# bends the inputs to absorb it, and the projection can be both biased and too narrow.
