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
# ---

# %% [markdown]
# # Taking the dynamic emulator apart
#
# [Chapter 2](2-dynamic.ipynb) built the emulator of
# [Williamson and Blaker (2014)](https://doi.org/10.1137/120900915 "cite:t williamson2014") from lags, a regression, a
# Gaussian process and a nugget, and fixed its roughnesses at their mode. Is every part needed? Was the mode safe? And
# do the draws really look like runs?
#
# After this notebook you will be able to:
#
# - find out what each part of an emulator adds;
# - put a prior on a roughness, sample its posterior, and check whether the choice within it matters;
# - compare emulators of a series by their wiggles, as well as by their errors.
#
# **Data.** The runs are *simulated*, by the chapter's stand-in for the Atlantic overturning (AMOC). Its strength is
# in sverdrups (Sv).

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
order = 7  # lags in the autoregression, from 1 to 20
nugget = 0.5  # the share of noise in the residual: from 0 to 1, or "estimate"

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
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import uqlib as uq
from uqlib.book import page

# %% [markdown]
# ## Two stand-ins
#
# The chapter's simulator has three volcanic eruptions, each of which sets the overturning swinging, or *ringing*. We put
# them there so that the Gaussian process would have something to find. That helps in teaching, but it would be unfair to
# test the paper on a simulator that was altered to suit its method. So here we use two ensembles: the chapter's
# `erupting` one, and a `quiet` one from the same simulator with no eruptions. We judge the paper on the quiet one.
#
# The folded cell defines `prepare`, which repeats the chapter's steps for either. It history matches, picks runs to
# `train` and to `test` on from those that are `kept`, and writes down the paper's `recipe` for an emulator. Its result
# also holds the scaled inputs `U`, the `series`, and their CO₂ `forcing`.

# %% tags=["hide-input"]
page.require("order", order, 1, 20, whole=True)
if nugget != "estimate":
    page.require('nugget, unless it is "estimate",', nugget, 0, 1)
size = page.start(
    profile,
    runs=(175, 250, 358),
    tests=(30, 120, 120),
    draws=(100, 1000, 4000),
    gibbs=(50, 200, 1000),
)
blue, red, green, orange, pink, sky, grey = uq.plots.COLOURS
stream = page.streams(
    seed, "chain", "paths", "patterns", "control", "gibbs", "leftover"
)

DELTA_V = 0.8  # the variance's discount
usual_guess = 0.25  # the first guess at that variance, in Sv²
b_curved, b_straight = 1.9, 4.5  # the roughnesses' two priors
similar = 0.8  # the book calls two things similar if the smaller is over this share
slight = 0.05  # and a relative change slight if it is under this
same_memory = 0.1  # the largest slight difference between two correlations

ranges = uq.simulators.overturning.ranges
physics = list(ranges)[:8]  # every input but the growth of CO₂
years = np.arange(1, 121)
skipped = 40  # early years, which we do not model
shown = slice(skipped - order, None)  # the rest, and those that start the lags
noisy = uq.Emulator(nugget="estimate", estimate="mode")


def not_ruled_out(data, X):
    discrepancy_sd = pd.Series(
        {"temperature": 0.7, "contrast": 1.0, "salinity": 0.1, "wind": 0.02}
    )
    decades = pd.DataFrame()
    for name in discrepancy_sd.index:
        decades[name] = data[f"standard_{name}"].values.reshape(-1, 10).mean(axis=1)
    wave = slice(200)
    match = uq.HistoryMatch(
        ranges,
        {name: noisy.fit(X[physics][wave], data[name][wave]) for name in decades},
        observed=decades.iloc[0],
        observation_variance=decades.var(ddof=0),
        discrepancy_variance=discrepancy_sd**2,
    )
    return np.flatnonzero(match.keeps(X))


def recipe_for(data, U, forcing, train, test):
    amoc = data.amoc.values
    others = np.setdiff1d(U.index, test)
    early = amoc[others, skipped - 10 : skipped].mean(axis=1)
    level = uq.stepwise(U[physics].iloc[others], early)
    twin = np.polyval(np.polyfit(years, data.control.values[train].T, 3), years[-1])
    final = U[physics].iloc[train].assign(co2=forcing[train, -1])
    response = uq.stepwise(final, amoc[train, -1] - twin, involving="co2")

    n0 = len(train) / (1 - DELTA_V)
    d0 = usual_guess * n0
    prior = uq.DynamicPrior.from_regressions(level, response, order=order, n=n0, d=d0)
    b = {"co2_rate": b_curved}
    for name in physics:
        curved = any(name in term and term != name for term in level.terms)
        b[name] = b_curved if curved else b_straight
    basis = level.terms + response.terms
    return uq.DynamicEmulator(
        order,
        basis=basis,
        nugget=nugget,
        variance_discount=DELTA_V,
        prior=prior,
        half_length_b=b,
    )


def prepare(data):
    X = data.inputs.to_pandas()
    low, high = np.array(list(ranges.values())).T
    U = (2 * X - low - high) / (high - low)
    forcing = np.outer(np.log2(1 + X.co2_rate), np.maximum(years[shown] - 50, 0)) / 4
    kept = not_ruled_out(data, X)
    test = kept[-size.tests :]
    train = kept[: -size.tests][: size.runs]  # or all the rest, if they are fewer
    return SimpleNamespace(
        data=data,
        U=U,
        series=data.amoc.values[:, shown],
        forcing=forcing,
        kept=kept,
        train=train,
        test=test,
        recipe=recipe_for(data, U, forcing, train, test),
    )


# %% [markdown]
# Two short functions pick out some of an ensemble's runs, and fit the paper's emulator with any of its settings changed.


# %%
def take(ensemble, runs):
    forcing = {"co2": ensemble.forcing[runs]}
    return ensemble.U.iloc[runs], ensemble.series[runs], forcing


def fitted(ensemble, **changes):
    emulator = replace(ensemble.recipe, **changes)
    return emulator.fit(*take(ensemble, ensemble.train))


# %%
quiet = prepare(uq.datasets.load("overturning"))
erupting = prepare(uq.datasets.load("overturning_eruptions"))
ensembles = {"quiet": quiet, "erupting": erupting}
paper = {name: fitted(ensemble) for name, ensemble in ensembles.items()}

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, sharex=True, sharey=True, figsize=(5.5, 4))
for ax, (name, ensemble) in zip(axes, ensembles.items(), strict=True):
    training = ensemble.series[ensemble.train]
    ax.plot(years[shown], training[:3].T, color="0.65", lw=0.8)
    ax.plot(years[shown], training.mean(axis=0), color=blue, lw=2)
    ax.set(title=f"The {name} stand-in", ylabel="AMOC (Sv)")
axes[1].plot(erupting.data.eruptions, [axes[1].get_ylim()[0]] * 3, "k^")
axes[1].set(xlabel="year")
page.numbers("d", test_runs=len(quiet.test))
page.figure(fig, "stand_ins", "simulated")

# %% [markdown]
# <a id="fig-stand_ins" title="Two panels, each with three jagged grey runs and a blue mean. In the upper one the mean declines smoothly. In the lower one it also swings after each of three eruptions."></a>
# **Figure 2d.1.** Three runs of each stand-in (grey), and the mean of all its training runs (blue). In the quiet one each
# run's wiggles are its own, so they average away. After an eruption (triangles), the runs swing together.
#
# ## Which part does the work?
#
# The emulator has lags, a regression on the inputs, a Gaussian process, and a nugget of pure noise. To learn what a
# part is for, remove it alone, fit again, and see how much worse the forecasts get. We forecast
# <span data-n="test_runs">120</span> test runs, each from its own first values, and keep each run's mean squared error.


# %%
def squared_errors(ensemble, fit):
    errors = []
    for run in ensemble.test:
        truth = ensemble.series[run]
        forcing = {"co2": ensemble.forcing[run]}
        forecast = fit.forecast(ensemble.U.iloc[run], truth[:order], forcing=forcing)
        errors.append(np.mean((forecast - truth)[order:] ** 2))
    return np.array(errors)


full = {name: squared_errors(ensembles[name], paper[name]) for name in ensembles}


# %% [markdown]
# The *cost* of a change is the new root mean squared error (RMSE), divided by the old. A cost of 1 means that nothing was
# lost. Resampling the test runs gives its 95% interval.


# %%
def cost_of(errors, before):
    pairs = np.column_stack([errors, before])
    return page.estimate(pairs, lambda rows: np.sqrt(np.divide(*rows.mean(axis=0))))


# %% [markdown]
# We try four removals. The first two are what the paper added to the emulator of
# [Liu and West (2009)](http://ftp.stat.duke.edu/WorkingPapers/08-36.html "cite:t liu2009"). The last keeps the process, but makes it the same at every input. It can then follow a swing
# that all the runs share, but nothing *local*, which only nearby runs share.

# %%
removals = {
    "regression": {"basis": [], "prior": None},
    "nugget": {"nugget": 0},
    "process": {"nugget": 1, "roughness": 1},  # the residual is all noise
    "locality": {"roughness": 0},
}
cost = {}
for name, ensemble in ensembles.items():
    for part, changes in removals.items():
        errors = squared_errors(ensemble, fitted(ensemble, **changes))
        cost[name, part] = cost_of(errors, full[name])

# %% tags=["hide-input"]
costs = pd.Series({key: found.value for key, found in cost.items()}).unstack(0)
costs = costs.loc[list(removals), list(ensembles)]
page.table(costs.rename_axis("cost of removing the"))
page.expect(costs.quiet["regression"] > 1.2, "only the loss of the regression hurts")
page.expect(
    costs.quiet.drop("regression") < 1.02, "only the loss of the regression hurts"
)
page.expect(costs.erupting > 1 + slight, "every part earns its place")

unexplained = quiet.series[quiet.test] - quiet.series[quiet.train].mean(axis=0)
page.numbers(
    ".2f",
    mean_rmse=np.sqrt(np.mean(unexplained[:, order:] ** 2)),
    full_rmse=np.sqrt(full["quiet"].mean()),
    bare_rmse=np.sqrt(full["quiet"].mean()) * costs.quiet["process"],
)
fig, ax = plt.subplots(figsize=(5, 2.8))
places = np.arange(len(removals))
for name, shift, style in (("quiet", -0.13, "o"), ("erupting", 0.13, "^")):
    values, lows, highs = np.transpose([cost[name, part] for part in removals])
    bars = [values - lows, highs - values]
    ax.errorbar(values, places + shift, xerr=bars, fmt=style, label=name)
ax.axvline(1, color="0.8", lw=1, zorder=0)
ax.set_yticks(places, [f"no {part}" for part in removals])
ax.invert_yaxis()
ax.set(xlabel="RMSE, divided by the full emulator's")
ax.legend(loc="lower right")
page.figure(fig, "removals", "simulated")

# %% [markdown]
# <a id="fig-removals" title="Four pairs of points with error bars. For the quiet stand-in, only removing the regression raises the error. For the erupting one, all four removals do."></a>
# **Figure 2d.2.** What each removal costs, with 95% intervals. The answer depends on the simulator.
#
# **In the quiet stand-in, only the loss of the regression hurts.** Guessing the mean run for every input errs by
# <span data-n="mean_rmse">2.37</span> Sv. The lags and the regression bring that down to <span data-n="bare_rmse">1.12</span>, and
# adding the process leaves it at <span data-n="full_rmse">1.12</span>. This is what the paper concluded of its climate model: those two
# parts soak up most of the signal. What they leave is mostly chaotic weather, which a nearby run cannot foretell. Even the
# nugget can go, as the process will then play the part of noise. The next section shows how.
#
# **With eruptions, every part earns its place.** The ringing is too quick for the regression's slowly drifting
# coefficients, so the process must carry it, and its period differs from input to input. The nugget then keeps the process
# from copying a neighbour's weather along with its ringing. We built this stand-in to behave so. It shows what the parts
# *can* do, and is no evidence about the paper's climate model.
#
# ## The roughnesses
#
# The process gives two runs' residuals a correlation that falls as $\exp(-\sum_i \kappa_i |x_i - x_i'|^{1.9})$, where each
# gap is a share of that input's range. The chapter fixed each *roughness* $\kappa_i$ at its posterior mode. To see
# whether that was safe, we need the whole posterior.
#
# ### The prior
#
# A roughness is hard to have an opinion on. So the chapter put its prior on the process's correlation $s$ (its $\rho_i$) between two points that are half
# of one input's range apart:
#
# <a id="eq-half"></a>
#
# $$
# \begin{aligned}
# s &= \exp(-\kappa / 2^{1.9}), \\
# s &\sim \mathrm{Beta}(1, b).
# \end{aligned}
# \tag{2d.1}
# $$
#
# Parameters that enter the regression for the level only linearly, or not at all, get $b = 4.5$. The others, and the
# growth of CO₂, get 1.9.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5, 2.4))
correlations = np.linspace(0, 1, 100)
for b, style in ((b_curved, "-"), (b_straight, "--")):
    ax.plot(correlations, stats.beta(1, b).pdf(correlations), style, label=f"b = {b}")
ax.set(xlabel="correlation at half the range", ylabel="prior density")
ax.legend()
page.figure(fig, "priors", answers="williamson-3")

# %% [markdown]
# <a id="fig-priors" title="Two densities that fall from a correlation of zero to one, the dashed one more steeply."></a>
# **Figure 2d.3.** The paper's Figure 3: both priors favour a low correlation, and the larger $b$ does so more strongly.
#
# ### The posterior
#
# The likelihood of $\kappa$ comes free with the Kalman filter, as that of the discount did in the chapter. Each year it forecasts the runs $F_t$ from the years before, with
# the unknown coefficients and variance already averaged over. Multiply the densities that those forecasts gave to what
# happened, and then the prior:
#
# <a id="eq-marginal"></a>
#
# $$
# \begin{aligned}
# &p(\kappa \mid F) \propto {} \\
# &\quad p(\kappa) \prod_t p(F_t \mid F_1, \dots, F_{t-1}, \kappa).
# \end{aligned}
# \tag{2d.2}
# $$
#
# So one pass of the filter gives one value of this *marginal* posterior. Let us find it for the quiet stand-in, on a grid
# of $\log \kappa$ for one input, the gyre. The other roughnesses stay at their mode. Changing the prior's variable from
# $s$ to $\log \kappa$ multiplies its density by $|s \log s|$.

# %%
mode = paper["quiet"].roughness
b_gyre = quiet.recipe.half_length_b["gyre"]
grid = mode["gyre"] * np.exp(np.linspace(-0.6, 0.6, 13))
log_posterior = []
for kappa in grid:
    s = np.exp(-kappa / 2**quiet.recipe.power)
    log_prior = stats.beta.logpdf(s, 1, b_gyre) + np.log(-s * np.log(s))
    trial = paper["quiet"].with_roughness(mode | {"gyre": kappa})
    log_posterior.append(log_prior + trial.log_likelihood)

peak = grid[np.argmax(log_posterior)]
print(f"The grid peaks at {peak:.1f}, and uqlib found {mode['gyre']:.1f}.")

# %% [markdown]
# Nine roughnesses are too many for a grid, so we sample [(2d.2)](#eq-marginal) by Metropolis's method, from the
# [primer](0-primer.ipynb). `page.settled` lengthens the chains until they pass the primer's checks. (The paper reaches the
# posterior by a slower route, which an exercise tries.)
#
# From the draws we make two extreme settings. The *low tail* puts every roughness at the lower end of its 95%
# interval, and the *high tail* puts every one at the upper end.

# %%
sampler = paper["quiet"].sample_roughness
options = {"warmup": size.draws // 3, "rng": stream("chain"), "n_jobs": 1}
chains = page.settled(sampler, size.draws, profile, **options)

kappas = chains.to_dataframe()
tails = {"low tail": kappas.quantile(0.025), "high tail": kappas.quantile(0.975)}

# %% tags=["hide-input"]
posterior = uq.summarise(np.log10(chains))
page.numbers(".0f", ess=np.floor(posterior.ess.min() / 10) * 10)
with_eruptions = pd.Series(paper["erupting"].roughness)
page.expect(kappas.median() > 1, "every roughness is large")
stand_out = set(with_eruptions.nlargest(2).index)
page.expect(stand_out == {"gyre", "mixing"}, "only the gyre and the mixing")

fig, ax = plt.subplots(figsize=(5.5, 4.6))
for row, name in enumerate(kappas):
    counts, edges = np.histogram(np.log10(kappas[name]), 18)
    heights = 0.7 * counts / counts.max()
    label = "quiet: posterior" if row == 0 else None
    ax.stairs(
        row - heights, 10**edges, baseline=row, fill=True, color="0.75", label=label
    )
rows = np.arange(len(mode))
ax.vlines(pd.Series(mode), rows - 0.7, rows, color=blue, label="quiet: mode")
for tail, label in zip(tails.values(), ("quiet: tails", None), strict=True):
    ax.vlines(tail, rows - 0.45, rows, color=red, ls=":", label=label)
ax.plot(with_eruptions, rows - 0.25, "k^", label="erupting: mode")
ax.set_yticks(rows - 0.25, list(kappas))
ax.set(xscale="log", xlabel="roughness κ", xlim=(2e-3, 150), ylim=(8.3, -1))
ax.xaxis.set_major_formatter("{x:g}")
fig.legend(loc="outside upper center", ncols=2)
page.figure(fig, "roughness", "simulated", answers="williamson-4")

# %% [markdown]
# <a id="fig-roughness" title="Nine small histograms on one logarithmic axis, all at roughnesses from about one to fifty. Triangles for the erupting stand-in lie far to their left, except those for the gyre and the mixing."></a>
# **Figure 2d.4.** The paper's Figure 4: the posterior of each roughness in the quiet stand-in. Each histogram rests on at least
# <span data-n="ess">100</span> effective draws. The triangles are the chapter's modes, with eruptions.
#
# In the quiet stand-in every roughness is large. The nine terms add up in the exponent, so hardly any two runs are
# correlated: the data have turned the process into more noise. With eruptions, only the gyre and the mixing have much
# roughness. Runs that are close in those two are then strongly correlated, whatever their other inputs.
#
# ### Does the choice matter?
#
# What is the chain *for*? The paper's section 5.2 gives two readings. If the climate model really were this statistical
# model, $\kappa$ would have a true value, and every prediction should average over its posterior. But it is not, and an
# emulator that needs a chain for each prediction is too slow to use. So the authors treat the chain as a search for *good*
# values. They fix one, and check that a draw from the tails would have served as well.
#
# We do the same, and our tails are the harder test, as all nine roughnesses are extreme at once. The three settings
# share their random numbers, so any difference is due to $\kappa$. The table gives the RMSE and the mean width of the
# 95% bands, in Sv, and the *coverage*: the share of the years that the bands hold.

# %%
checks = {}
for name, roughness in {"mode": mode, **tails}.items():
    fit = paper["quiet"].with_roughness(roughness)
    checks[name] = fit.validate(
        *take(quiet, quiet.test), draws=100, start="own", rng=seed, n_jobs=1
    )

# %% tags=["hide-input"]
scores = pd.DataFrame(columns=["RMSE", "width", "coverage"])
for name, check in checks.items():
    lower, upper = check.interval()
    scores.loc[name] = check.rmse, np.mean((upper - lower)[:, order:]), check.coverage()
page.table(scores, width=".1f", coverage=".0%")
page.expect(abs(scores / scores.loc["mode"] - 1) < slight, "Neither tail changes")

middling = np.argsort(full["quiet"])[len(quiet.test) // 2]
styles = {
    "mode": {"color": sky, "lw": 3},
    "low tail": {"color": red, "lw": 1},
    "high tail": {"color": "k", "lw": 1, "ls": "--"},
}
fig, ax = plt.subplots(figsize=(5.5, 3.4))
ax.plot(years[shown], checks["mode"].observed[middling], "0.6", lw=1, label="the run")
for name, check in checks.items():
    lower, upper = check.interval()
    curves = np.transpose([check.forecast[middling], lower[middling], upper[middling]])
    ax.plot(years[shown], curves, label=[name, None, None], **styles[name])
ax.set(xlabel="year", ylabel="AMOC (Sv)")
fig.legend(loc="outside upper center", ncols=2)
page.figure(fig, "in_tail", "simulated", answers="williamson-6")

# %% [markdown]
# <a id="fig-in_tail" title="A jagged grey run, with a forecast through it and the edges of a band on either side. Each is drawn three times, and the three nearly coincide."></a>
# **Figure 2d.5.** The paper's Figure 6 repeats its Figure 5 with roughnesses from the tails, so we lay ours over each other.
# These are the forecast and the edges of the 95% band, for a test run of middling error. The edges are ragged because
# they come from 100 draws. In the low tail nearby runs are a little correlated, so the forecast picks up some of their weather.
#
# Neither tail changes the error or the bands by as much as 5%, so the mode will do. The paper found the same, and took it
# as the sign that its process had little to do. That is a hint and no proof: a process that mattered, with roughnesses that
# the data had pinned down, would pass this check too. Removing it, as we did in [Figure 2d.2](#fig-removals), is the direct test.
#
# ## Do the draws look like runs?
#
# ### A simpler rival
#
# The usual way to emulate a series does not evolve it at all. It writes each run as the mean run plus a few fixed
# patterns in time, such as its *principal components*: the patterns that explain the most variance. The paper warns that
# such draws may not look like runs, even with noise added. We try three patterns.

# %%
centre = quiet.series[quiet.train].mean(axis=0)
anomalies = quiet.series[quiet.train] - centre
patterns = np.linalg.svd(anomalies, full_matrices=False).Vh[:3]
patterns *= np.sign(patterns[:, -1:])  # their signs are arbitrary, so fix them
weights = anomalies @ patterns.T  # how much of each pattern is in each run
leftovers = anomalies - weights @ patterns

# %% [markdown]
# Each pattern's weight is one number for each run, so it gets an ordinary emulator, `noisy`, which has a nugget. For what the
# patterns leave over, we add *white* noise: noise that is independent from year to year.

# %%
rng = stream("patterns")
new_weights = []
for weight in weights.T:
    of_weight = noisy.fit(quiet.U.iloc[quiet.train], weight)
    new_weights.append(of_weight.sample(quiet.U.iloc[quiet.test], 100, rng=rng))

smooth = centre + np.transpose(new_weights) @ patterns
by_patterns = smooth + rng.normal(0, leftovers.std(), smooth.shape)


# %% [markdown]
# As in the chapter, a path's *wiggles* are what is left without its cubic trend. We measure their size, and their *memory*,
# which is the correlation from one year to the next.


# %%
def wiggles(paths):
    modelled = paths[..., order:]
    cubic = np.vander(np.linspace(-1, 1, modelled.shape[-1]), 4)
    trend = modelled @ cubic @ np.linalg.pinv(cubic)  # each path's least-squares fit
    return modelled - trend


def memory(w):
    of_each_path = np.mean(w[..., 1:] * w[..., :-1], axis=-1) / w.var(axis=-1)
    return of_each_path.mean()


# %% tags=["hide-input"]
test_series = quiet.series[quiet.test]
rivals = {
    "runs": test_series[:, None],
    "dynamic": checks["mode"].draws,
    "patterns": by_patterns,
}
character = pd.DataFrame(columns=["RMSE", "size", "memory"])
for name, paths in rivals.items():
    misses = (paths.mean(axis=1) - test_series)[:, order:]
    rmse = np.nan if name == "runs" else np.sqrt(np.mean(misses**2))
    character.loc[name] = rmse, wiggles(paths).std(), memory(wiggles(paths))
page.table(character)
of_runs, of_dynamic, of_patterns = (character.loc[name] for name in rivals)
page.expect(of_patterns.RMSE < (1 + slight) * of_dynamic.RMSE, "predict as well")
louder = character["size"] / of_runs["size"]
page.expect(louder.between(similar, 1 / similar), "about the right size")
page.expect(of_patterns.memory < of_runs.memory / 2, "have lost most of their memory")
page.expect(abs(of_dynamic.memory - of_runs.memory) < same_memory, "draws keep it")

titles = ["A run", "A draw from the dynamic emulator", "Three patterns and white noise"]
fig, axes = plt.subplots(3, sharex=True, sharey=True, figsize=(5.5, 4.4))
for ax, paths, title, colour in zip(
    axes, rivals.values(), titles, ("k", blue, red), strict=True
):
    ax.plot(years[skipped:], paths[middling, 0, order:], color=colour, lw=1)
    ax.set(title=title)
axes[1].set(ylabel="AMOC (Sv)")
axes[2].set(xlabel="year")
page.figure(fig, "rival", "simulated")

# %% [markdown]
# <a id="fig-rival" title="Three series at a similar level, which look about equally jagged."></a>
# **Figure 2d.6.** One test run of the quiet stand-in, and one draw for it from each emulator. The eye is a poor judge of these, which is why we
# measure.
#
# <a id="memory"></a>The patterns predict as well as the dynamic emulator, though they are not even given a run's first values. Both draw
# wiggles of about the right size. But those from the patterns have lost most of their memory, while the dynamic emulator's
# draws keep it. So an error cannot tell us whether draws are realistic. The chance of several weak years in a row depends on the memory too.
#
# ### A harder test
#
# The paper goes further, and calls its draws *indistinguishable* from runs. They should then be right not only on average:
# if some runs are calm and others wild, so should the draws be. So we find the size of each single path's wiggles, and call
# the standard deviation of those sizes the *unevenness*.
#
# A spread is harder to measure than a mean, and the test runs alone are too few. So we also leave out each training run
# in turn, and draw paths for it.


# %%
def wiggle_sizes(ensemble, fit, rng):
    """A row for each run: the size of its wiggles, and then of 30 draws'."""
    settings = {"draws": 30, "start": "own", "rng": rng, "n_jobs": 1}
    left_out = fit.leave_one_out(**settings)
    fresh = fit.validate(*take(ensemble, ensemble.test), **settings)
    runs = np.concatenate([left_out.observed, fresh.observed])
    draws = np.concatenate([left_out.draws, fresh.draws])
    return np.column_stack([wiggles(runs).std(axis=-1), wiggles(draws).std(axis=-1)])


# %%
def unevenness_ratio(sizes):
    return page.estimate(sizes, lambda rows: rows[:, 1:].std() / rows[:, 0].std())


rng = stream("paths")
by_path = {name: wiggle_sizes(ensembles[name], paper[name], rng) for name in ensembles}
uneven = {name: unevenness_ratio(by_path[name]) for name in ensembles}

# %% tags=["hide-input"]
page.numbers(".2f", uneven_quiet=uneven["quiet"], uneven_erupting=uneven["erupting"])
page.numbers("d", all_runs=len(by_path["quiet"]))
page.expect(uneven["quiet"].high < similar, "The draws are too much alike")
page.expect(uneven["erupting"].value > similar, "would have hidden much of this")
storms = quiet.data.inputs.sel(input="storms").values[np.r_[quiet.train, quiet.test]]
follows = np.corrcoef(storms, by_path["quiet"][:, :2].T)[0, 1:]
page.expect(abs(follows[0]) > 0.3 > abs(follows[1]), "depends on the storms")
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(5.5, 2.8))
axes[0].plot(storms, by_path["quiet"][:, 0], "k.", ms=3)
axes[1].plot(storms, by_path["quiet"][:, 1], ".", color=blue, ms=3)
axes[0].set(title="Runs", ylabel="size of the wiggles (Sv)")
axes[1].set(title="One draw for each")
fig.supxlabel("the input that drives the storms")
page.figure(fig, "uneven", "simulated")

# %% [markdown]
# <a id="fig-uneven" title="Two clouds of points. The runs' cloud rises and then falls as the storms grow, and the draws' cloud is level and thinner."></a>
# **Figure 2d.7.** The size of the wiggles in <span data-n="all_runs">370</span> runs of the quiet stand-in, and in draws at the same
# inputs. In the runs it depends on the storms, and in the draws it does not.
#
# The draws are too much alike: their unevenness, divided by the runs', is <span data-n="uneven_quiet">0.67 (0.62 to 0.72)</span>. The cause is in the
# model. It has one variance and one set of lag coefficients in each year, for all inputs, so it cannot make one part of the
# space calmer than another. The eruptions would have hidden much of this, as with them the ratio is
# <span data-n="uneven_erupting">0.85 (0.80 to 0.92)</span>.
#
# This is a limit of the method, but need not be a fault in the paper's own example. Its climate model may vary about
# equally at every input. The [HadGEM3 case study](2b-hadgem3.ipynb) puts the same tests to a real ensemble.
#
# ## Two smaller claims
#
# ### The first guess at the variance
#
# The filter estimates the residual's variance by $d_t/n_t$, where $d_t$ is a fading sum of squares and $n_t$ a fading
# count. It must start from a guess, $d_0/n_0$. The paper guesses a quarter, and reports that $d_t$ was not sensitive to
# that. Let us make the guess ten times smaller, and ten times larger.


# %%
def variances(runs, guess, discount=DELTA_V):
    n0 = len(runs) / (1 - DELTA_V)
    prior = replace(quiet.recipe.prior, n=n0, d=guess * n0)
    emulator = replace(
        quiet.recipe, prior=prior, roughness=mode, variance_discount=discount
    )
    states = emulator.fit(*take(quiet, runs)).states
    return (states.d / states.n).values


large_guess = 10 * usual_guess
guesses = usual_guess / 10, usual_guess, large_guess
by_guess = {guess: variances(quiet.train, guess) for guess in guesses}

# %% tags=["hide-input"]
excess = by_guess[large_guess] / by_guess[usual_guess]
years_felt = np.sum(excess > 1 + slight)
page.numbers("d", years_felt=years_felt)
page.expect(years_felt < len(excess) / 2, "for most of the 80 years")
page.numbers(".0f", first_excess=excess[0])
fig, ax = plt.subplots(figsize=(5, 2.6))
for (guess, estimates), style in zip(by_guess.items(), (":", "-", "--"), strict=True):
    label = f"from a guess of {guess:g}"
    ax.plot(years[skipped - 1 :], [guess, *estimates], style, label=label)
ax.set(xlabel="year", ylabel="variance (Sv²)", ylim=(0, None))
ax.legend()
page.figure(fig, "first_guess", "simulated")

# %% [markdown]
# <a id="fig-first_guess" title="Three curves start far apart, and have merged into one after about twenty years."></a>
# **Figure 2d.8.** The filter's estimate of the variance, from three first guesses.
#
# Each year multiplies what is left of the guess by the discount, 0.8. So for most of the 80 years the paper is right. But
# its $n_0$ makes the guess worth five years of runs, and the start does feel it. The large guess makes the first year's
# estimate <span data-n="first_excess">5</span> times the paper's, and keeps it over 5% higher for
# <span data-n="years_felt">16</span> years. If the early years matter to you, choose the guess with care.
#
# ### What history matching leaves
#
# <a id="narrower"></a>The paper matches four outputs other than the AMOC, and finds a much narrower range of AMOC in the
# runs that are left. Its figures show each run's mean over the last 20 years, so we compare the spread of that.


# %%
final = quiet.series[:, -20:].mean(axis=1)


def narrowing(chosen):
    is_chosen = np.isin(np.arange(len(final)), chosen)
    pairs = np.column_stack([final, is_chosen])
    return page.estimate(pairs, lambda r: r[r[:, 1] == 1, 0].std() / r[:, 0].std())


narrowed = narrowing(quiet.kept)
page.numbers(".2f", narrowed=narrowed)
page.expect(narrowed.low < similar < narrowed.high, "where this book draws the line")

# %% [markdown]
# The standard deviation of the kept runs, divided by that of all the runs, is <span data-n="narrowed">0.78 (0.73 to 0.84)</span>. So the range
# does narrow, by about a fifth. That is just where this book draws the line between similar and different, so we cannot
# say whether it is *much* narrower. It also rests on our own tolerances for the four outputs.
#
# ## What to remember
#
# - To learn what a part of a model is for, remove it alone. The answer belongs to the simulator as much as to the method.
# - The filter gives the likelihood of the roughnesses. If the predictions are the same in their posterior's tails, the
#   mode will do.
# - Emulators with the same error can draw very different paths.
# - This emulator's wiggles are alike at every input. Check whether your simulator's are.
#
# ## Exercises

# %% [markdown]
# ### Exercise 2d.1
#
# The paper says that $b = 4.5$ gives about a 10% chance that $s$ is above 0.4, and that $b = 1.9$
# gives the same above 0.7. Check both.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# For a Beta(1, $b$) variable, the chance of exceeding $s$ is $(1 - s)^b$.

# %% tags=["solution"]
print(f"{(1 - 0.4) ** b_straight:.1%} and {(1 - 0.7) ** b_curved:.1%}")

# %% [markdown]
# ### Exercise 2d.2
#
# The paper fixes the nugget at a half. For the erupting stand-in, hold the roughnesses at their mode, and find the log
# likelihood for nuggets from 0.1 to 1. Which do the data prefer?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# They prefer more noise than a half, but not noise alone, which is what a nugget of 1 means.

# %% tags=["solution"]
support = pd.Series(name="log likelihood, less the best", dtype=float)
for share in (0.1, 0.3, 0.5, 0.7, 0.9, 1.0):
    at_share = fitted(erupting, nugget=share, roughness=paper["erupting"].roughness)
    support.loc[share] = at_share.log_likelihood
page.table((support - support.max()).round(-1).to_frame(), ".0f")
page.expect(0.5 < support.idxmax() < 1, "more noise than a half, but not noise alone")

# %% [markdown]
# ### Exercise 2d.3
#
# Is it the patterns that lose the memory, or the white noise? In place of that noise, add to each smooth draw the
# `leftovers` of a training run chosen at random.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The memory comes back. So the paper's warning is about white noise, and an emulator of patterns can be mended.

# %% tags=["solution"]
donors = stream("leftover").integers(len(leftovers), size=smooth.shape[:2])
mended = memory(wiggles(smooth + leftovers[donors]))
print(f"The draws' memory is {mended:.2f}, and the runs' is {of_runs.memory:.2f}.")
page.expect(abs(mended - of_runs.memory) < same_memory, "The memory comes back")

# %% [markdown]
# ### Exercise 2d.4
#
# The paper does not use [(2d.2)](#eq-marginal). Its sampler, *Metropolis within Gibbs*, takes turns: it draws the coefficients and
# variances given $\kappa$, by filtering and sampling backwards, and then takes one random step in $\kappa$ given them. Run it
# for a few hundred steps with `method="gibbs"`. Does it agree with our chains, and could you trust it alone?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# It finds the same region. But it is worth far fewer than the 100 effective draws that `uqlib` asks for, so we silence a
# warning. The paper ran it for 840,000 steps. Even long chains need not agree exactly: under discounting the
# coefficients' drift depends on $\kappa$, and the Gibbs step ignores that.

# %% tags=["solution"]
rng = stream("gibbs")
with warnings.catch_warnings(action="ignore", category=uq.SamplingWarning):
    gibbs = sampler(size.gibbs, method="gibbs", warmup=50, rng=rng, n_jobs=1)
by_gibbs = uq.summarise(np.log10(gibbs))
gaps = abs(by_gibbs["mean"] - posterior["mean"]) / posterior.sd
print(f"The means differ by at most {gaps.max():.1f} standard deviations.")
print(f"The worst roughness has {by_gibbs.ess.min():.0f} effective draws.")
page.expect(gaps < 2, "It finds the same region")
page.expect(by_gibbs.ess.min() < 50, "far fewer than the 100 effective draws")

# %% [markdown]
# ## The paper's claims
#
# These follow [the book's rule](../jupyter-book/claims.md), and are all judged on the quiet stand-in.


# %% tags=["hide-input"]
def memory_gap(draws):
    pairs = zip(wiggles(draws), wiggles(test_series), strict=True)
    return page.estimate([memory(drawn) - memory(run) for drawn, run in pairs])


def effect_of_guess(discount):
    effects = []
    for runs in np.array_split(quiet.kept, 8):
        from_large = variances(runs, large_guess, discount)
        ratios = from_large / variances(runs, usual_guess, discount)
        effects.append(np.median(ratios))
    return page.estimate(effects)


in_tails = [np.mean(checks[name].errors[:, order:] ** 2, axis=1) for name in tails]
worse_tail = max(in_tails, key=np.mean)
misplaced = squared_errors(erupting, paper["erupting"].with_roughness(mode))

rng = stream("control")
shape = *by_path["quiet"][:, 1:].shape, len(years[shown])
white = rng.normal(0, of_runs["size"], shape)
white_sizes = np.column_stack([by_path["quiet"][:, 0], wiggles(white).std(axis=-1)])

early = quiet.data.amoc.values[:, 30:50].mean(axis=1)
miss = abs(early - quiet.data.standard_amoc.values.mean())
matched_on_amoc = np.argsort(miss, kind="stable")[: len(quiet.kept)]
at_random = rng.choice(len(final), len(quiet.kept), replace=False)

of_tests = f"resampling the {len(quiet.test)} test runs"
tail_cost = cost_of(worse_tail, full["quiet"])
pattern_gap = memory_gap(by_patterns)
page.claims(
    [
        page.judge(
            "The lags and the regression soak up most of the signal, and leave the "
            "Gaussian process little to do",
            "RMSE without the process, divided by that with it",
            cost["quiet", "process"],
            below=1 + slight,
            control=("the stand-in with eruptions", cost["erupting", "process"]),
            interval=of_tests,
            says="Removing the Gaussian process raises the error by "
            f"{cost['quiet', 'process'].value - 1:.1%}.",
            evidence="fig-removals",
            spec=".3f",
        ),
        page.judge(
            "Predictions hardly depend on which plausible roughnesses the Gaussian "
            "process is given",
            "RMSE in the worse tail of their posterior, divided by that at its mode",
            tail_cost,
            below=1 + slight,
            control=(
                "the erupting stand-in with the quiet one's roughnesses",
                cost_of(misplaced, full["erupting"]),
            ),
            interval=of_tests,
            says="Moving all nine roughnesses to an end of their intervals changes "
            f"the error by {abs(tail_cost.value - 1):.1%}.",
            evidence="fig-in_tail",
            spec=".3f",
        ),
        page.judge(
            "A few fixed patterns plus white noise may not give realistic draws",
            "Their wiggles' correlation from one year to the next, less the runs'",
            pattern_gap,
            below=-same_memory,
            control=("the dynamic emulator", memory_gap(checks["mode"].draws)),
            interval=f"the spread over the {len(quiet.test)} test runs",
            says="From one year to the next, such draws have a correlation of "
            f"{of_patterns.memory:z.1f}, where the runs have {of_runs.memory:.2f}.",
            evidence="memory",
        ),
        page.judge(
            "The dynamic emulator's draws are indistinguishable from runs",
            "The spread between paths in the size of their wiggles, over the runs'",
            uneven["quiet"],
            above=similar,
            below=1 / similar,
            control=("white noise", unevenness_ratio(white_sizes)),
            positive=(
                "with one draw in the place of each run",
                unevenness_ratio(by_path["quiet"][:, 1:]),
            ),
            interval=f"resampling {len(by_path['quiet'])} runs, each left out",
            says="Our simulator is calmer at some inputs than at others, but the "
            "draws are about equally jagged at all of them.",
            evidence="fig-uneven",
        ),
        page.judge(
            "The filter's estimates of the variance are not sensitive to its first "
            "guess",
            "The estimate from a tenfold guess over the usual one, in the median year",
            effect_of_guess(discount=DELTA_V),
            above=1 - slight,
            below=1 + slight,
            control=("a filter that never forgets", effect_of_guess(discount=1)),
            interval="8 separate sets of runs",
            says=f"A tenfold first guess moves the estimate by over {slight:.0%} only "
            f"in the first {years_felt} of the {len(excess)} years.",
            evidence="fig-first_guess",
        ),
        page.judge(
            "History matching on other outputs leaves a much narrower range of "
            "overturning",
            "Standard deviation of the kept runs' last 20 years, over that of all runs",
            narrowed,
            below=similar,
            control=("keeping as many runs at random", narrowing(at_random)),
            by_construction=True,
            positive=("matching on the overturning itself", narrowing(matched_on_amoc)),
            interval=f"resampling all {len(final):,} runs",
            says=f"The runs that are kept vary {1 - narrowed.value:.0%} less in their "
            "final strength than all the runs do.",
            evidence="narrower",
        ),
    ]
)

# %% [markdown]
# The paper argues for each part of its emulator, but reports no gain from any one of them. So the removals are this book's
# own experiments, on the stand-in that we altered to need those parts.

# %% tags=["hide-input"]
wording = {
    "regression": "its regression on the inputs",
    "nugget": "its nugget",
    "process": "its Gaussian process",
    "locality": "letting its Gaussian process differ between inputs",
}
experiments = []
for part, words in wording.items():
    idle = "process" if part == "regression" else part  # one that the quiet runs spare
    experiments.append(
        page.judge(
            f"When eruptions set the runs swinging, the emulator gains from {words}",
            "RMSE without it, divided by that with it",
            cost["erupting", part],
            above=1 + slight,
            control=(f"removing the {idle} with no eruptions", cost["quiet", idle]),
            interval=of_tests,
            says=f"Without it the error rises by {costs.erupting[part] - 1:.0%}, "
            f"against {costs.quiet[part] - 1:z.0%} when there are no eruptions.",
            evidence="fig-removals",
        )
    )
page.claims(experiments, own=True)
