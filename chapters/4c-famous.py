# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: uqlib,-jupytext.text_representation
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
#   uqlib:
#     datasets:
#     - famous
# ---

# %% [markdown]
# # Case study: FAMOUS's forests
#
# FAMOUS is a fast, coarse climate model that grows its own vegetation. Which values of seven land-surface parameters give
# it the world's broadleaf forests? We have the 100 runs of [McNeall et al. (2020)](https://doi.org/10.5194/gmd-13-2487-2020 "cite:t mcneall2020"), and an observed map. By the end
# you will be able to
#
# - test a calibration on runs whose parameters you know, before you trust it;
# - see why chapter 4's emulator fails that test on a model with seven parameters, and build a likelihood that does far better;
# - recognise a calibration that passes the test and still fails on the real observations, as ours will.
#
# **Data.** The runs and the observations are *substitute*: real, but not from this chapter's paper. They are **for
# non-commercial use only**, so the book does not ship them, and this notebook downloads them.

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
held_out = 10  # runs that neither emulator sees, from 2 to 89

# %% tags=["install", "hide-input"]
# Where uqlib is missing, as on Colab, install it from the book's repository.
import importlib.util
import subprocess
import sys

repository = ""
if getattr(importlib.util.find_spec("uqlib"), "origin", None) is None:
    if not repository:
        raise RuntimeError(
            "Put the address of the book's git repository above. Or download the whole "
            "book from its front page, and open it with: python3 run.py lab"
        )
    subprocess.check_call([sys.executable, "-m", "pip", "install", f"git+{repository}"])
    importlib.invalidate_caches()

# %%
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import uqlib as uq
from uqlib import spatial
from uqlib.book import page

# %% tags=["hide-input"]
page.require("held_out", held_out, 2, 89, whole=True)
stream = page.streams(seed, "errors")
size = page.start(
    profile,
    truths=(2, held_out, held_out),
    kernels=(1, 2, 8),
    draws=(200, 500, 1000),
    warmup=(1500, 10_000, 10_000),
)
blue, red, green, orange, pink, sky, grey = uq.plots.COLOURS
data = uq.datasets.load("famous")
print("{credit}.\n    Licence: {licence}.".format(**data.attrs))

# %% [markdown]
# ## The maps
#
# Each map gives the fraction of a cell that is under broadleaf trees. The seven parameters, $\theta$, say how plants grow.
# Two will matter most: `NL0`, the nitrogen in the top leaves, and `V_CRIT_ALPHA`, which sets how dry the soil must be to
# stress a plant. Our prior is uniform over the ranges that the runs span.
#
# We set some runs aside, and keep the land cells in which the others differ: ice sheets and deserts say nothing about $\theta$.

# %%
X = data.inputs.to_pandas()
ranges = {name: (X[name].min(), X[name].max()) for name in X}
split_rng = np.random.default_rng(seed)
held = split_rng.choice(X.index, held_out, replace=False)
train = X.index.drop(held)

grid = data[["forest", "observed"]].stack(cell=("lat", "lon"))
land = grid.isel(cell=grid.forest[train].std("run") > 0)
maps, observed = land.forest, land.observed
mean_map = maps[train].mean("run")


# %% tags=["hide-input"]
def stacked(titled, label, **style):
    """World maps, one above another, with one colour bar."""
    fig, axes = plt.subplots(len(titled), figsize=(4.8, 0.6 + 2.5 * len(titled)))
    for ax, (title, values) in zip(axes, titled.items(), strict=True):
        uq.plots.world(land.lat, land.lon, np.asarray(values), ax=ax, **style)
        ax.set_title(title)
        plt.setp(ax.texts, fontsize=9)
    bar = {"location": "bottom", "shrink": 0.7, "aspect": 25, "pad": 0.03}
    ends = "both" if style["vmin"] < 0 else "neither"
    fig.colorbar(axes[0].collections[0], ax=axes, label=label, extend=ends, **bar)
    return fig


cover = {"label": "forest fraction", "cmap": "YlGn", "vmin": 0, "vmax": 1}
signed = {"cmap": "BrBG", "vmin": -0.3, "vmax": 0.3}
fig = stacked({"Observed": observed, "FAMOUS, the mean of its runs": mean_map}, **cover)
page.numbers("d", cells=maps.sizes["cell"], seen=int(observed.count()))
page.figure(fig, "forests", "substitute")

# %% [markdown]
# <a id="fig-forests" title="Two world maps of forest fraction. Both have forests in the Amazon, central Africa and south-east Asia, but the model's Amazon is thinner."></a>
# **Figure 4c.1.** Broadleaf forest in <span data-n="cells">445</span> cells, of which <span data-n="seen">341</span> are observed.
# Grey has no value, or never varies. The coastlines follow the edge of the continental shelf.
#
# ## A test with a known answer
#
# Pretend that a held-out run is the real world, and ask whether its map leads back to the $\theta$ that made it. This
# *perfect-model test* is chapter 4's perfect-model experiment with no discrepancy added, and so is the easiest that a
# calibration can face.
#
# We begin with the *separable* emulator of [chapter 4](4-maps.ipynb). That chapter split its map into blocks to save time.
# This map is small enough for the exact likelihood, so the blocks cannot be blamed for what follows.

# %%
exact = spatial.ExactLikelihood(land.lat, land.lon)
separable = spatial.emulate_maps(X.loc[train], maps[train], exact)

# %% [markdown]
# The quickest form of the test needs no sampler. Compute the log likelihood at the true $\theta$ and at 1,000 candidates, and
# see how far the truth falls below the best. Call that the *gap*. If the likelihood is honest, twice the gap to its very peak
# is roughly $\chi^2$, with a degree of freedom for each parameter. So about 95% of the gaps should be under a limit.

# %%
truths = held[: size.truths]
candidates = uq.latin_hypercube(1000, ranges, rng=seed)
limit = stats.chi2.ppf(0.95, df=len(ranges)) / 2


def gap(log_likelihood, run):
    heights = log_likelihood(pd.concat([X.loc[[run]], candidates]))
    return heights.max() - heights[0]


# %% [markdown]
# Chapter 4's likelihood also has four statistical parameters. We hold the emulator's variance at its estimate, and make the
# discrepancy next to nothing.

# %%
fixed = {"emulator_sill": separable.sill, "sill": 1e-4, "nugget": 0.01, "decay": 1e-3}


def separable_gap(run):
    sill = fixed["sill"]
    cal = spatial.MapCalibration(separable, maps[run], exact, sill=sill, prior=ranges)
    return gap(lambda theta: cal.conditional(theta, dict(X.loc[run]) | fixed), run)


separable_gaps = np.array([separable_gap(run) for run in truths])

# %% tags=["hide-input"]
page.numbers("d", truths=len(truths), separable_over=np.sum(separable_gaps > limit))
page.numbers(".0f", limit=limit, separable_gap=round(np.median(separable_gaps), -1))
page.expect(np.median(separable_gaps) > 2 * limit, "confident and wrong")

# %% [markdown]
# The limit is <span data-n="limit">7</span>. Of the <span data-n="truths">10</span> gaps, <span data-n="separable_over">10</span> are
# over it, and their median is about <span data-n="separable_gap">70</span>. These are logarithms, so the likelihood all but
# rules out the truth. It is confident and wrong. The [benchmarks](../jupyter-book/benchmarks.md#perfect-model-tests) sample
# the whole posterior for 40 truths, and find narrow intervals, most of which miss.
#
# ## Why it fails
#
# Chapter 4 varied one parameter, so its runs lay close together and its emulator hardly erred. Here they are scattered through
# seven dimensions. The emulator's error is large, and so its shape matters. The separable emulator gives that error one standard
# deviation in every cell, and a correlation that depends only on distance. Compare its real errors on the held-out runs with
# errors simulated from that covariance.

# %%
predictions = [separable.predict(X.loc[run]) for run in held]
errors = maps[held].values - [p.mean for p in predictions]
claimed_sd = np.mean([p.sd[0] for p in predictions])

distance = spatial.geodesic(land.lat, land.lon)
K = np.exp(-distance / separable.range_km) + separable.nugget * np.eye(len(distance))
root = claimed_sd * np.linalg.cholesky(K / K[0, 0])
simulated = stream("errors").standard_normal(errors.shape) @ root.T


# %% tags=["hide-input"]
def in_three_patterns(some):
    sizes = np.linalg.svd(some, compute_uv=False) ** 2
    return sizes[:3].sum() / sizes.sum()


real, assumed = in_three_patterns(errors), in_three_patterns(simulated)
quiet = np.mean(np.sqrt(np.mean(errors**2, axis=0)) < claimed_sd / 10)
page.numbers(".0%", real=real, assumed=assumed, quiet=quiet)
page.expect(real > assumed + 0.15, "move together")

middling = errors[np.argsort(np.sum(errors**2, axis=1))[len(held) // 2]]
both = {"A real error, of middling size": middling, "A simulated error": simulated[0]}
fig = stacked(both, "error in forest fraction", **signed)
page.figure(fig, "errors", "substitute", "simulated")

# %% [markdown]
# <a id="fig-errors" title="Two world maps. The real error is large in a few regions, and is absent from wide regions. The simulated error covers all the land."></a>
# **Figure 4c.2.** What the separable emulator gets wrong (top), and what it expects to get wrong (bottom).
#
# In <span data-n="quiet">13%</span> of the cells the real errors are under a tenth of the claim. And the cells that do err move
# together: three patterns, or principal components, hold <span data-n="real">71%</span> of the real errors' sum of squares, against
# <span data-n="assumed">39%</span> of the simulated ones'. When a run's forests all spread further than predicted,
# that is one error. The likelihood takes it for many separate witnesses, who agree that $\theta$ must be elsewhere.
#
# ## Errors that come in patterns
#
# The cure is to let the runs say what shapes an error can take. Given many outputs, `Emulator` writes each map as the mean
# map $\mu$ plus a few patterns, the rows of $P$, and emulates how much of each pattern there is. The patterns are the runs'
# principal components, or EOFs, and the amounts are called their *scores*. These are no relation of chapter 4's score, the
# slope of a log likelihood, and $P$ is not its variance: this notebook needs no sandwich. The runs also differ in settings
# that are not among our seven, so we ask for a nugget.

# %%
emulator = uq.Emulator(nugget="estimate", draws=size.kernels)
many = emulator.fit(X.loc[train], maps[train])
mu, P, R = many.reduced.centre, many.reduced.patterns, many.reduced.remainder

# %% tags=["hide-input"]
scaled = P * [[component.y.std()] for component in many.components]
scaled *= np.sign(scaled.sum(axis=1, keepdims=True))
first, second, *_ = scaled[np.argsort(-np.linalg.norm(scaled, axis=1))]
largest = {"The largest pattern": first, "The next": second}
fig = stacked(largest, "change in forest fraction", **signed)
page.numbers("d", pattern_count=len(P))
page.figure(fig, "patterns", "substitute")

# %% [markdown]
# <a id="fig-patterns" title="Two world maps, each with colour over a few forested regions and none elsewhere."></a>
# **Figure 4c.3.** Two of the <span data-n="pattern_count">14</span> patterns, each for one standard deviation of its score.
#
# The observed map $z$ is then
#
# <a id="eq-model"></a>
#
# $$
# \begin{aligned}
# z &= \mu + P^\top s + e, \\
# \operatorname{Cov} e &= C = T + D.
# \end{aligned}
# \tag{4c.1}
# $$
#
# The scores $s$ have the emulators' mean $m(\theta)$ and covariance $V(\theta)$. The rest, $e$, has two parts. $D$ is
# the covariance of the discrepancy, which chapter 4 called $K$. $T$ is that of what the patterns leave out, which we estimate from the runs'
# remainders. If $R$ holds them, divided by the root of the number of runs, the estimate is $R^\top R$.
#
# This is a regression of the map on the patterns, and $C$ does not depend on $\theta$. So we can estimate the scores once,
# by generalised least squares:
#
# <a id="eq-scores"></a>
#
# $$
# \begin{aligned}
# \hat s &= W P C^{-1} (z - \mu), \\
# W &= (P C^{-1} P^\top)^{-1}.
# \end{aligned}
# \tag{4c.2}
# $$
#
# With normal errors, $\hat s$ holds all that the map says about $\theta$, and has the mean $m(\theta)$ and the covariance
# $V(\theta) + W$. Hundreds of cells have become a handful of numbers, and an error in a pattern counts once.
#
# ### Three widenings
#
# That is the idea. But $T$ and $V$ are estimates from few runs, so the library widens the likelihood in three ways.
#
# **First, it raises the diagonal of $T$ by 30%**, because so few runs cannot show every way to miss the patterns. Here is
# $\hat s$ for a held-out run, with $D = 0$.

# %%
z = maps[held[0]].values
C = R.T @ R
C += 0.3 * np.diag(np.diag(C))
W = np.linalg.inv(P @ np.linalg.solve(C, P.T))
s_hat = W @ P @ np.linalg.solve(C, z - mu)

# %% [markdown]
# **Second, it gives $\hat s$ the heavier tails of a Student-t**, with 8 degrees of freedom, because an emulator that errs badly
# in one score tends to err in several. $V + W$ is that distribution's *scale* matrix. Its covariance is $8/(8 - 2)$ times as
# large, so this step also turns $V + W$ into $\tfrac43 (V + W)$.


# %%
def by_hand(theta):
    scores = [component.predict(theta) for component in many.components]
    m = np.ravel([score.mean for score in scores])
    sd = np.ravel([score.sd for score in scores])
    V = np.outer(sd, sd) * many.reduced.correlation
    return stats.multivariate_t.logpdf(s_hat, m, V + W, df=8)


# %% [markdown]
# Given this emulator, `MapCalibration` has the same log likelihood, apart from a constant. Its
# [equations](../jupyter-book/equations/patterns.md) also allow fewer observations than patterns. Compare two values of $\theta$.


# %%
def perfect(run):
    with warnings.catch_warnings():  # the full test, below, counts these warnings
        warnings.filterwarnings("ignore", "The emulator's patterns cannot")
        return spatial.MapCalibration(many, maps[run], exact, sill=0, prior=ranges)


example = perfect(held[0])
right, wrong = X.loc[held[0]], X.loc[held[1]]
ours = by_hand(right) - by_hand(wrong)
(library,) = example.log_likelihood(right) - example.log_likelihood(wrong)
print(f"log likelihood ratio: by hand {ours:.1f}, library {library:.1f}")

# %% tags=["hide-input"]
page.expect(abs(ours - library) < 0.01, "the same log likelihood")
page.numbers(".2f", power=example.power)
page.numbers("d", tuned_on=np.sum(truths >= 60))

# %% [markdown]
# **Third, it raises the likelihood $L$ to a power $\eta$**, of at most 1. Whatever makes a run's forests thrive unexpectedly
# looks much like a change of $\theta$, and more so than $V$ admits. So `sample` draws from
#
# <a id="eq-power"></a>
#
# $$
# p_\eta(\theta \mid z) \propto p(\theta)\, L(\theta)^\eta.
# \tag{4c.3}
# $$
#
# With $\eta = \tfrac12$, the map would count as half the evidence, and a normal likelihood would be $\sqrt 2$ times as wide.
# Unless $\eta = 1$, *this is not the Bayesian posterior of the model above*. It is called a power posterior, and is a known
# guard against a model that is somewhat wrong [(Holmes and Walker, 2017)](https://doi.org/10.1093/biomet/asx010 "cite:p holmes2017"). We will say "posterior" for short, but Bayes' rule does not
# vouch for its intervals. Only a test can.
#
# The library has its own rule for $\eta$: it asks each training run to pick out its own $\theta$ from among all the runs'.
# Let $L_{ij}$ be the likelihood of run $i$'s scores at run $j$'s parameters, where the emulator predicts run $j$ from the
# others, and the scores are given a simulated error of covariance $W$. Then $\eta$ maximises
#
# <a id="eq-choice"></a>
#
# $$
# \sum_i \log \frac{L_{ii}^{\,\eta}}{\sum_j L_{ij}^{\,\eta}}.
# \tag{4c.4}
# $$
#
# Each fraction is the probability that a run gives to the right answer. Too high a power is punished for confident mistakes,
# and too low a one for vagueness. Here the best is <span data-n="power">0.70</span>.
#
# > **What was tuned.** The 30% and the 8 were chosen on runs 60 to 99 of this very ensemble, which include
# > <span data-n="tuned_on">4</span> of our <span data-n="truths">10</span> truths. So the test below may flatter them. The
# > [benchmarks](../jupyter-book/benchmarks.md#what-each-widening-is-worth) remove each widening in turn, on other runs and on an
# > ice-sheet model. There the patterns do nearly all the work, the power helps a little, and the other two hardly matter.
#
# ### The test again
#
# First the gaps, which use no power. Then the full test: sample each truth's posterior, and see whether each 95% interval
# holds the value that made the map.

# %%
pattern_gaps = np.array([gap(perfect(run).log_likelihood, run) for run in truths])
test = example.perfect_model_test((X.loc[truths], maps[truths]), rng=seed)

# %% tags=["hide-input"]
place_in_range = (X.loc[truths] - X.min()) / (X.max() - X.min())
in_prior = (place_in_range - 0.5).abs().to_numpy() <= 0.95 / 2
tested = test.by_parameter()
tested.loc["all seven"] = test.coverage, test.width
tested.loc["the prior alone"] = in_prior.mean(), 0.95
page.table(tested, ".2f", coverage=".0%")
page.numbers("d", pattern_over=np.sum(pattern_gaps > limit))
page.numbers(".0f", pattern_gap=np.median(pattern_gaps))
page.numbers("d", inside=test.intervals.inside.sum(), total=in_prior.size)
page.numbers("d", prior_inside=in_prior.sum())
page.numbers(".0%", doubted=test.doubted)
page.numbers(".2f", width=test.width)
page.expect(np.median(pattern_gaps) < limit, "has fallen to")
page.expect(test.coverage > 0.75, "mostly hold the truth")
best_learnt = ["NL0", "V_CRIT_ALPHA"]
narrowest = test.by_parameter().width.nsmallest(2).index
page.expect(narrowest.isin(best_learnt), "says most about")

fig, axes = plt.subplots(4, 2, figsize=(4.8, 7.2))
for ax, name in zip(axes.flat, ranges, strict=False):
    rows = test.intervals.xs(name, level="parameter")
    ax.axline((rows["true"].mean(),) * 2, slope=1, color="k", lw=0.8, label="truth")
    for holds, colour, label in (True, blue, "holds it"), (False, red, "misses it"):
        some = rows[rows.inside == holds]
        ax.vlines(some["true"], some.low, some.high, colour, lw=2, label=label)
    ax.set(xlabel=f"true {name}", ylabel="interval", ylim=ranges[name])
    ax.locator_params(nbins=3)
axes[-1, -1].legend(*ax.get_legend_handles_labels(), loc="center", fontsize=9.5)
axes[-1, -1].set_axis_off()
page.figure(fig, "intervals", "substitute")

# %% [markdown]
# <a id="fig-intervals" title="Seven panels of intervals against the true value. Most cross the diagonal. Those for NL0 and V_CRIT_ALPHA follow it, and most others span nearly the whole range."></a>
# **Figure 4c.4.** Each held-out run's 95% intervals, against its true values, in FAMOUS's units. Each panel's height is the prior's
# range, and the table's widths are shares of that.
#
# The median gap has fallen to <span data-n="pattern_gap">3</span>, with <span data-n="pattern_over">1</span> over the limit, and
# the intervals mostly hold the truth: <span data-n="inside">63</span> of <span data-n="total">70</span> do. But coverage alone is
# cheap. The prior's own intervals, which ignore the map, hold <span data-n="prior_inside">66</span>. So look at the widths
# too. Ours span <span data-n="width">0.73</span> of a range on average, and the prior's 0.95. A forest map says most about `NL0` and
# `V_CRIT_ALPHA`, and much less about the other five. The test also counts the truths that the library warns it cannot fit:
# here, <span data-n="doubted">0%</span> of them.
#
# ## The real forests: a failed calibration
#
# Against the observations there is a discrepancy, and we do not know its size. As in chapter 4, we take it to be alike
# everywhere, and correlated by distance. We give its variance a wide prior. The library integrates over that, and over the
# range and the nugget.


# %%
def settled_draws(calibration):
    options = {"warmup": size.warmup, "rng": seed}
    return page.settled(calibration.sample, size.draws, profile, **options)


prior = ranges | {"sill": stats.loguniform(0.001, 0.1)}
cal = spatial.MapCalibration(many, observed, exact, prior=prior)
draws = settled_draws(cal)
calibrated = cal.predict(draws).mean
found = cal.discrepancy
variance = found["sill"] * (1 + found["nugget"])

# %% [markdown]
# The chains settle, and nothing warns. But a calibration should bring the model closer to the world, so check that it has.
# On the observed cells, take each map's mean forest, and its root mean square error (RMSE).

# %%
seen = observed.notnull().values


def compared(forest):
    error = np.asarray(forest - observed)[seen]
    return {"forest": np.asarray(forest)[seen].mean(), "RMSE": np.mean(error**2) ** 0.5}


rivals = {"observed": observed, "mean of the runs": mean_map, "calibrated": calibrated}
results = pd.DataFrame({name: compared(each) for name, each in rivals.items()}).T
page.table(results)

# %% tags=["hide-input"]
of_runs = pd.DataFrame([compared(each) for each in maps])
ours_fit = results.loc["calibrated"]
page.numbers(".2f", discrepancy_sd=variance**0.5, real_power=cal.power)
page.numbers(",.0f", range_km=round(1 / found["decay"], -2))
page.numbers("d", greener=np.sum(of_runs.forest > ours_fit.forest))
page.expect(results.RMSE.idxmax() == "calibrated", "The calibration has failed")
page.expect(ours_fit.forest < results.forest["observed"] / 2, "stripped the world")
page.expect(0.5 < variance**0.5 / results.forest["observed"] < 2, "about as large as")
page.expect(1 / found["decay"] > 1000, "so long a range")
fig = stacked({"Observed": observed, "FAMOUS, calibrated": calibrated}, **cover)
page.figure(fig, "calibrated", "substitute")

# %% [markdown]
# <a id="fig-calibrated" title="Two world maps. The observed one has large tropical forests. The calibrated one is almost bare."></a>
# **Figure 4c.5.** The observations, and FAMOUS's map averaged over the posterior.
#
# **The calibration has failed.** It has stripped the world of most of its trees: <span data-n="greener">98</span> of the 100 runs
# have more. Its map is further from the observations than the plain mean of the runs, which never saw them.
#
# The perfect-model test could not warn us, since it had no discrepancy. The one found here has a standard deviation of
# <span data-n="discrepancy_sd">0.23</span>, about as large as the mean forest itself, and a range of about
# <span data-n="range_km">2,300</span> km. It also changes the power, to <span data-n="real_power">0.80</span> from the test's
# <span data-n="power">0.70</span>, because the rule for $\eta$ uses $W$, and $W$ includes $D$. The power weakens the whole likelihood, the
# discrepancy's part as well as the emulator's.
#
# A discrepancy with so long a range forgives an error that neighbouring cells share, and punishes one that changes from cell
# to cell. Too few trees everywhere is an error of the first kind. A forest whose edge is in the wrong place is of the second.
# We can see this by measuring a map's error $d$ as the discrepancy does, by $d^\top D^{-1} d$.

# %%
correlation = np.exp(-found["decay"] * distance[np.ix_(seen, seen)])
D = found["sill"] * (correlation + found["nugget"] * np.eye(seen.sum()))


def penalty(forest):
    d = np.asarray(forest - observed)[seen]
    return d @ np.linalg.solve(D, d)


# %% tags=["hide-input"]
of_mean, of_bare = penalty(mean_map), penalty(0 * mean_map)
page.numbers(".0f", of_mean=round(of_mean, -1), of_bare=round(of_bare, -1))
page.expect(of_bare < of_mean, "prefers no trees at all")

# %% [markdown]
# The mean of the runs has a penalty of about <span data-n="of_mean">570</span>, and a world without a single tree about
# <span data-n="of_bare">410</span>. Our discrepancy prefers no trees at all to FAMOUS's usual forests. The sampler did what we
# asked, and we asked for the wrong thing.
#
# ### Would another discrepancy do better?
#
# A model can hardly be as wrong about a desert as about a jungle. So let the discrepancy's variance grow with the runs' mean
# forest, and keep its average as it was. We try three cases, in which none, half or all of it is in proportion to the forest.
# [`JointCalibration`](../jupyter-book/joint.md) takes a variance for each cell. Its power is a little more cautious, so the first
# case is there to show that this alone changes little.


# %%
def with_growing(share):
    shape = 1 - share + share * mean_map / mean_map[seen].mean()
    joint = uq.JointCalibration(
        ranges, many, observed, discrepancy_variance=variance * shape
    )
    with warnings.catch_warnings():  # the table reports the misfit instead
        warnings.filterwarnings("ignore", "The model does not fit")
        sample = settled_draws(joint)
    return sample.to_dataframe()[list(X)], joint.misfit(sample).misfit.item()


tries = {"none": with_growing(0), "half": with_growing(0.5), "all": with_growing(1)}


# %% tags=["hide-input"]
def averaged(theta):
    return many.predict(theta[::4]).mean.mean(axis=0)


tried = pd.DataFrame(
    [compared(averaged(theta)) | {"misfit": miss} for theta, miss in tries.values()],
    list(tries),
)
page.table(tried.rename_axis(columns="in proportion"), misfit=".0f")
bare = tried.forest[["none", "half"]] < results.forest["observed"] / 2
page.expect(bare, "Half measures leave the world bare")
alone = tried.loc["none", ["forest", "RMSE"]] - ours_fit
page.expect(abs(alone) < 0.03, "this alone changes little")
page.expect(tried.forest["all"] > 1.5 * tried.forest["none"], "trees come back")
gain = results.RMSE["mean of the runs"] - tried.RMSE["all"]
page.expect(abs(gain) < 0.03, "about as close as the mean of the runs")
page.expect(tried.misfit["all"] > 3, "several times")
unforeseen = (observed > 0.1) & (mean_map < 0.01)
page.expect(unforeseen.any(), "FAMOUS grows almost none")
alphas = {name: theta.V_CRIT_ALPHA.median() for name, (theta, _) in tries.items()}
page.numbers(".1f", alpha_alike=alphas["none"], alpha_growing=alphas["all"])

fig, axes = plt.subplots(2, figsize=(4.8, 4.4))
for ax, name in zip(axes, best_learnt, strict=True):
    edges = np.linspace(*ranges[name], 16)
    alike, growing = (tries[case][0][name] for case in ("none", "all"))
    ax.hist(alike, edges, density=True, color=sky, label="alike everywhere")
    line = {"histtype": "step", "color": red, "lw": 1.5}
    ax.hist(growing, edges, density=True, label="all in proportion", **line)
    ax.axhline(1 / np.ptp(edges), color=grey, ls=":", label="prior")
    ax.set(xlim=ranges[name], xlabel=f"{name}, in FAMOUS's units", ylabel="density")
axes[0].legend(fontsize=9.5)
page.figure(fig, "posterior", "substitute")

# %% [markdown]
# <a id="fig-posterior" title="Two pairs of histograms. Both discrepancies favour low NL0. One puts V_CRIT_ALPHA near the top of its range, and the other mostly near the bottom."></a>
# **Figure 4c.6.** The two best-learnt parameters, given the same observations and two discrepancies.
#
# Half measures leave the world bare. With all the variance in proportion, trees come back, and the map is about as close
# as the mean of the runs. But look at the *misfit*: the size of the errors in their own standard deviations, which should
# be about 1. It is several times that, and the library warns against this posterior. The world has trees in cells where
# FAMOUS grows almost none, and we have just declared that the model cannot be wrong there.
#
# So one discrepancy gives a bad map, and the other is contradicted by the data. The median of `V_CRIT_ALPHA` is
# <span data-n="alpha_alike">0.9</span> under the first, and <span data-n="alpha_growing">0.2</span> under the second. The second is fragile
# too: change the seed, and so the runs that are held out, and its forest and that median can move far. Neither posterior is
# advice on tuning FAMOUS. An exercise tries a transformed fraction, which does not rescue the calibration either.
#
# ## Does any setting fit?
#
# A posterior always puts its probability somewhere. [History matching](../jupyter-book/history.md) can answer "nowhere", as it only
# asks which $\theta$ can be ruled out. We give it the same emulator, and the first discrepancy's variance. It judges each cell
# alone, and some of so many will be three standard deviations out by chance. So we rule out a $\theta$ only if one cell in
# fifty is. The runs themselves need no emulator, so we put the same rule to them directly.

# %%
cutoff, rank = 3, int(seen.sum()) // 50
match = uq.HistoryMatch(
    ranges, many, observed, discrepancy_variance=variance, threshold=cutoff, rank=rank
)
kept = match.keeps(candidates)
cells_out = (abs(maps - observed) > cutoff * variance**0.5).sum("cell")

# %% tags=["hide-input"]
page.numbers(".0%", kept=kept.mean())
page.numbers("d", rank=rank, fewest_out=int(cells_out.min()))
page.expect(cells_out >= rank, "none of the 100 real maps passes")
page.expect(0 < kept.mean() < 0.5, "only through the emulator")

# %% [markdown]
# The match keeps <span data-n="kept">7%</span> of the candidates. Yet none of the 100 real maps passes: <span data-n="rank">6</span>
# bad cells rule a map out, and the best has <span data-n="fewest_out">9</span>. So the candidates survive only through the
# emulator, which smooths the maps and adds its own variance. They are not known to fit.
#
# One reason can be seen with no emulator and no likelihood. The data include the mean forest fraction in a few regions, for each
# run and for the observations.

# %% tags=["hide-input"]
regional, target = data.regional.to_pandas(), data.observed_regional.to_pandas()
others = {"congo": "central Africa", "seasia": "south-east Asia"}
fig, axes = plt.subplots(1, 2, figsize=(4.8, 2.9), sharey=True)
for ax, (region, name) in zip(axes, others.items(), strict=True):
    ax.plot(regional[region], regional.amazon, "o", color=sky, ms=3, label="runs")
    ax.plot(target[region], target.amazon, "*", color=red, ms=13, label="observed")
    ax.set(xlabel=f"forest in {name}", xlim=(0, 1), ylim=(0, 1), xticks=[0, 0.5, 1])
axes[0].set(ylabel="forest in the Amazon")
axes[0].legend(loc="upper left", fontsize=9.5)
near = (regional - target).abs() < 0.1
page.numbers("d", amazon_runs=near.amazon.sum(), congo_runs=near.congo.sum())
page.numbers(".2f", amazon=target.amazon, modelled=regional.amazon[near.congo].mean())
page.expect(not (near.amazon & near.congo).any(), "none does both")
page.figure(fig, "conflict", "substitute")

# %% [markdown]
# <a id="fig-conflict" title="Two scatter plots in which the runs form a rising band. The observation lies above the band in both."></a>
# **Figure 4c.7.** The Amazon's mean forest fraction against those of the other two tropical forests.
#
# <span data-n="amazon_runs">16</span> runs come within 0.1 of the Amazon's forest, and <span data-n="congo_runs">19</span>
# within 0.1 of central Africa's, but none does both. Those that get Africa right give the Amazon a fraction of
# <span data-n="modelled">0.30</span> on average, where <span data-n="amazon">0.60</span> is observed.
# [McNeall et al. (2020)](https://doi.org/10.5194/gmd-13-2487-2020 "cite:t mcneall2020") take up this conflict, and examine one suspect: the model's Amazon is too warm and dry.
# Tuning the plants to make up for the climate would give the right forest for the wrong reason.
#
# ## What to remember
#
# - Run the perfect-model test before you read a posterior. It needs no new runs.
# - A map of hundreds of cells may hold only a few independent facts, because an emulator errs in patterns.
# - Read coverage beside width, and both beside the prior's.
# - Passing the test does not vouch for the discrepancy. Check that calibration has improved the fit, and try another
#   discrepancy to see how much of the answer it decides.
#
# ## Exercises

# %% [markdown]
# ### Exercise 4c.1
#
# Calibrate to the observations with no discrepancy. What does the library say, and why?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# It warns before any sampling. With $D = 0$, what lies outside the patterns must be as small as a run's remainder, and the
# world is much further from FAMOUS than its runs are from each other. The likelihood of $\hat s$ alone would never show it.
# `unexplained` is the map of what no sum of the patterns can supply.

# %% tags=["solution"]
with warnings.catch_warnings(record=True, action="always") as caught:
    strict = spatial.MapCalibration(many, observed, exact, sill=0)
print(str(caught[0].message).split(":")[0])
of_world = np.sqrt(np.mean(strict.unexplained[seen] ** 2))
of_a_run = np.sqrt(np.mean(np.diag(R.T @ R)[seen]))
print(f"left out of the observations {of_world:.2f}, and of a run {of_a_run:.2f}")

# %% [markdown]
# ### Exercise 4c.2
#
# Give history matching a perfect-model test. With no discrepancy, how many held-out runs keep their own $\theta$ when the
# worst cell decides, and how many when the twentieth worst does?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The worst cell rules out many true values. The rule of three standard deviations is made for one output, and here it has
# hundreds of chances to fail, with errors whose tails are heavy. A higher rank forgives those.

# %% tags=["solution"]
survivors = {1: 0, 20: 0}
for run in held:
    own = uq.HistoryMatch(ranges, many, maps[run])
    for k in survivors:
        survivors[k] += int(replace(own, rank=k).keeps(X.loc[[run]])[0])
print(f"kept of {len(held)}, by rank: {survivors}")

# %% tags=["solution", "hide-input"]
page.expect(survivors[1] <= 0.7 * len(held), "rules out many true values")
page.expect(survivors[20] > survivors[1], "A higher rank forgives those")

# %% [markdown]
# ### Exercise 4c.3
#
# A fraction $f$ has little room to vary near 0 or 1, and $\arcsin \sqrt f$ stretches both ends. Transform the runs and the
# observations, and calibrate on that scale, with a discrepancy that is alike everywhere. Do the trees come back?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# No: the world is still far too bare. The transform changes how much an error counts in each cell. It does not change the long
# correlation, which makes a shortfall everywhere cheap.

# %% tags=["solution"]
stretched = np.arcsin(np.sqrt(land.clip(0, 1)))
refitted = emulator.fit(X.loc[train], stretched.forest[train])
wider = ranges | {"sill": stats.loguniform(0.001, 1)}
bent = spatial.MapCalibration(refitted, stretched.observed, exact, prior=wider)
bent_draws = settled_draws(bent)
bent_fit = compared(cal.predict(bent_draws).mean)  # as fractions again
print("forest {forest:.2f}, RMSE {RMSE:.2f}".format(**bent_fit))

# %% tags=["solution", "hide-input"]
page.expect(bent_fit["forest"] < results.forest["observed"] / 2, "still far too bare")

# %% [markdown]
# ## Where to go next
#
# [McNeall et al. (2020)](https://doi.org/10.5194/gmd-13-2487-2020 "cite:t mcneall2020") go on from the conflict between the
# forests, with these same runs. The [JULES case study](2c-jules.ipynb) rules out settings of another model of the land, in two
# waves. To calibrate against a map of your own, alone or with other observations, see [the manual](../jupyter-book/joint.md).
