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
# - see why chapter 4's emulator fails that test on a real model, and build a likelihood that passes;
# - find the places that no choice of parameters can mend.
#
# **Data.** The runs and the observations are *substitute*: real, but not from this chapter's paper. They are **for
# non-commercial use only**, so the book does not ship them, and this notebook downloads them.

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
held_out = 10  # runs that neither emulator sees

# %% tags=["install", "hide-input"]
# Where uqlib is missing, as on Colab, install it from the book's repository.
import importlib.util
import subprocess
import sys

repository = ""
if getattr(importlib.util.find_spec("uqlib"), "origin", None) is None:
    if not repository:
        raise RuntimeError("Put the address of the book's git repository above.")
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

size = page.start(profile, truths=(2, 2, 10), kernels=(2, 4, 8))
blue, red, green, orange, pink, sky, grey = uq.plots.COLOURS
data = uq.datasets.load("famous")
print("{credit}.\n    Licence: {licence}.".format(**data.attrs))

# %% [markdown]
# ## The maps
#
# Each map gives the fraction of a cell that is under broadleaf trees. We set some runs aside, and keep the land cells in
# which the others differ: ice sheets and deserts say nothing about the parameters.

# %%
rng = np.random.default_rng(seed)
X = data.inputs.to_pandas()
ranges = {name: (X[name].min(), X[name].max()) for name in X}
held = rng.choice(X.index, held_out, replace=False)
train = X.index.drop(held)

grid = data[["forest", "observed"]].stack(cell=("lat", "lon"))
land = grid.isel(cell=grid.forest[train].std("run") > 0)
maps, observed = land.forest, land.observed


# %% tags=["hide-input"]
def draw(ax, values, title, label, **style):
    uq.plots.world(land.lat, land.lon, np.asarray(values), ax=ax, label=label, **style)
    ax.set_title(title)


def panels(rows):
    return plt.subplots(rows, 2, figsize=(8.6, 2.05 * rows))


cover = {"label": "forest fraction", "cmap": "YlGn", "vmin": 0, "vmax": 1}
fig, axes = panels(1)
draw(axes[0], observed, "Observed", **cover)
draw(axes[1], maps.mean("run"), "FAMOUS, the mean of its runs", **cover)
page.numbers("d", cells=maps.sizes["cell"], seen=int(observed.count()), runs=len(train))
page.figure(fig, "forests", "substitute")

# %% [markdown]
# <a id="fig-forests" title="Two world maps of forest fraction. Both have forests in the Amazon, central Africa and south-east Asia, but the model's Amazon is thinner."></a>
# **Figure 4c.1.** Broadleaf forest in <span data-n="cells">445</span> cells, of which <span data-n="seen">341</span> are observed.
# Grey has no value, or never varies. The projection is equal-area, and the coastlines follow the edge of the continental
# shelf in the book's ocean grid.
#
# ## A test with a known answer
#
# Pretend that a held-out run is the real world. Calibrate to its map, and see whether each 95% interval holds the value that
# made it. This *perfect-model test* is the easiest that a calibration can face, since the model has no discrepancy from
# itself. We begin with the method of [chapter 4](4-maps.ipynb), and give it a discrepancy of next to nothing.

# %%
blocks = spatial.tessellate(land.lat, land.lon, 10, rng=seed)
like = spatial.BlockLikelihood(land.lat, land.lon, blocks)
separable = spatial.emulate_maps(X.loc[train], maps[train], like)

# %%
few = held[: size.truths]
paper = spatial.MapCalibration(separable, maps[few[0]], like, sill=1e-4, prior=ranges)
paper_test = paper.perfect_model_test((X.loc[few], maps[few]), noise=False, rng=seed)

# %% tags=["hide-input"]
hits = paper_test.intervals.inside
page.numbers("d", paper_inside=hits.sum(), paper_total=len(hits), few=len(few))
page.numbers(".1f", paper_width=paper_test.width)
page.expect(paper_test.coverage < 0.7, "confident and wrong")
page.expect(paper_test.doubted == 1, "The library warned of it each time")

# %% [markdown]
# Over <span data-n="few">2</span> truths, <span data-n="paper_inside">2</span> of the <span data-n="paper_total">14</span>
# intervals hold the true value. On average they span <span data-n="paper_width">0.2</span> of a parameter's range. The
# posterior is confident and wrong. The library warned of it each time, and the test counts such warnings in `doubted`.
#
# ## Why it fails
#
# The separable emulator gives its error one standard deviation in every cell, and a correlation that depends only on
# distance. Compare its real errors on the held-out runs with errors simulated from that covariance.

# %%
predictions = [separable.predict(X.loc[run]) for run in held]
errors = maps[held].values - [p.mean for p in predictions]
claimed = np.mean([p.sd[0] for p in predictions])

distance = spatial.geodesic(land.lat, land.lon)
K = np.exp(-distance / separable.range_km) + separable.nugget * np.eye(len(distance))
root = claimed * np.linalg.cholesky(K / K[0, 0])
simulated = rng.standard_normal(errors.shape) @ root.T

# %% tags=["hide-input"]
rms = np.sqrt(np.mean(errors**2, axis=0))
typical = np.argsort(np.sum(errors**2, axis=1))[len(held) // 2]
signed = {"label": "forest fraction", "cmap": "BrBG", "vmin": -0.3, "vmax": 0.3}
spread = {"label": "forest fraction", "cmap": "Purples", "vmin": 0, "vmax": 0.2}
fig, axes = panels(2)
draw(axes[0, 0], errors[typical], "A real error, of middling size", **signed)
draw(axes[0, 1], simulated[0], "An error simulated from the covariance", **signed)
draw(axes[1, 0], rms, "Root mean square of the real errors", **spread)
draw(axes[1, 1], 0 * rms + claimed, "The standard deviation claimed", **spread)


def in_three_patterns(some):
    sizes = np.linalg.svd(some, compute_uv=False) ** 2
    return sizes[:3].sum() / sizes.sum()


real, assumed = in_three_patterns(errors), in_three_patterns(simulated)
page.numbers(".0%", real=real, assumed=assumed, quiet=np.mean(rms < claimed / 10))
page.expect(real > assumed + 0.15, "move together")
page.figure(fig, "errors", "substitute", "simulated")

# %% [markdown]
# <a id="fig-errors" title="Four world maps. The real errors are largest along the edges of the forests, and absent from wide regions. The simulated error covers all the land."></a>
# **Figure 4c.2.** What the separable emulator gets wrong (left), and what it expects to get wrong (right).
#
# In <span data-n="quiet">13%</span> of the cells the real error is under a tenth of the claim. And the cells that do err move
# together: three patterns hold <span data-n="real">71%</span> of the real errors' sum of squares, against
# <span data-n="assumed">42%</span> of the simulated ones'. When a run's forests all spread further than predicted,
# that is one error. The likelihood takes it for many separate witnesses, who agree that $\theta$ must be elsewhere.
#
# ## Errors that come in patterns
#
# The cure is to let the runs say what shapes an error can take. Given many outputs, `Emulator` writes each map as the mean
# map $\mu$ plus a few patterns, the rows of $P$, and emulates how much of each pattern there is. These amounts are the
# *scores*. The runs also differ in settings that are not among our seven, so we ask for a nugget.

# %%
emulator = uq.Emulator(nugget="estimate", draws=size.kernels)
many = emulator.fit(X.loc[train], maps[train])
mu, P, R = many.reduced.centre, many.reduced.patterns, many.reduced.remainder

# %% tags=["hide-input"]
sds = np.array([component.y.std() for component in many.components])
largest = np.argsort(-sds * np.linalg.norm(P, axis=1))[:2]
fig, axes = panels(1)
for ax, k, title in zip(
    axes, largest, ["The largest pattern", "The next"], strict=True
):
    draw(ax, sds[k] * P[k] * np.sign(P[k].sum()), title, **signed)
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
# z = \mu + P^\top s + e, \qquad \operatorname{Cov} z = P^\top V(\theta)\, P + C,
# \qquad C = T + D.
# \tag{4c.1}
# $$
#
# The scores $s$ have the emulators' mean $m(\theta)$ and covariance $V(\theta)$. The rest, $e$, has two parts. $D$ is
# the covariance of chapter 4's discrepancy. $T$ is that of what the patterns leave out, which we estimate from the runs'
# remainders. If $R$ holds them, divided by the root of the number of runs, then $T = R^\top R$. So few runs cannot show every way to miss, so we raise its diagonal by 30%.
#
# $C$ does not depend on $\theta$. So we can estimate the scores from the map once, by generalised least squares:
#
# <a id="eq-scores"></a>
#
# $$
# \hat s = W P C^{-1} (z - \mu), \qquad W = (P C^{-1} P^\top)^{-1}.
# \tag{4c.2}
# $$
#
# With normal errors, $\hat s$ holds all that the map says about $\theta$, and has the mean $m(\theta)$ and the covariance
# $V(\theta) + W$. Hundreds of cells have become a handful of numbers, and an error in a pattern counts once. Here it is for
# a held-out run, with $D = 0$.

# %%
z = maps[held[0]].values
C = R.T @ R
C += 0.3 * np.diag(np.diag(C))
W = np.linalg.inv(P @ np.linalg.solve(C, P.T))
s_hat = W @ P @ np.linalg.solve(C, z - mu)

# %% [markdown]
# An emulator that errs badly in one score tends to err in several, so we give $\hat s$ the heavier tails of a Student-t
# distribution, with 8 degrees of freedom. Our log likelihood ratio between two values of $\theta$ is the library's,
# whose [equations](../jupyter-book/equations/patterns.md) also allow fewer observations than patterns.


# %%
def log_likelihood(theta):
    scores = [component.predict(theta) for component in many.components]
    m = np.ravel([score.mean for score in scores])
    sd = np.ravel([score.sd for score in scores])
    V = np.outer(sd, sd) * many.reduced.correlation
    return stats.multivariate_t.logpdf(s_hat, m, V + W, df=8)


# %%
perfect = spatial.MapCalibration(many, z, like, sill=0, prior=ranges)
right, wrong = X.loc[held[0]], X.loc[held[1]]
by_hand = log_likelihood(right) - log_likelihood(wrong)
library = perfect.log_likelihood(right) - perfect.log_likelihood(wrong)
print(f"by hand {by_hand:.1f}, library {library[0]:.1f}")

# %% tags=["hide-input"]
page.expect(abs(by_hand - library) < 0.01, "is the library's")
page.numbers(".2f", power=perfect.power)

# %% [markdown]
# One safeguard remains. Whatever makes a run's forests thrive unexpectedly looks much like a change of $\theta$, and more so
# than $V$ admits. So the library leaves out each run in turn, and asks it to pick out its own $\theta$ among all the runs'.
# It raises the likelihood to the power with which they do best, here <span data-n="power">0.70</span>. A power below 1 widens
# the posterior. Now repeat the test, on all the held-out runs.

# %%
test = perfect.perfect_model_test((X.loc[held], maps[held]), rng=seed)

# %% tags=["hide-input"]
page.table(test.by_parameter(), ".1f", coverage=".0%")
hits, widths = test.intervals.inside, test.by_parameter().width
page.numbers("d", inside=hits.sum(), total=len(hits))
page.expect(test.coverage > 0.8, "The price is width")
page.expect(widths[["NL0", "V_CRIT_ALPHA"]] < 0.75, "says much about")

fig, axes = plt.subplots(1, len(ranges), figsize=(8.6, 3.4), sharey=True)
methods = [(paper_test, red, -0.17, "separable"), (test, blue, 0.17, "patterns")]
for ax, name in zip(axes, ranges, strict=True):
    for result, colour, shift, label in methods:
        rows = result.intervals.xs(name, level="parameter")
        place = rows.index + 1
        ax.hlines(place + shift, rows.low, rows.high, colour, lw=3, label=label)
    ax.vlines(rows["true"], place - 0.4, place + 0.4, "k", lw=1.2, label="truth")
    ax.set(xlim=ranges[name], xlabel=name, yticks=place)
    ax.locator_params(axis="x", nbins=3, steps=[1, 2, 4, 5])
axes[0].set(ylabel="held-out run")
fig.supxlabel("each parameter across its range, in FAMOUS's units")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(fig, "intervals", "substitute")

# %% [markdown]
# <a id="fig-intervals" title="Seven panels of intervals. The separable emulator's are short and often miss the true value. Those from the patterns are long and usually hold it."></a>
# **Figure 4c.4.** 95% intervals from the two emulators, for each held-out run. The separable one is slow, and
# was given only the first <span data-n="few">2</span>.
#
# Now <span data-n="inside">62</span> of <span data-n="total">70</span> intervals hold the truth. So few truths can expose a
# bad method but cannot certify a good one, so the [benchmarks](../jupyter-book/benchmarks.md) use 40. The price is width.
# A forest map says much about `NL0`, the nitrogen in the top leaves, and `V_CRIT_ALPHA`, which sets how dry the soil
# must be to stress a plant. An interval of width 0.95 is just the prior's.
#
# ## The real forests
#
# Against the observations there is a discrepancy, and we do not know its size. We give its variance a wide prior. The
# library integrates over that, and over the range and the nugget.

# %%
prior = ranges | {"sill": stats.loguniform(0.001, 0.1)}
cal = spatial.MapCalibration(many, observed, like, prior=prior)
draws = cal.sample(rng=seed)
found = cal.discrepancy
variance = found["sill"] * (1 + found["nugget"])

# %% [markdown]
# [History matching](../jupyter-book/history.md) asks a humbler question: which $\theta$ can be ruled out? We give it the
# same emulator and the same variance for the discrepancy. It judges each cell alone, and some of so many will be three
# standard deviations out by chance. So we rule out a $\theta$ only if one cell in fifty is.

# %%
rank = int(observed.count()) // 50
match = uq.HistoryMatch(
    ranges, many, observed, discrepancy_variance=variance, rank=rank
)
candidates = uq.latin_hypercube(2000, ranges, rng=seed)
kept = candidates[match.keeps(candidates)]

# %% tags=["hide-input"]
posterior = draws.to_dataframe()
page.numbers(".2f", discrepancy_sd=variance**0.5)
page.numbers(",.0f", range_km=round(1 / found["decay"], -2))
page.numbers(".0%", kept=len(kept) / len(candidates))
narrowing = pd.DataFrame({"posterior": posterior.std(), "not ruled out": kept.std()})
narrowing = narrowing.div(candidates.std(), axis=0)
page.table(narrowing.T.rename_axis(columns="sd over the prior's"), ".1f")
page.expect(narrowing.posterior.idxmin() == "NL0", "low leaf nitrogen")
page.expect(posterior.NL0.mean() < X.NL0.mean(), "low leaf nitrogen")
page.expect(np.diff(narrowing.min()) > 0, "says more than the match")

fig, axes = plt.subplots(1, len(ranges), figsize=(8.6, 2.3), sharey=True)
for ax, name in zip(axes, ranges, strict=True):
    edges = np.linspace(*ranges[name], 11)
    shares = [np.histogram(x[name], edges)[0] / len(x) for x in (posterior, kept)]
    ax.stairs(10 * shares[0], edges, fill=True, color=sky, label="posterior")
    ax.stairs(10 * shares[1], edges, color=red, lw=1.5, label="not ruled out")
    ax.axhline(1, color=grey, ls=":", label="prior")
    ax.set(xlim=ranges[name], xlabel=name)
    ax.locator_params(axis="x", nbins=3, steps=[1, 2, 4, 5])
axes[0].set(ylabel="relative density")
fig.supxlabel("each parameter across its range, in FAMOUS's units")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(fig, "posterior", "substitute")

# %% [markdown]
# <a id="fig-posterior" title="Seven histograms. The posterior crowds at low leaf nitrogen. What history matching keeps is more spread out."></a>
# **Figure 4c.5.** The parameters given the observed map, by calibration and by history matching.
#
# The discrepancy has a standard deviation of <span data-n="discrepancy_sd">0.23</span> in forest fraction, and a range of about
# <span data-n="range_km">2,300</span> km. The match keeps <span data-n="kept">8%</span> of the space. The posterior favours low
# leaf nitrogen, and says more than the match, because it weighs all the cells together and prefers a good fit to a
# tolerable one. It also assumes more. Our test checked the emulator's part of the likelihood, but nothing has checked that
# the real discrepancy is alike everywhere, and the next figure shows that it is not.
#
# ## Where no parameters fit
#
# `predict` averages FAMOUS's map over the posterior. `unexplained` asks less: it is what remains when each pattern may
# take any score at all, whether or not some $\theta$ gives it.

# %%
calibrated = cal.predict(draws)
amazon = (land.lat >= -15) & (land.lat <= 5) & (land.lon >= 285) & (land.lon <= 315)
shortfall = calibrated.misfit[amazon].mean()
beyond_patterns = cal.unexplained[amazon].mean()

# %% tags=["hide-input"]
wide = signed | {"vmin": -0.6, "vmax": 0.6}
fig, axes = panels(1)
draw(axes[0], calibrated.misfit, "Observed less calibrated", **wide)
draw(axes[1], cal.unexplained, "Observed less the best sum of patterns", **wide)
page.numbers(".1f", shortfall=float(shortfall), beyond=float(beyond_patterns))
page.expect(shortfall > 0.15, "short of forest")
page.expect(abs(beyond_patterns) < 0.7 * shortfall, "could supply much of it")
rest = float(calibrated.misfit[~amazon].mean())
page.numbers(".1f", rest=rest)
page.expect(0.05 < rest < shortfall / 2, "too bare elsewhere as well")
page.figure(fig, "misfit", "substitute")

# %% [markdown]
# <a id="fig-misfit" title="Two world maps of misfit. On the left the Amazon stands out as having more forest than the calibrated model. On the right it is much fainter."></a>
# **Figure 4c.6.** What calibration leaves (left), and what the patterns must leave (right). Green is more forest in the world
# than in the model.
#
# The calibrated model is short of forest in the Amazon, by <span data-n="shortfall">0.6</span> of each cell on average. It is
# too bare elsewhere as well, by <span data-n="rest">0.1</span>. That is our assumption speaking: a smooth discrepancy forgives
# a broad shortfall more readily than sharp-edged forests in the wrong places. So do not take this posterior as advice on
# tuning FAMOUS.
#
# The Amazon's shortfall is no mere artefact, though. The patterns could supply much of it, and leave
# <span data-n="beyond">0.2</span>, but only with scores that the runs do not combine. Their regional means show it, with no
# emulator and no likelihood.

# %% tags=["hide-input"]
regional, target = data.regional.to_pandas(), data.observed_regional.to_pandas()
others = {"congo": "central Africa", "seasia": "south-east Asia"}
fig, axes = plt.subplots(1, 2, figsize=(7, 3.3), sharey=True)
for ax, (region, name) in zip(axes, others.items(), strict=True):
    ax.plot(regional[region], regional.amazon, "o", color=sky, label="runs")
    ax.plot(target[region], target.amazon, "*", color=red, ms=13, label="observed")
    ax.set(xlabel=f"forest fraction in {name}", xlim=(0, 1), ylim=(0, 1))
axes[0].set(ylabel="forest fraction in the Amazon")
axes[0].legend(loc="upper left")
near = (regional - target).abs() < 0.1
page.numbers("d", amazon_runs=near.amazon.sum(), congo_runs=near.congo.sum())
page.expect(not (near.amazon & near.congo).any(), "none does both")
page.figure(fig, "conflict", "substitute")

# %% [markdown]
# <a id="fig-conflict" title="Two scatter plots in which the runs form a rising band. The observation lies above the band in both."></a>
# **Figure 4c.7.** The Amazon against the other two tropical forests.
#
# <span data-n="amazon_runs">16</span> runs come within 0.1 of the Amazon's forest, and <span data-n="congo_runs">19</span>
# within 0.1 of central Africa's, but none does both. Parameters that fill the Amazon overgrow Africa.
# [McNeall et al. (2020)](https://doi.org/10.5194/gmd-13-2487-2020 "cite:t mcneall2020") take up this conflict, and examine one suspect: the model's Amazon is too warm and dry.
# Tuning the plants to make up for the climate would give the right forest for the wrong reason.
#
# ## What to remember
#
# - Run the perfect-model test before you read a posterior. It needs no new runs.
# - A map of hundreds of cells may hold only a few independent facts, because an emulator errs in patterns.
# - An interval that holds the truth may be nearly as wide as the prior. That is a finding about the data.
# - Passing the test does not vouch for the discrepancy. Map the misfit, and look for what no $\theta$ can mend.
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

# %% tags=["solution"]
with warnings.catch_warnings(record=True) as caught:
    spatial.MapCalibration(many, observed, like, sill=0)
print(str(caught[0].message).split(":")[0])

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
# Hide the Amazon, calibrate to the rest of the world, and predict it. Was the Amazon pulling the posterior?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Only a little: the shortfall is much the same. The Amazon's cells are close together, and the discrepancy has a long
# range, so it takes them for one or two large errors.

# %% tags=["solution"]
elsewhere = spatial.MapCalibration(many, observed.where(~amazon), like, prior=prior)
unseen = elsewhere.predict(elsewhere.sample(rng=seed))
blind = (observed - unseen.mean)[amazon].mean()
print(f"shortfall {shortfall:.1f} with the Amazon, and {blind:.1f} without")

# %% tags=["solution", "hide-input"]
page.expect(abs(blind - shortfall) < 0.1, "much the same")
