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
# # How much freedom should the forcing have?
#
# [Chapter 3](3-forcing.ipynb) added a wandering forcing $dQ$ to a climate model, and found that its size $\sigma$
# decides the climate sensitivity $S$. So how should $\sigma$ and the timescale $\tau$ be chosen?
# [Tomassini et al. (2009)](https://doi.org/10.1111/j.1467-9876.2009.00678.x "cite:t tomassini2009") use cross-validation. After this notebook you will be able to:
#
# - score a model by leaving out one observation at a time, exactly or from a single chain;
# - say why that score hardly notices a slow error, while the density of the whole record, the marginal likelihood or *evidence*, does;
# - put an error on a difference of scores, before you act on it;
# - learn $\sigma$ and $\tau$ from the data, with a grid or a chain, and say why the chain is slow.
#
# **Data.** The observations and forcings are *substitute*: real, but newer than the paper's. The records that serve as
# controls are *simulated*. **Nothing here is an estimate of the Earth's sensitivity.**

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
sigma = 1.0  # W/m²: the standard deviation of dQ in the main analysis
tau = 18  # years: its timescale
last_year = 2003  # the last year of data used, from 1970 to 2025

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
from functools import cache
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import interpolate, linalg, special, stats

import uqlib as uq
from uqlib.book import page

# %% [markdown]
# The folded cell repeats the chapter's setting: the `observed` record of temperature and ocean heat content, its errors'
# covariance `R`, the `priors` of five constants, and the `model`, in which the scales of the nine known forcings are
# `held`. It also makes the `nodes` of a grid in $S$ and the ocean's diffusivity $K$. They are evenly spaced in $1/S$ and in $\sqrt{K}$,
# where the chapter's are even in the logarithms, and again each has the prior weight of its cell.
#
# The held values are those that the chapter finds from the record to 2003, whatever `last_year` is. If you raise that, note that the forcing after 2005 is a
# scenario, and that the temperatures end in 2022, three years before the heat content.

# %% tags=["hide-input"]
load = uq.datasets.load
page.require("sigma", sigma, 0, ends="(]")
page.require("tau", tau, 0, ends="(]")
final_year = int(load("heat_content").year[-1])  # the last with any observation
page.require("last_year", last_year, 1970, final_year, whole=True)
size = page.start(
    profile,
    draws=(60, 400, 3000),
    warmup=(40, 100, 300),
    sweeps=(60, 450, 3500),
    nodes=((12, 6), (18, 10), (28, 14)),
    trials=(32, 128, 256),
    records=(20, 200, 300),
)
stream = page.streams(seed, "chain", "trials", "records", "sampled", "fixed")
blue, red, green, orange, pink, sky, grey = uq.plots.COLOURS

forcing = load("forcing").sel(year=slice(last_year)).to_dataframe()
temperature = load("temperature").sel(year=slice(1861, last_year))
heat = load("heat_content").sel(year=slice(last_year))
observed = np.concatenate([temperature.temperature, heat.heat_content])
when = np.concatenate([temperature.year, heat.year])
is_temperature = np.arange(len(observed)) < len(temperature.year)
years = forcing.index.to_numpy()
no_dQ = np.zeros(len(years))


def errors_of(name, record, **factors):
    stored = load("variability")
    variance = float(stored[f"{name}_noise_variance"])
    weather = uq.Autoregression(stored[f"{name}_coefficients"], variance)
    return weather.error_covariance(record.year, record.sd, **factors)


heat_sd_factor = 1.8
R = linalg.block_diag(
    errors_of("temperature", temperature),
    errors_of("heat_content", heat, sd_factor=heat_sd_factor, variance_factor=1.25),
)
priors = {
    "sensitivity": stats.uniform(1, 9),
    "diffusivity": stats.uniform(100, 9900),
    "mixed_layer_depth": stats.norm(90, 10),
    "temperature_offset": stats.norm(-0.35, 0.25),
    "heat_offset": stats.norm(-15, 10),
}
prior_mean = {name: prior.mean() for name, prior in priors.items()}
prior_sd = {name: prior.std() for name, prior in priors.items()}
held = {
    "greenhouse_gases": 1.0,
    "stratospheric_ozone": 1.0,
    "tropospheric_ozone": 0.9,
    "sulphate_direct": 0.6,
    "aerosol_indirect": 1.5,
    "carbonaceous": 0.3,
    "stratospheric_water": 0.5,
    "volcanic": 0.7,
    "solar": 0.7,
}
model = uq.simulators.ClimateRecord(forcing, temperature.year, heat.year, fixed=held)


def middles(low, high, cells):
    return low + (high - low) * (np.arange(cells) + 0.5) / cells


nearly_all = [1e-6, 1 - 1e-6]  # of each prior, as far as the model can run
S_ends = np.clip(priors["sensitivity"].ppf(nearly_all), 0.3, 19)
K_ends = np.clip(priors["diffusivity"].ppf(nearly_all), 30, np.inf)
S_nodes = 1 / middles(*1 / S_ends, size.nodes[0])
K_nodes = middles(*np.sqrt(K_ends), size.nodes[1]) ** 2
nodes = pd.MultiIndex.from_product([S_nodes, K_nodes]).to_frame(False, ["S", "K"])
heights = priors["sensitivity"].pdf(nodes.S) * priors["diffusivity"].pdf(nodes.K)
nodes["log_prior"] = special.log_softmax(np.log(heights * nodes.S**2 * nodes.K**0.5))


# %% [markdown]
# ## Leaving one out
#
# A good model predicts each observation $y_i$ from all the others, $y_{-i}$. The paper's *score*, which it calls the
# pseudo-likelihood, is the sum of $\log p(y_i \mid y_{-i})$. For a normal record no refitting is needed. Let $e$ be
# the record less its mean, and $P$ the inverse of its covariance. Then $y_i$, given the others, is normal with
#
# <a id="eq-miss"></a>
#
# $$
# \begin{aligned}
# y_i - \mathrm{E}[y_i \mid y_{-i}] &= (Pe)_i / P_{ii}, \\
# \mathrm{Var}[y_i \mid y_{-i}] &= 1 / P_{ii} .
# \end{aligned}
# \tag{3b.1}
# $$


# %%
def left_out(e, P):
    """log p(y_i | the others), for each i along the last axis of e."""
    P_ii = np.diag(P)
    return (np.log(P_ii / (2 * np.pi)) - (e @ P) ** 2 / P_ii) / 2


# %% [markdown]
# Our record is normal only *given* the unknowns $\theta$: the constants and the path. Each observation left out would
# seem to need a new posterior for them. But by Bayes' rule, that posterior is the full one divided by
# $p(y_i \mid y_{-i}, \theta)$, times $p(y_i \mid y_{-i})$. It must integrate to 1, which gives
#
# <a id="eq-harmonic"></a>
#
# $$
# \frac{1}{p(y_i \mid y_{-i})} = \mathrm{E}\left[ \frac{1}{p(y_i \mid y_{-i}, \theta)} \;\middle|\; y \right] .
# \tag{3b.2}
# $$
#
# The expectation is over the full posterior, so one chain gives every left-out density, as a harmonic mean. Here is a
# chain for $\sigma = 0.5$ W/m².

# %%
tried_sigma = 0.5
process = uq.OrnsteinUhlenbeck(sd=tried_sigma, timescale=tau)
problem = uq.Smoothing(model, priors, process, years, observed, R)
options = {"method": "linear", "warmup": size.warmup, "chains": 2, "n_jobs": 1}
rng = stream("chain")
draws = page.settled(problem.sample, size.draws, profile, rng=rng, **options)

# %%
errors = observed - draws.fitted.values.reshape(-1, len(observed))  # a row a draw
R_inverse = np.linalg.inv(R)
density = np.exp(left_out(errors, R_inverse))
harmonic_means = 1 / np.mean(1 / density, axis=0)
by_hand = np.sum(np.log(harmonic_means))

by_uqlib = problem.pseudo_likelihood(draws)
print(f"by hand {by_hand:.1f}, by uqlib {by_uqlib.harmonic:.1f}")


# %% [markdown]
# A harmonic mean can be ruled by its rarest draws, and may have infinite variance. So `uqlib` also gives a *Pareto
# smoothed* score, which tames those draws, and a $\hat k$ that says how wild they were: above 0.7, trust neither.
#
# ## One grid in place of many chains
#
# A chain for each $\sigma$ and $\tau$ would be slow and noisy. As in the chapter, we integrate out all but $S$ and $K$.
# At each node of their grid, the record is then normal, with mean $m$ and covariance
#
# <a id="eq-covariance"></a>
#
# $$
# \Sigma = R + JJ^\top + \sigma^2 G V_\tau G^\top .
# \tag{3b.3}
# $$
#
# Here $G$ is the record's response to each year's forcing, and $V_\tau$ is the correlation of $dQ$. Each column of $J$ is
# the effect of one prior standard deviation in a constant whose prior is normal. The folded `grid_of` stores $m$, $J$ and
# $G V_\tau G^\top$ for every node, as none of them depends on $\sigma$.


# %% tags=["hide-input"]
def linearised(S, K):
    """A run at the priors' means, the effects J of the depth and offsets, and G."""
    node = {"sensitivity": S, "diffusivity": K}
    at = prior_mean | node
    m = model(at, no_dQ)
    others = [name for name in priors if name not in node]
    raised = [model(at | {name: at[name] + prior_sd[name]}, no_dQ) for name in others]
    return m, np.transpose(raised - m), model.jacobian(at)


def grid_of(timescale, nodes=nodes):
    V_tau = np.exp(-np.abs(years[:, None] - years) / timescale)
    components = forcing[list(held)].to_numpy()
    grid = []
    for S, K, log_prior in nodes.itertuples(index=False):
        m, J, G = linearised(S, K)
        node = SimpleNamespace(log_prior=log_prior, means=m[None], J=J)
        node.GVG = G @ V_tau @ G.T
        node.effects = (G @ components).T  # of adding 1 to each forcing's scale
        grid.append(node)
    return grid


timescales = [10, 18, 25]  # the paper's
held_grids = {timescale: grid_of(timescale) for timescale in {*timescales, tau}}

# %% [markdown]
# ### Freeing the scales
#
# The paper holds the nine scales only when there is a $dQ$. Its *baseline*, with which it compares every result, has no
# $dQ$ and leaves them free. That matters: the held values were fitted to this very record, so with no $dQ$ they would
# leave the forcing in no doubt at all. We need a grid with free scales too.
#
# Their priors are explained in [the chapter](3-forcing.ipynb), and are mostly this book's own choice. All have mean 1. Five are
# normal, so they add five columns to $J$. The other four are log-normal, and have no such formula. The chapter treated them as normal. Here we draw
# *trial* values from the priors. Each trial moves $m$, so a node has a row of `means` for each, and the trials share
# its prior weight equally. With the scales held there is just one trial.


# %% tags=["hide-input"]
def factor_of(k):  # log-normal with mean 1
    return stats.lognorm(np.log(k), scale=np.exp(-(np.log(k) ** 2) / 2))


normal = {
    "greenhouse_gases": stats.norm(1, 0.1),
    "stratospheric_ozone": stats.norm(1, 0.67),
    "tropospheric_ozone": stats.norm(1, 0.43),
    "volcanic": stats.norm(1, 0.35),
    "solar": stats.norm(1, 0.67),
}
log_normal = {
    "sulphate_direct": factor_of(2),
    "aerosol_indirect": factor_of(2),
    "carbonaceous": factor_of(2.5),
    "stratospheric_water": factor_of(2),
}

# %%
trials = uq.latin_hypercube(size.trials, log_normal, rng=stream("trials"))
trials[list(normal)] = [prior.mean() for prior in normal.values()]
shifts = trials[list(held)].to_numpy() - list(held.values())
sds = [normal[name].std() if name in normal else 0 for name in held]


def freed(node):
    return SimpleNamespace(
        log_prior=node.log_prior - np.log(size.trials),
        means=node.means + shifts @ node.effects,
        J=np.column_stack([node.J, node.effects.T * sds]),
        GVG=node.GVG,
    )


free_grid = [freed(node) for node in held_grids[tau]]


# %% [markdown]
# ### Two scores from the grid
#
# The folded cell has the algebra of a normal density. `whiteners` gives each node's `W`, the inverse of the Cholesky factor of $\Sigma$, which turns
# misses into standard normals. (It is not the chapter's $W$, the weights of a bridge.)
# `log_density` uses it to find $\log p(y)$ for several records at once, under each of a node's means.


# %% tags=["hide-input"]
def whiteners(grid, sd, R=R):
    found = []
    for node in grid:
        Sigma = R + node.J @ node.J.T + sd**2 * node.GVG
        root = linalg.cholesky(Sigma, lower=True)
        W, _ = linalg.lapack.dtrtri(root, lower=True)  # the inverse of a triangle
        found.append(W)
    return found


def log_density(records, means, W):
    """Up to a constant, with a row for each record and a column for each mean."""
    y = records @ W.T
    m = means @ W.T
    squares = np.sum(y**2, axis=1)[:, None] - 2 * y @ m.T + np.sum(m**2, axis=1)
    return np.sum(np.log(np.diag(W))) - squares / 2


# %% [markdown]
# Bayes' rule now gives the posterior weight of each node and trial. The sum that normalises the weights is itself a way
# to judge $\sigma$ and $\tau$. It is the *evidence* $p(y \mid \sigma, \tau)$, the density of the whole record at once: the chapter's
# marginal likelihood, with $S$ and $K$ integrated out too.


# %%
def weigh(records, grid, Ws):
    """The log weights, by node, record and trial; and each record's log evidence."""
    log_joint = []
    for node, W in zip(grid, Ws, strict=True):
        log_joint.append(node.log_prior + log_density(records, node.means, W))
    log_evidence = special.logsumexp(log_joint, axis=(0, 2))
    return np.array(log_joint) - log_evidence[:, None], log_evidence


# %% [markdown]
# The expectation in [(3b.2)](#eq-harmonic) becomes a weighted sum over the nodes and trials. `analyse` returns the terms of the
# score, one for each observation, with the log evidence and the nodes' weights.


# %%
def analyse(records, sd, grid, R=R):
    Ws = whiteners(grid, sd, R)
    log_weights, log_evidence = weigh(records, grid, Ws)
    inverse = np.zeros(records.shape)
    for node, W, log_weight in zip(grid, Ws, log_weights, strict=True):
        log_left_out = left_out(records[:, None] - node.means, W.T @ W)
        inverse += np.exp(log_weight[..., None] - log_left_out).sum(axis=1)
    weight = np.exp(log_weights).sum(axis=2)
    return SimpleNamespace(terms=-np.log(inverse), evidence=log_evidence, weight=weight)


# %% [markdown]
# We analyse the real record with the scales held, for the paper's values of $\sigma$ and $\tau$. Then we do so with the scales
# free, where $\sigma = 0$ is the baseline.

# %%
real = observed[None]  # a table of one record
sigmas = [0.2, 0.35, 0.5, 1.0, 1.5]
cells = {(sd, timescale) for sd in sigmas for timescale in timescales}
cells |= {(sd, tau) for sd in [*sigmas, sigma, tried_sigma]}

held_fits = {(sd, t): analyse(real, sd, held_grids[t]) for sd, t in cells}
free_fits = {sd: analyse(real, sd, free_grid) for sd in [0, *sigmas]}
baseline = free_fits[0]

# %% [markdown]
# The grid rests on a linearisation, so we check it against the chain, which does not.

# %% tags=["hide-input"]
on_grid = held_fits[tried_sigma, tau]
S_on_grid = nodes.S @ on_grid.weight[:, 0]
agreement = {
    "score": (on_grid.terms.sum(), by_uqlib.harmonic),
    "its Monte Carlo error": (np.nan, by_uqlib.harmonic_error),
    "score, Pareto smoothed": (np.nan, by_uqlib.smoothed),
    "largest k̂": (np.nan, by_uqlib.pointwise.k.max()),
    "mean of S (K)": (S_on_grid, float(draws.sensitivity.mean())),
}
page.table(pd.DataFrame(agreement, ["grid", "chain"]).T, ".1f")
page.expect(by_uqlib.pointwise.k.max() < 0.7, "so we can use the grid")
page.expect(abs(S_on_grid - draws.sensitivity.mean()) < 0.2, "They agree")
page.expect(abs(on_grid.terms.sum() - by_uqlib.smoothed) < 1, "They agree")


# %% [markdown]
# They agree, so we can use the grid.
#
# ## Which σ wins?
#
# A score is a sum over observations, and would differ for another record. So to compare two fits we take each
# observation's gain, meaning here the rise in its term of the score, and let the scatter of those gains give a standard error.


# %%
def gain(fit, reference):
    """How much higher the score is, and the standard error of that."""
    each = (fit.terms - reference.terms)[0]
    return each.sum(), each.std() * len(each) ** 0.5


# %% [markdown]
# <a id="scores"></a>Here is the paper's Table 3, with the scales held as they are there. Our data are not theirs, so both
# their scores and ours are shown as gains over $\sigma = 0.2$ W/m² and $\tau = 18$ years.

# %% tags=["hide-input"]
paper_scores = [5.18, 5.32, 5.48, 6.35, 6.80, 6.12, 5.98, 6.83, 6.74, 3.44, 5.01, 6.15]
paper_cells = pd.MultiIndex.from_product([(0.2, 0.5, 1.0, 1.5), timescales])
paper = pd.Series(paper_scores, paper_cells)
gains = [gain(held_fits[cell], held_fits[0.2, 18]) for cell in paper_cells]
table_3 = pd.DataFrame(gains, paper_cells, ["our gain", "its error"])
table_3["the paper's"] = paper - paper[0.2, 18]
page.table(table_3.rename_axis(["σ", "τ"]), ".1f")
within = abs(table_3["our gain"]) <= 2 * table_3["its error"]
page.expect(within, "within two standard errors")
drift = table_3["our gain"].groupby(level=0).mean()
page.expect(np.diff(drift) < 0, "Ours drift down")

# %% [markdown]
# The paper's scores peak at a $\sigma$ of 0.5 to 1. Ours drift down as $\sigma$ grows, but every gain is within two standard
# errors of zero. The paper's gains are no larger than ours, so its peak may be noise too.
#
# Does the evidence do better? For it we leave the scales free at every $\sigma$, since values that were fitted with no $dQ$
# would favour $\sigma = 0$.

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, figsize=(5.2, 5))
shown = is_temperature & (when >= 1900) & (when <= 1950)
top.plot(when[shown], observed[shown], "k.", label="observed")
for sd, style, label in ((0, "-", "no dQ"), (1.0, "--", "σ = 1")):
    Ws = whiteners(free_grid, sd)
    log_weights, _ = weigh(real, free_grid, Ws)
    best, _, trial = np.unravel_index(log_weights.argmax(), log_weights.shape)
    P = Ws[best].T @ Ws[best]
    predicted = observed - P @ (observed - free_grid[best].means[trial]) / np.diag(P)
    top.plot(when[shown], predicted[shown], style, lw=1, label=label)
top.set(xlabel="year", ylabel="temperature (K)", title="Each year from the others")
top.legend(fontsize=9)

score_gains, gain_errors = np.transpose([gain(f, baseline) for f in free_fits.values()])
evidence = pd.Series({sd: fit.evidence[0] for sd, fit in free_fits.items()})
evidence -= evidence[0]
bottom.axhline(0, color=grey, lw=0.6)
bars = {"fmt": "o-", "c": green, "label": "cross-validation"}
bottom.errorbar(evidence.index, score_gains, 2 * gain_errors, **bars)
bottom.plot(evidence, "ks--", label="log evidence")
bottom.set(xlabel="σ (W/m²)", ylabel="gain over no dQ", title="The two scores")
bottom.legend(fontsize=9)
page.numbers(".0f", against=-evidence[1.0])
page.expect(last_year == 2003, "were fitted to this very record")
page.expect(evidence[1.0] < -5, "The evidence is in no such doubt")
page.expect(abs(score_gains) <= 2 * gain_errors, "cannot tell any of these")
page.figure(fig, "scores", "substitute")


# %% [markdown]
# <a id="fig-scores" title="Above, two similar curves that follow observed temperatures. Below, a score that stays within its error bars of zero as sigma grows, and a log evidence that falls steeply."></a>
# **Figure 3b.1.** Above, predictions by [(3b.1)](#eq-miss), at the most probable node and trial, hardly depend on σ. Below, the two
# scores, with bars of two standard errors. The scales are free throughout.
#
# Cross-validation cannot tell any of these $\sigma$ from the baseline. It hardly notices a slow error, as a year's neighbours
# share that error, and so predict it. The evidence is in no such doubt: its logarithm falls by
# <span data-n="against">12</span> at $\sigma = 1$. It must predict the whole record from nothing, so it does notice when the
# swings that a large $\sigma$ promises fail to come.
#
# ## What the choice does
#
# For each $\sigma$ and $\tau$, the nodes' weights are the posterior of $S$ and $K$.


# %% tags=["hide-input"]
def marginal(fit, name):
    """The density of log S or log K, through the grid's nodes."""
    mass = pd.Series(fit.weight[:, 0]).groupby(nodes[name]).sum()
    at = mass.index.to_numpy()
    width = at if name == "S" else at**-0.5  # of a cell, in the logarithm
    spline = interpolate.CubicSpline(np.log(at), np.log(mass / width + 1e-300))
    x = np.geomspace(*(S_ends if name == "S" else (at[0], K_ends[1])), 400)
    return x, np.exp(spline(np.log(x)))


def quantiles(x, height, shares=(0.05, 0.5, 0.95)):
    """Of a density that is given at evenly spaced points, on any scale."""
    return np.interp(shares, height.cumsum() / height.sum(), x)


def breadth(fit, name):
    low, _, high = quantiles(*marginal(fit, name))
    return high - low


def stacked(name, label, ticks, ends):
    rows = {"no dQ,\nscales free": (baseline, grey)}
    for sd in sorted({0.2, 0.5, 1.0, 1.5, sigma}):
        rows[f"σ = {sd:g}, τ = {tau:g}"] = (held_fits[sd, tau], blue)
    for timescale in (10, 25):
        rows[f"σ = 1, τ = {timescale}"] = (held_fits[1.0, timescale], green)
    fig, ax = plt.subplots(figsize=(5.2, 4))
    for k, (fit, colour) in enumerate(rows.values()):
        x, height = marginal(fit, name)
        ax.fill_between(x, -k, 0.8 * height / height.max() - k, color=colour, alpha=0.4)
        ax.plot(quantiles(x, height), [-k] * 3, "k-o", markevery=[1], lw=1.5)
    ax.set_yticks(-np.arange(len(rows)), list(rows))
    ax.set(xscale="log", xlabel=label)
    ax.set_xticks(ticks, ticks)
    ax.set_xlim(np.round(ends, 1))
    ax.minorticks_off()
    return fig


fig = stacked("S", "climate sensitivity S (K)", [1, 1.5, 2, 3, 4, 6, 10], S_ends)
S_low, _, S_high = quantiles(*marginal(baseline, "S"))
page.numbers(".0f", S_low=S_low, S_high=S_high)
mean_S = {cell: nodes.S @ fit.weight[:, 0] for cell, fit in held_fits.items()}
by_sigma = np.array([mean_S[sd, tau] for sd in sigmas])
by_tau = np.array([mean_S[1.0, timescale] for timescale in timescales])
page.expect(np.diff(by_sigma) < 0, "posterior moves down")
page.expect(by_sigma[-1] < 1.3 * S_ends[0], "is squeezed against the prior's limit")
page.expect(np.ptp(by_tau) < np.ptp(by_sigma) / 4, "does little")
page.figure(fig, "sensitivity", "substitute", answers="tomassini-6")

# %% [markdown]
# <a id="fig-sensitivity" title="A stack of posterior densities of the sensitivity. The top one, with no extra forcing, is wide. The others narrow and move to the lower limit of one kelvin as sigma grows, and change little with tau."></a>
# **Figure 3b.2.** The paper's Figure 6: the posterior of log S on the baseline (grey), and with the scales held as σ changes (blue)
# and as τ does (green). Each is scaled to the same height, over its median and 90% interval.
#
# On the baseline, the 90% interval of $S$ runs from about <span data-n="S_low">2</span> to <span data-n="S_high">7</span> K. As $\sigma$ grows the
# posterior moves down, and is squeezed against the prior's limit. By comparison $\tau$ does little. The paper found both.

# %% tags=["hide-input"]
K_ticks = [500, 1000, 2000, 5000, 10_000]
K_shown = (max(K_ends[0], K_ticks[0]), K_ends[1].round())
fig = stacked("K", "diffusivity K (m²/year)", K_ticks, K_shown)
K_breadth = {cell: breadth(fit, "K") for cell, fit in held_fits.items()}
page.expect(K_breadth[1.5, tau] > K_breadth[0.2, tau], "Our posterior widens")
page.expect(K_breadth[1.0, 10] > K_breadth[1.0, 25], "widens ours a little")
page.figure(fig, "diffusivity", "substitute", answers="tomassini-7")

# %% [markdown]
# <a id="fig-diffusivity" title="A stack of posterior densities of the ocean's diffusivity, which overlap, and are a little wider for a large sigma."></a>
# **Figure 3b.3.** The paper's Figure 7: the same for log K, which moves far less than S does. Our posterior widens as σ grows, where
# the paper's did not seem to. A shorter τ widens ours a little, where it narrowed the paper's.
#
# We cannot say for sure why $\tau$ acts the other way, as our data are not the paper's. But the direction is natural. At the
# same $\sigma$, a shorter $\tau$ lets $dQ$ change more within the few decades for which we have the heat content, and that
# record is what tells us $K$.
#
# ### Do the residuals improve?
#
# The *residuals* are the record less the fitted model. With $dQ$, the paper finds those in temperature much closer to
# independent. We can measure that by their correlation from one year to the next. At a node, their mean is
# $R\,\Sigma^{-1}(y - m)$, and the folded `residuals` averages that over the posterior.
#
# To know what to make of the answer, we also simulate records with $S = 3$ K. In the *calm* ones no forcing is
# missing. The *stormy* ones have a real $dQ$, with the paper's $\sigma$ and $\tau$.


# %%
def simulate(paths, rng):
    truth = prior_mean | {"sensitivity": 3, "diffusivity": 2000}
    runs = np.array([model(truth, path) for path in paths])
    return runs + rng.standard_normal(runs.shape) @ np.linalg.cholesky(R).T


rng = stream("records")
calm = simulate([no_dQ] * size.records, rng)
storms = uq.OrnsteinUhlenbeck(sd=1, timescale=18)
stormy = simulate(storms.sample(years, size.records // 4, rng=rng), rng)


# %% tags=["hide-input"]
def residuals(records, sd, grid):
    """Those in temperature, with a row for each record."""
    Ws = whiteners(grid, sd)
    log_weights, _ = weigh(records, grid, Ws)
    total = np.zeros(records.shape)
    for node, W, weight in zip(grid, Ws, np.exp(log_weights), strict=True):
        weighted_error = weight.sum(axis=1)[:, None] * records - weight @ node.means
        total += weighted_error @ W.T @ W
    return (total @ R)[:, is_temperature]


def persistence(rows):
    """Each row's correlation from one year to the next."""
    return stats.pearsonr(rows[:, 1:], rows[:, :-1], axis=1).statistic


real_and_calm = np.vstack([real, calm])
before = residuals(real_and_calm, 0, free_grid)
after = residuals(real_and_calm, sigma, held_grids[tau])
lag_before = persistence(before)
lag_after = persistence(after)

fig, ax = plt.subplots(figsize=(4.6, 3.4))
ax.axline((0.3, 0.3), slope=1, color=grey, lw=0.6, label="no change")
ax.plot(lag_before[1:], lag_after[1:], ".", color=sky, label="calm records")
ax.plot(lag_before[0], lag_after[0], "*", color=red, ms=13, label="the real record")
ax.set(xlabel="correlation on the baseline", ylabel=f"correlation with σ = {sigma:g}")
ax.legend(fontsize=9)
falls = lag_before - lag_after
page.numbers(".2f", lag_before=lag_before[0], lag_after=lag_after[0])
page.numbers(".2f", real_fall=falls[0], calm_fall=np.median(falls[1:]))
page.expect(lag_after[0] < 0.8 * lag_before[0], "observation holds")
page.expect(falls[0] < np.quantile(falls[1:], 0.9), "is no sign of a missing forcing")
page.figure(fig, "residuals", "substitute", "simulated")

# %% [markdown]
# <a id="fig-residuals" title="A cloud of points that lies well below the line of no change, with a star for the real record inside it."></a>
# **Figure 3b.4.** The year-to-year correlation of the temperature's residuals, without dQ and with it. It falls in the real
# record, and also in simulated ones from which nothing is missing.
#
# The real record's correlation falls from <span data-n="lag_before">0.38</span> to <span data-n="lag_after">0.17</span>, so the paper's
# observation holds. But that fall of <span data-n="real_fall">0.21</span> is no sign of a missing forcing, as a typical
# calm record has one of <span data-n="calm_fall">0.24</span>. Weather persists from year to year, and a flexible $dQ$ absorbs
# some of it. The residuals of a correct model should look like $R$, and not like independent errors.
#
# ### Are the volcanoes to blame?
#
# The paper holds that a sensitive model cools too much after an eruption, and that this is what pulls $S$ down. If so,
# fixing $S$ at 3 K should make the volcanic years harder to predict. That is a grid with a single value of $S$. We call a
# year volcanic if its volcanic forcing is below −0.5 W/m².

# %%
grid_at_3 = grid_of(tau, nodes[nodes.S == S_nodes[0]].assign(S=3.0))
eruption = is_temperature & (forcing.volcanic[when].to_numpy() < -0.5)
gain_at_3 = {}
for sd in (0.2, sigma):
    gain_at_3[sd] = (analyse(real, sd, grid_at_3).terms - held_fits[sd, tau].terms)[0]

# %% tags=["hide-input"]
groups = {
    "volcanic years": (eruption, red, "^"),
    "other years": (is_temperature & ~eruption, grey, "."),
}
fig, axes = plt.subplots(2, sharex=True, sharey=True, figsize=(5.2, 4.2))
for ax, sd in zip(axes, (0.2, sigma), strict=True):
    ax.axhline(0, color="k", lw=0.6)
    for name, (rows, colour, marker) in groups.items():
        ax.vlines(when[rows], 0, gain_at_3[sd][rows], colour, lw=0.6)
        ax.plot(when[rows], gain_at_3[sd][rows], marker, color=colour, label=name)
    ax.set(title=f"σ = {sd:g} W/m²")
axes[0].legend(loc="upper left", ncols=2, fontsize=9)
axes[1].set(xlabel="year")
fig.supylabel("gain in log density from fixing S at 3 K")
volcanic_gain = page.estimate(gain_at_3[sigma][eruption], np.sum)
page.numbers(".1f", volcanic_gain=volcanic_gain)
page.numbers("d", volcanic_years=eruption.sum())
page.expect(abs(mean_S[0.2, tau] - 3) < 0.5, "the free S is near 3 K already")
page.expect(volcanic_gain.value > -0.5, "are no harder to predict")
page.figure(fig, "volcanoes", "substitute", answers="tomassini-8")

# %% [markdown]
# <a id="fig-volcanoes" title="Two panels of stems against year. Above they are all tiny. Below they are larger, and the volcanic years lie to both sides of zero."></a>
# **Figure 3b.5.** The paper's Figure 8 plots the misfit with S free and with S fixed at 3 K. We draw the difference. If the paper's
# diagnosis held here, the triangles would lie below zero. At σ = 0.2 the free S is near 3 K already, so fixing it changes
# next to nothing.
#
# In the lower panel the gains of the <span data-n="volcanic_years">11</span> volcanic years sum to
# <span data-n="volcanic_gain">0.3 (−1.1 to 1.9)</span>, with a 95% interval in brackets. Some lose and others gain, so taken together they are no
# harder to predict at 3 K. Perhaps the volcanic scale of 0.7 has already shrunk the model's dips to fit. But so few years cannot
# rule out a small loss.
#
# ## Learning σ and τ
#
# Why not give $\sigma$ and $\tau$ a prior, and learn them like any other unknown? The paper gives two reasons: the data
# typically cannot constrain them, and a chain that samples them converges slowly. We take these in turn.
#
# ### What the record says
#
# The evidence is the likelihood of $\sigma$ and $\tau$, so under a uniform prior it is their posterior too. Its logarithm is
# smooth, and a spline can fill in the curve of [Figure 3b.1](#fig-scores). That has the scales free, and $\sigma$ from 0 to 1.5 W/m².

# %%
curve = interpolate.CubicSpline(evidence.index, evidence, bc_type=((1, 0), "natural"))
any_sigma = middles(0, sigmas[-1], 1500)
(sigma_upper,) = quantiles(any_sigma, np.exp(curve(any_sigma)), [0.95])

# %% tags=["hide-input"]
page.numbers(".1f", sigma_upper=sigma_upper)
page.expect(sigma_upper < 0.5, "This record does bound")

# %% [markdown]
# The spline starts level, because $\Sigma$ depends only on $\sigma^2$. This record does bound $\sigma$: it is under
# <span data-n="sigma_upper">0.3</span> W/m² with probability 0.95. The bound trusts the weather's variance in $R$, which comes from
# another climate model. And it does not refute the paper, whose remark is about what is typical of such problems.
#
# ### A chain that samples them
#
# The paper describes this chain, but shows no run of it, and states no prior for $\sigma$ and $\tau$. We make them uniform over the
# ranges that it searched by cross-validation, and hold the scales, as it does with any $dQ$. First, here is the answer
# that the chain should find: a spline through the evidence of the fits that we already have.

# %%
hyperprior = {
    "sd": (sigmas[0], sigmas[-1]),
    "timescale": (timescales[0], timescales[-1]),
}
table = [[held_fits[sd, t].evidence[0] for t in timescales] for sd in sigmas]
surface = interpolate.RectBivariateSpline(sigmas, timescales, table, ky=2)
fine_sigma = middles(*hyperprior["sd"], 650)
fine_tau = middles(*hyperprior["timescale"], 60)
joint = special.softmax(surface(fine_sigma, fine_tau))
mean_sigma = fine_sigma @ joint.sum(axis=1)
mean_tau = fine_tau @ joint.sum(axis=0)


# %% [markdown]
# The paper's sampler is the chapter's plain bridges. Each *sweep* moves the constants, and then tries a bridge on each of ten stretches of the path.
# Given a `hyperprior`, it ends with a step of a random walk in $\sigma$ and $\tau$. That step runs no model, and is judged only
# by how probable they make the present path. `guided=False` turns off the extra moves with which `uqlib` helps a slow chain.
#
# We run four chains that sample $\sigma$ and $\tau$, starting from their posterior means, and four that leave them fixed there.
# These are too short to settle, and `uqlib` would warn us of it. Here their slowness is what we want to measure.


# %%
def paper_chains(hyperprior, rng):
    start = uq.OrnsteinUhlenbeck(round(mean_sigma, 2), round(mean_tau))
    both = uq.Smoothing(model, priors, start, years, observed, R, hyperprior=hyperprior)
    sizes = {"draws": size.sweeps, "warmup": size.warmup, "chains": 4, "n_jobs": 1}
    with warnings.catch_warnings(action="ignore", category=uq.SamplingWarning):
        return both.sample(guided=False, rng=rng, **sizes)


sampled = paper_chains(hyperprior, stream("sampled"))
fixed = paper_chains(None, stream("fixed"))

# %% tags=["hide-input"]
fig, axes = plt.subplot_mosaic([["trace"] * 2, ["σ", "τ"]], figsize=(5.2, 4.6))
axes["trace"].plot(sampled.process_sd.T, lw=0.7)
axes["trace"].set(xlabel="sweep", ylabel="σ (W/m²)", title="Four chains")
sigma_shown = (sigmas[0], max(0.45, float(sampled.process_sd.quantile(0.99))))
tau_shown = hyperprior["timescale"]
panels = {
    "σ": (sampled.process_sd, fine_sigma, joint.sum(axis=1), sigma_shown, "W/m²"),
    "τ": (sampled.process_timescale, fine_tau, joint.sum(axis=0), tau_shown, "years"),
}
for name, (values, x, mass, ends, unit) in panels.items():
    ax = axes[name]
    ax.hist(np.ravel(values), range=ends, density=True, color=sky, label="chains")
    ax.plot(x, mass / (x[1] - x[0]), "k", label="grid")
    ax.set(xlim=ends, xlabel=f"{name} ({unit})", yticks=[])
axes["σ"].set(ylabel="posterior density")
axes["σ"].legend(fontsize=9)
chain_sigma = float(sampled.process_sd.mean())
chain_tau = float(sampled.process_timescale.mean())
page.numbers(".2f", grid_sigma=mean_sigma, chain_sigma=chain_sigma)
page.numbers(".0f", grid_tau=mean_tau, chain_tau=chain_tau)
page.expect(abs(chain_sigma - mean_sigma) < 0.04, "The chains agree with the grid")
page.expect(abs(chain_tau - mean_tau) < 2.5, "The chains agree with the grid")
page.expect(mean_sigma < 1.5 * sigmas[0], "against the bottom of the paper's range")
page.figure(fig, "chains", "substitute")

# %% [markdown]
# <a id="fig-chains" title="Above, four traces of sigma that wander slowly just over its lower limit. Below, two histograms that roughly follow curves: one falls steeply from the lower limit of sigma, and one for tau is broad."></a>
# **Figure 3b.6.** The paper's sampler, with σ and τ unknown. The prior of σ reaches to 1.5 W/m², far beyond these axes.
#
# The chains agree with the grid, as well as such short ones can. Their mean of $\sigma$ is <span data-n="chain_sigma">0.24</span> W/m² against the grid's
# <span data-n="grid_sigma">0.25</span>, and that of $\tau$ is <span data-n="chain_tau">20</span> years against <span data-n="grid_tau">19</span>.
# The record presses $\sigma$ against the bottom of the paper's range, and leaves $\tau$ free to be anywhere in it.
#
# Why do the traces wander so slowly? A path of some 240 values says precisely how rough it is, so given the
# path, $\sigma^2/\tau$ can move only a little. The next bridges are then drawn with that roughness, and so confirm it.
#
# <a id="speeds"></a>How much does this cost? A clock would measure the computer, so we count *effective draws* in 1,000 sweeps: the number of
# independent draws that would be as useful. A sweep runs the model as often whether $\sigma$ and $\tau$ are sampled or
# not, at most 11 times.

# %% tags=["hide-input"]
labels = {"sensitivity": "S", "diffusivity": "K"}
labels |= {"process_sd": "σ", "process_timescale": "τ"}


def speeds(chains):
    """Each unknown's effective draws in 1,000 sweeps."""
    sweeps = chains.sizes["chain"] * chains.sizes["draw"]
    effective = uq.summarise(chains).ess.clip(lower=1)  # a stuck chain is one draw
    return 1000 * effective / sweeps


compared = pd.DataFrame({"σ, τ sampled": speeds(sampled), "σ, τ fixed": speeds(fixed)})
page.table(compared.loc[list(labels)].rename(labels), ".0f")
page.expect(compared.loc["process_sd"].max() < 50, "is slow indeed")
page.expect(compared.loc["sensitivity"].max() < 50, "even when they are fixed")


# %% [markdown]
# So $\sigma$ is slow indeed. But $S$ is slow too, even when they are fixed, as it trades off against the path. These counts are
# rough, as the chains and their warm-up are short, and cannot show whether sampling $\sigma$ and $\tau$ makes a slow sampler slower. The lesson is the chapter's: where you
# can integrate the path out, do so. The grid had nothing to converge.
#
# ## The paper's claims
#
# These follow [the book's rule](../jupyter-book/claims.md). The real record cannot be replicated, so an interval comes from
# resampling its years, or from the scatter among the calm records. The claim about the sampler is replicated by its
# independent chains. Many verdicts are undecided: one record is too short to settle them, and so are our chains.


# %% tags=["hide-input"]
@cache
def moments(sd, timescale):
    """Those of S and K for the real record, and then for each calm one."""
    grid = held_grids[timescale] if timescale else free_grid
    log_weights, _ = weigh(real_and_calm, grid, whiteners(grid, sd))
    weight = np.exp(log_weights).sum(axis=2)
    found = {}
    for name in ("S", "K"):
        values = nodes[name].to_numpy()
        mean = values @ weight
        found[f"mean of {name}"] = mean
        found[f"sd of {name}"] = np.sqrt(values**2 @ weight - mean**2)
    return found


def ratio(name, top, bottom):
    """Between two (σ, τ). Ours is uncertain as the calm records' ratios scatter."""
    ours, *simulated = moments(*top)[name] / moments(*bottom)[name]
    scatter = np.quantile(simulated, [0.5, 0.975, 0.025])
    return page.Estimate(*(ours * scatter[0] / scatter))


def score_claim(claim, rows, of):
    """σ = 1 against σ = 0.2, in the part of the score that the rows pick out."""
    ours = page.estimate(real_gains[rows], np.sum, block=3)
    totals = simulated_gains[:, rows].sum(axis=1)
    return page.judge(
        claim,
        f"Gain in the score of {of}, from σ = 0.2 to 1 W/m²",
        ours,
        above=0,
        control=("on records with no missing forcing", page.estimate(totals[:few])),
        positive=("on records whose σ is 1", page.estimate(totals[few:])),
        interval="resampling the observations in blocks of three years",
        says=f"The larger extra forcing {'raises' if ours.value > 0 else 'lowers'} the "
        f"score of {of} by {abs(ours.value):.1f}, but that score is noisy.",
        evidence="scores",
        spec=".1f",
    )


def persistence_ratio(series):
    """The real residuals' correlation from year to year, over the baseline's."""
    pairs = np.column_stack([series[1:], series[:-1], before[0, 1:], before[0, :-1]])

    def statistic(rows):
        correlations = np.corrcoef(rows.T)
        return correlations[0, 1] / correlations[2, 3]

    return page.estimate(pairs, statistic, block=5)


def log_speed(chains):
    """That of the slowest unknown, and its variance by the jackknife over chains."""
    without = [speeds(chains.drop_sel(chain=k)).min() for k in chains.chain.values]
    return np.log(speeds(chains).min()), (len(without) - 1) * np.var(np.log(without))


def speed_ratio(top, bottom):
    logs, variances = np.transpose([log_speed(top), log_speed(bottom)])
    degrees = top.sizes["chain"] + bottom.sizes["chain"] - 2
    half = stats.t.ppf(0.975, degrees) * np.sqrt(variances.sum())
    return page.Estimate(*np.exp(logs[0] - logs[1] + np.array([0, -half, half])))


few = len(stormy)
simulated = np.vstack([calm[:few], stormy])
terms = {sd: analyse(simulated, sd, held_grids[18]).terms for sd in (0.2, 1.0)}
simulated_gains = terms[1.0] - terms[0.2]
real_gains = (held_fits[1.0, 18].terms - held_fits[0.2, 18].terms)[0]
calm_at_3 = analyse(calm[:few], sigma, grid_at_3).terms
calm_at_3 -= analyse(calm[:few], sigma, held_grids[tau]).terms

on_baseline = (0, None)  # no dQ, and the scales free
all_held = (0, 18)  # no dQ, and the scales held
S_with_tau = ratio("mean of S", (1.0, 25), (1.0, 10))
K_with_dQ = ratio("sd of K", (sigma, tau), on_baseline)
K_with_sigma = ratio("sd of K", (1.0, 18), (0.2, 18))
K_with_tau = ratio("sd of K", (1.0, 10), (1.0, 25))
K_all_held = ratio("sd of K", all_held, on_baseline)
slowing = speed_ratio(sampled, fixed)
like_ours = f"the scatter among {size.records} simulated records like the real one"
page.claims(
    [
        score_claim(
            "Cross-validation prefers a large extra forcing to a small one",
            np.full(len(observed), True),
            "the whole record",
        ),
        score_claim(
            "A large extra forcing predicts the ocean's heat content better",
            ~is_temperature,
            "the heat content",
        ),
        page.judge(
            "With an extra forcing, the temperature's residuals are much closer to "
            "independent",
            "Their correlation from year to year, over that on the baseline",
            persistence_ratio(after[0]),
            below=0.8,
            control=(
                "holding the scales with no dQ",
                persistence_ratio(residuals(real, 0, held_grids[tau])[0]),
            ),
            interval="resampling the record in blocks of five years",
            says=f"Their correlation from year to year falls from {lag_before[0]:.2f} "
            f"to {lag_after[0]:.2f}, but it also falls when no forcing is missing.",
            evidence="fig-residuals",
        ),
        page.judge(
            "The extra forcing's timescale matters much less than its size to the "
            "climate sensitivity",
            "Mean of S at τ = 25 years over that at 10",
            S_with_tau,
            above=0.8,
            below=1.25,
            control=("σ = 1 against 0.2", ratio("mean of S", (1.0, 18), (0.2, 18))),
            interval=like_ours,
            says="Across the paper's range of timescales, the estimated sensitivity "
            f"changes by {abs(S_with_tau.value - 1):.0%}.",
            evidence="fig-sensitivity",
        ),
        page.judge(
            "An extra forcing widens the posterior of the ocean's diffusivity",
            "The sd of K over that on the baseline",
            K_with_dQ,
            above=1.25,
            control=("holding the scales with no dQ", K_all_held),
            interval=like_ours,
            says=f"The posterior is {K_with_dQ.value:.1f} times as wide as with "
            "uncertain scales for the known forcings.",
            evidence="fig-diffusivity",
        ),
        page.judge(
            "The extra forcing's size does not affect the posterior of the ocean's "
            "diffusivity",
            "The sd of K at σ = 1 W/m² over that at 0.2",
            K_with_sigma,
            above=0.8,
            below=1.25,
            control=("the sd of S", ratio("sd of S", (1.0, 18), (0.2, 18))),
            positive=("σ = 1.1 against 1", ratio("sd of K", (1.1, 18), (1.0, 18))),
            interval=like_ours,
            says="With the large extra forcing the posterior is "
            f"{K_with_sigma.value:.1f} times as wide as with the small one.",
            evidence="fig-diffusivity",
        ),
        page.judge(
            "A shorter timescale for the extra forcing narrows the posterior of the "
            "ocean's diffusivity somewhat",
            "The sd of K at τ = 10 years over that at 25",
            K_with_tau,
            below=0.95,
            control=("σ = 1.1 against 1", ratio("sd of K", (1.1, 18), (1.0, 18))),
            positive=("the sd of S", ratio("sd of S", (1.0, 10), (1.0, 25))),
            interval=like_ours,
            says="With the shortest timescale the posterior is "
            f"{K_with_tau.value:.2f} times as wide as with the longest.",
            evidence="fig-diffusivity",
        ),
        page.judge(
            "A climate sensitivity of 3 K predicts the volcanic years worse",
            "Gain in their summed log density",
            volcanic_gain,
            below=-0.5,
            control=(
                "on records whose S is 3 K",
                page.estimate(calm_at_3[:, eruption].sum(axis=1)),
            ),
            interval="resampling the volcanic years",
            says=f"The record has only {eruption.sum()} volcanic years, of which some "
            "are predicted worse and some better.",
            evidence="fig-volcanoes",
            spec=".1f",
        ),
        page.judge(
            "Sampling the extra forcing's size and timescale as well makes the chain "
            "converge slowly",
            "Effective draws a sweep of the slowest unknown, over that with them fixed",
            slowing,
            below=0.8,
            control=("the linear sampler, with them fixed", speed_ratio(draws, fixed)),
            positive=("the paper's sampler against that", speed_ratio(fixed, draws)),
            interval="leaving out each of four independent chains of each kind in turn",
            says="The paper's sampler is slow whether or not it samples them, and "
            "our chains are too short to say which way is slower.",
            evidence="speeds",
        ),
        (
            "Data typically cannot constrain the size and timescale of a varying input",
            "It is about such problems in general, and we have one. Our record says "
            f"little of the timescale, but puts the size under {sigma_upper:.1f} W/m².",
            "cannot be tested",
        ),
    ]
)

# %% [markdown]
# ## What to remember
#
# - One chain gives every left-out density, as a harmonic mean. Check its $\hat k$.
# - Leaving out one year tests interpolation, and says little about slow errors. The evidence tests the whole record.
# - A difference of scores has a standard error. Here it is about as large as the differences themselves.
# - A flexible term tidies the residuals even when nothing is missing. Simulate, to see by how much.
# - A path and its roughness hold each other in place, so a chain that moves them in turn is slow.
#
# ## Exercises

# %% [markdown]
# ### Exercise 3b.1
#
# Check [(3b.1)](#eq-miss) the slow way. Take the `errors` of one draw, delete the hundredth, and predict it by conditioning
# on the rest.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The two are the same. But the slow way solves a new system for each observation, and the formula needs one inverse.

# %% tags=["solution"]
i = 99
rest = np.arange(len(observed)) != i
slopes = np.linalg.solve(R[rest][:, rest], R[rest, i])
miss = errors[0, i] - slopes @ errors[0, rest]
variance = R[i, i] - slopes @ R[rest, i]
print("the same miss:", np.isclose(miss, R_inverse[i] @ errors[0] / R_inverse[i, i]))
print("the same variance:", np.isclose(variance, 1 / R_inverse[i, i]))

# %% [markdown]
# ### Exercise 3b.2
#
# Take 20 of the calm records, whose true scales are the held ones. How often does each score wrongly prefer
# $\sigma = 1$ to $\sigma = 0$, and by what margin is it usually right?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Both lean the right way, but the evidence does so by a far wider margin, so it is less easily fooled.

# %% tags=["solution"]
wide = analyse(calm[:20], 1.0, held_grids[tau])
none = analyse(calm[:20], 0, held_grids[tau])
margins = {
    "score": (none.terms - wide.terms).sum(axis=1),
    "log evidence": none.evidence - wide.evidence,
}
for kind, margin in margins.items():
    print(f"{kind}: wrong in {np.sum(margin < 0)}, mean margin {margin.mean():.1f}")
by_score, by_evidence = (margin.mean() for margin in margins.values())
page.expect(0 < 2 * by_score < by_evidence, "by a far wider margin")

# %% [markdown]
# ### Exercise 3b.3
#
# Our weather comes from another climate model than the paper's. Suppose that its variance were only 0.6 of what we have
# assumed. Which would cross-validation then prefer, $\sigma = 1$ or $\sigma = 0.2$?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Less weather leaves more for $dQ$ to explain, and the gain changes sign, to agree with the paper's. It is still within its error,
# and is no reason to adopt that variance. But it shows how much the choice of $\sigma$ leans on $R$.

# %% tags=["solution"]
measurement = np.diag(np.concatenate([temperature.sd, heat_sd_factor * heat.sd]) ** 2)
R_mild = measurement + 0.6 * (R - measurement)
large = analyse(real, 1.0, held_grids[18], R_mild)
small = analyse(real, 0.2, held_grids[18], R_mild)
mild_gain, mild_error = gain(large, small)
print(f"gain {mild_gain:.1f}, with a standard error of {mild_error:.1f}")
page.expect(0 < mild_gain < 2 * mild_error, "the gain changes sign")

# %% [markdown]
# ## Further reading
#
# The paper takes its cross-validation criterion from [Gelfand and Dey (1994)](https://doi.org/10.1111/j.2517-6161.1994.tb01996.x "cite:t gelfand1994").
