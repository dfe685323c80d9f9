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
# # A closer fit, and what happened next
#
# [Chapter 3](3-forcing.ipynb) added a wandering forcing $dQ$ to a climate model, and its estimate of the climate
# sensitivity $S$ collapsed. That is one of three ways in which
# [Tomassini et al. (2009)](https://doi.org/10.1111/j.1467-9876.2009.00678.x "cite:t tomassini2009") give the model more freedom. They also rescale each known forcing, and let the ocean's mixing wander.
# Which fits the past best, and does the best fit make the best forecast? The paper could not ask the second question, but
# two more decades have since been observed. After this notebook you will be able to:
#
# - see which constants the data inform, and ask whether other weather would have told another story;
# - tell a band for a model's output from a band for an observation;
# - check whether a result depends on the constants that were held fixed;
# - forecast from a posterior over paths, and judge a closer fit by what came next.
#
# **Data.** The observations and forcings are *substitute*: real, but newer than the paper's. The records that give
# the verdicts their intervals and controls are *simulated*. **Nothing here is an estimate of the Earth's sensitivity.**

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
sigma = 1.0  # W/m²: the standard deviation of dQ in the main analysis
tau = 18  # years: its timescale
last_year = 2003  # the last year of data used, from 1970 to 2021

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
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import linalg, optimize, special, stats

import uqlib as uq
from uqlib.book import page

# %% [markdown]
# The folded cell repeats the chapter's setting: the `observed` record of surface temperature and ocean heat content,
# its errors' covariance `R`, the `priors` of all fourteen constants, and `climate()`, which makes the model. It sets
# aside the years after `last_year`.

# %% tags=["hide-input"]
load = uq.datasets.load
final_year = int(load("temperature").year[-1])  # forecasts are checked up to here
page.require("sigma", sigma, 0, ends="(]")
page.require("tau", tau, 0, ends="(]")
page.require("last_year", last_year, 1970, whole=True)
if last_year >= final_year:
    raise ValueError(
        f"last_year must be at most {final_year - 1}: the temperatures end in "
        f"{final_year}, and a forecast needs a year to be checked against."
    )
size = page.start(
    profile,
    draws=(60, 400, 3000),
    constants=(60, 800, 3000),
    warmup=(40, 150, 500),
    records=(20, 400, 400),
    nodes=((12, 6), (24, 14), (24, 14)),
)
stream = page.streams(
    seed,
    *("exact", "baseline", "small", "large", "mixing", "weather", "forecasts"),
    *("controls", "lasting"),
)
blue, red, green, orange, pink, sky, grey = uq.plots.COLOURS

components = load("forcing").sel(year=slice(final_year)).to_dataframe()
stored = load("variability")
record = {
    "temperature": load("temperature").sel(year=slice(1861, final_year)),
    "heat_content": load("heat_content").sel(year=slice(final_year)),
}
factors = {"heat_content": {"sd_factor": 1.8, "variance_factor": 1.25}}
tables = []
blocks = []
for name, seen in record.items():
    variance = float(stored[f"{name}_noise_variance"])
    weather = uq.Autoregression(stored[f"{name}_coefficients"], variance)
    blocks.append(weather.error_covariance(seen.year, seen.sd, **factors.get(name, {})))
    tables.append(pd.DataFrame({"kind": name, "year": seen.year, "value": seen[name]}))
everything = pd.concat(tables, ignore_index=True)
R_all = linalg.block_diag(*blocks)
used = (everything.year <= last_year).to_numpy()
past = everything[used].reset_index(drop=True)
observed = past.value.to_numpy()
is_temperature = (past.kind == "temperature").to_numpy()
R = R_all[used][:, used]
years = components.loc[:last_year].index.to_numpy()
no_dQ = np.zeros(len(years))


def factor_of(k):  # log-normal with mean 1
    return stats.lognorm(np.log(k), scale=np.exp(-(np.log(k) ** 2) / 2))


physical = {
    "sensitivity": stats.uniform(1, 9),
    "diffusivity": stats.uniform(100, 9900),
    "mixed_layer_depth": stats.norm(90, 10),
    "temperature_offset": stats.norm(-0.35, 0.25),
    "heat_offset": stats.norm(-15, 10),
}
scales = {
    "greenhouse_gases": stats.norm(1, 0.1),
    "stratospheric_ozone": stats.norm(1, 0.67),
    "tropospheric_ozone": stats.norm(1, 0.43),
    "sulphate_direct": factor_of(2),
    "aerosol_indirect": factor_of(2),
    "carbonaceous": factor_of(2.5),
    "stratospheric_water": factor_of(2),
    "volcanic": stats.norm(1, 0.35),
    "solar": stats.norm(1, 0.67),
}
priors = physical | scales


def climate(until=last_year, **options):
    seen = everything[everything.year <= until]
    when = [seen.year[seen.kind == kind] for kind in record]
    return uq.simulators.ClimateRecord(components.loc[:until], *when, **options)


# %% [markdown]
# ## The baseline: fourteen constants, and no dQ
#
# Five constants are `physical`. They include the sensitivity $S$, and the diffusivity $K$, which says how fast the ocean
# mixes heat downwards. The other nine are `scales`: each multiplies one component of the forcing, so that 1 means
# “just as reconstructed”. Among the components are the sun, volcanoes, the *direct* cooling by aerosols, which reflect
# sunlight, and their *indirect* cooling through clouds. [The chapter](3-forcing.ipynb) explains all nine, and their priors. The widths of eight of the scales'
# priors are this book's own choice.
#
# We shall fit four versions of the problem, so we wrap the sampler once. It runs until $S$ and $K$ pass their diagnostics.


# %%
enough = {"r_hat": 1.02, "ess": 200}


def sample(model, prior, process, draws, **options):
    problem = uq.Smoothing(model, prior, process, years, observed, R)
    watch = [name for name in ("sensitivity", "diffusivity") if name in prior]
    usual = enough | {"warmup": size.warmup, "chains": 2, "n_jobs": 1}
    return page.settled(problem.sample, draws, profile, watch=watch, **usual | options)


# %% [markdown]
# The first version is the paper's *baseline*, with no $dQ$. A high sensitivity with strong aerosol cooling fits about as well as a low one with weak
# cooling. The posterior is therefore a long curved ridge, along which a random walk would crawl. The option `ridge`
# straightens it: the sampler measures each other constant from its most probable value at the current sensitivity.

# %%
ridge = {"ridge": "sensitivity", "warmup": 2 * size.warmup}
baseline = sample(
    climate(), priors, None, size.constants, thin=5, rng=stream("baseline"), **ridge
)


# %% tags=["hide-input"]
def intervals(ax, name, level):
    shares = [0.05, 0.25, 0.5, 0.75, 0.95]
    pair = priors[name].ppf(shares), np.quantile(baseline[name], shares)
    for q, colour, shift in zip(pair, ("0.65", blue), (0.17, -0.17), strict=True):
        ax.hlines([level + shift] * 2, q[[0, 1]], q[[4, 3]], colour, lw=[1, 4])
        ax.plot(q[2], level + shift, "k|", ms=6)


units = dict(zip(physical, ("K", "m²/year", "m", "K", "10²² J"), strict=True))
layout = [[name, "scales"] for name in physical]
fig, axes = plt.subplot_mosaic(layout, figsize=(5.5, 4.6))
for name, unit in units.items():
    intervals(axes[name], name, 0)
    axes[name].set(xlabel=f"{name.replace('_', ' ')} ({unit})", ylim=(-0.45, 0.45))
    axes[name].set_yticks([])
    axes[name].spines.left.set_visible(False)
for k, name in enumerate(scales):
    intervals(axes["scales"], name, -k)
axes["scales"].axvline(1, color="k", ls=":", lw=0.6)
axes["scales"].set_yticks(-np.arange(9), [name.replace("_", "\n") for name in scales])
axes["scales"].set(xlabel="scale of the forcing")
estimates = baseline[list(scales)].mean().to_pandas()
page.numbers(".1f", baseline_S=float(baseline.sensitivity.median()))
page.numbers(".1f", volcanic=estimates.volcanic, solar=estimates.solar)
page.numbers(".1f", indirect=estimates.aerosol_indirect)
page.expect(estimates[["volcanic", "solar"]] < 1, "volcanic and solar ones fall")
page.expect(estimates.aerosol_indirect > 1, "The indirect aerosol scale rises")
page.figure(fig, "constants", "substitute", answers="tomassini-2")

# %% [markdown]
# <a id="fig-constants" title="Fourteen pairs of prior and posterior intervals. Most forcing scales follow their priors, but the volcanic one is narrower and below one, and the indirect aerosol one has moved up."></a>
# **Figure 3c.1.** The paper's Figure 2: priors (grey) and posteriors (blue) of the 14 constants, as medians with 50% and 90%
# intervals. Where the two match, the data have said little.
#
# The median sensitivity is <span data-n="baseline_S">3.4</span> K. As in the paper, the data say little about most of the
# scales, and the volcanic and solar ones fall, to means of <span data-n="volcanic">0.7</span> and <span data-n="solar">0.8</span>.
# The indirect aerosol scale rises to <span data-n="indirect">1.4</span>, where the paper's fell, but our history of that forcing is not theirs.
#
# It is tempting to conclude that the model overreacts to volcanoes and to the sun. But one record holds only one
# sample of weather, and that alone moves a posterior. <a href="#scales-by-chance">At the end</a> we shall see how far.
#
# ### The most probable scales
#
# Before it adds $dQ$, the paper holds the scales at the baseline's peak. An optimiser works best when all its inputs
# have similar sizes. So we search in `z`, each constant's distance from its prior's median in units of that prior's standard deviation.

# %%
model = climate()
errors = stats.multivariate_normal(cov=R)
centre = np.array([prior.median() for prior in priors.values()])
spread = np.array([prior.std() for prior in priors.values()])


def log_likelihood(x):
    constants = dict(zip(priors, x, strict=True))
    return errors.logpdf(observed - model(constants, no_dQ))


# %%
def cost(z, step=1e-6):
    """Minus the log posterior, and its gradient by finite differences."""
    x = centre + spread * np.vstack([z, z + step * np.eye(len(z))])
    log_p = np.array([log_likelihood(row) for row in x])
    for column, prior in zip(x.T, priors.values(), strict=True):
        log_p += prior.logpdf(column)
    return -log_p[0], (log_p[0] - log_p[1:]) / step


# %%
ends = np.array([prior.ppf([1e-4, 1 - 1e-4]) for prior in priors.values()])
bounds = (ends - centre[:, None]) / spread[:, None]
peak = optimize.minimize(cost, np.zeros(len(priors)), jac=True, bounds=bounds)
at_peak = pd.Series(centre + spread * peak.x, list(priors))
best = at_peak[list(scales)].round(1).to_dict()
best

# %% tags=["hide-input"]
quoted = [1.0, 1.0, 0.9, 0.6, 1.5, 0.3, 0.5, 0.7, 0.7]
same = np.allclose(list(best.values()), quoted)
page.expect(same or last_year != 2003, "these are also the values")
skewed = ["sulphate_direct", "carbonaceous", "stratospheric_water"]
page.expect(at_peak[skewed] < 0.8, "Three of the log-normal scales lie well under 1")

# %% [markdown]
# The chapter finds its held scales in this way. With the record to 2003, these are also the values that the first side study and chapter 7 quote. Three of the log-normal scales lie well under 1 although
# the data say little about them. That is their priors' doing, since a log-normal density peaks below its mean.
#
# ## Three more ways to fit
#
# The next two versions hold the scales at that peak, and add a $dQ$ with standard deviation $\sigma$. One is *small*, with $\sigma = 0.2$ W/m². The other is
# *large*, as in the chapter's main analysis.

# %%
held_model = climate(fixed=best)
small_sigma = 0.2
small_dQ = uq.OrnsteinUhlenbeck(small_sigma, tau)
large_dQ = uq.OrnsteinUhlenbeck(sigma, tau)
linear = {"draws": size.draws, "method": "linear"}
small = sample(held_model, physical, small_dQ, rng=stream("small"), **linear)
large = sample(held_model, physical, large_dQ, rng=stream("large"), **linear)

# %% [markdown]
# Any input can wander, and not only a forcing. The last version has free scales and no $dQ$, and lets the diffusivity
# wander by 500 m² a year around 1,800. The model is not linear in that, so it needs the chapter's bridges. We leave
# the library free to add its [guided moves](../jupyter-book/smoothing.md), should nearly all the bridges be refused.

# %%
mixing = climate(varying="diffusivity")
K_path = uq.OrnsteinUhlenbeck(500, 18, mean=1800)
all_but_K = {name: prior for name, prior in priors.items() if name != "diffusivity"}
bridges = {"intervals": 2, "thin": 4, "rng": stream("mixing"), **ridge}
stirred = sample(mixing, all_but_K, K_path, size.constants, **bridges)


# %% tags=["hide-input"]
def misses(draws):
    """The residuals in temperature."""
    return (observed - draws.fitted.mean(["chain", "draw"]).values)[is_temperature]


def outcome(draws):
    mixed = uq.summarise(draws).filter(["sensitivity", "diffusivity"], axis=0)
    return {
        "median S": float(draws.sensitivity.median()),
        "rmse": np.sqrt(np.mean(misses(draws) ** 2)),
        "r_hat": mixed.r_hat.max(),
        "ess": np.floor(mixed.ess.min() / 10) * 10,
    }


fits = {"baseline": baseline, "small dQ": small, "large dQ": large}
versions = fits | {"wandering K": stirred}
compared = pd.DataFrame(map(outcome, versions.values()), list(versions))
page.table(compared, ".1f", rmse=".3f", r_hat=".2f", ess=".0f")
passed = (compared.r_hat <= enough["r_hat"]) & (compared.ess >= enough["ess"])
page.expect(passed, "pass their diagnostics")
page.expect(compared.rmse.idxmin() == "large dQ", "fits most closely")
page.expect(compared["median S"].min() < 1.5, "collapses the sensitivity")
gain_from_K = 1 - compared.rmse["wandering K"] / compared.rmse["baseline"]
page.expect(gain_from_K < 0.05, "hardly improves the fit")

# %% [markdown]
# <a id="four-fits"></a>
# Here `rmse` is the root mean squared error in temperature, in K, and the diagnostics are the worse of those for $S$ and $K$. A large
# $dQ$ fits most closely, and collapses the sensitivity. A wandering diffusivity hardly improves the fit, so we follow
# it no further.


# %% tags=["hide-input"]
def fan(ax, x, draws):
    flat = np.reshape(np.asarray(draws), (-1, len(x)))
    low, middle, high = np.quantile(flat, [0.05, 0.5, 0.95], axis=0)
    ax.fill_between(x, low, high, color=blue, alpha=0.25, lw=0)
    ax.plot(x, middle, color=blue, lw=1)
    return middle


shown = years >= 1850
known = components.loc[1850:last_year]
fig, axes = plt.subplots(2, 2, sharex=True, sharey="row", figsize=(5.5, 4.4))
axes[0, 0].plot(years[shown], known @ pd.Series(best), lw=1)
axes[0, 0].set(title="Known forcing, scales held")
fan(axes[0, 1], years[shown], uq.latin_hypercube(500, scales, rng=seed) @ known.T)
axes[0, 1].set(title="With the scales' priors")
for ax, sd, draws in zip(axes[1], (small_sigma, sigma), (small, large), strict=True):
    fan(ax, years[shown], draws.path[..., shown])
    ax.axhline(0, color=grey, lw=0.6)
    ax.set(title=f"dQ for σ = {sd:g}", xlabel="year")
fig.supylabel("forcing (W/m²)")
page.figure(fig, "forcing", "substitute", answers="tomassini-3")


# %% [markdown]
# <a id="fig-forcing" title="Four panels. The forcing rises with sharp volcanic dips. The estimated extra forcing is nearly flat for a small sigma, and for a large one wanders and climbs in the last decades."></a>
# **Figure 3c.2.** The paper's Figure 3, with medians and 90% bands. A large dQ is no small correction: it is comparable to
# the known forcing.
#
# ### Two kinds of band
#
# A fit can be drawn with two different 90% bands. The band for the model's *output* shows our doubt about the forced
# climate, with no weather in it. The band for an *observation* adds the weather and the errors of measurement.


# %%
def output_band(draws):
    return draws.fitted.quantile([0.05, 0.95], ["chain", "draw"]).values


def observation_band(draws):
    fitted = draws.fitted.values.reshape(-1, len(R))
    half = 1.645 * np.sqrt(fitted.var(axis=0) + np.diag(R))  # 90% of a normal
    return fitted.mean(axis=0) + np.outer([-1, 1], half)


# %% tags=["hide-input"]
at_fault = (1940, 1959)  # the years in which the paper finds its baseline so


def fits_figure(kind, unit):
    rows = (past.kind == kind).to_numpy()
    x = past.year[rows]
    lag_1 = {}
    fig, axes = plt.subplots(3, 2, sharex=True, sharey="col", figsize=(5.5, 5.6))
    for (left, right), (name, draws) in zip(axes, fits.items(), strict=True):
        residual = past.value[rows] - fan(left, x, draws.fitted[..., rows])
        left.plot(x, observation_band(draws)[:, rows].T, color=blue, lw=0.5)
        left.plot(x, observed[rows], "k.", ms=2)
        left.set(title=name)
        right.axhline(0, color=grey, lw=0.6)
        right.plot(x, residual, "k", lw=0.7)
        right.set(title="its residuals")
        if kind == "temperature":
            right.axvspan(*at_fault, color=orange, alpha=0.2, lw=0)
        lag_1[name] = residual.autocorr()
    fig.supxlabel("year")
    fig.supylabel(f"{kind.replace('_', ' ')} ({unit})")
    return fig, lag_1


fig, lag_1 = fits_figure("temperature", "K")
page.numbers(".2f", lag_baseline=lag_1["baseline"], lag_large=lag_1["large dQ"])
page.expect(lag_1["large dQ"] < lag_1["baseline"], "from year to year falls")
page.figure(fig, "temperature_fits", "substitute", answers="tomassini-4")

# %% [markdown]
# <a id="fig-temperature_fits" title="Three fits to observed temperature, each beside its residuals. Slow swings in the residuals fade as sigma grows."></a>
# **Figure 3c.3.** The paper's Figure 4, with the bands for the output (shaded) and for an observation (thin lines).
# Orange marks the 1940s and 1950s, where the paper finds its baseline at fault.
#
# The residuals' correlation from year to year falls from <span data-n="lag_baseline">0.38</span> in the baseline to <span data-n="lag_large">0.17</span> with a large $dQ$.
# That fall is no evidence of a missing forcing. Weather is correlated from year to year too, and a flexible $dQ$
# absorbs some of it. [The first side study](3b-freedom.ipynb) compares the fall with that in simulated records from
# which no forcing is missing.
#
# The paper says that the baseline's “confidence-bands” are too narrow. It draws both kinds, and does not say which
# it means. So we count the temperatures inside each. To learn what a faultless model would score, we count them
# also in simulated records, each made of one draw of the baseline's output, plus errors.


# %%
def errors_for(count, rng):
    return rng.standard_normal((count, len(R))) @ np.linalg.cholesky(R).T


def share_inside(band, records):
    low, high = band
    inside = (low < records) & (records < high)
    return inside[..., is_temperature].mean()


rng = stream("weather")
outputs = rng.choice(baseline.fitted.values.reshape(-1, len(R)), size.records)
faultless = outputs + errors_for(size.records, rng)

# %% tags=["hide-input"]
bands = {"output": output_band(baseline), "observation": observation_band(baseline)}
coverage = pd.DataFrame(index=pd.Index(list(bands), name="90% band for"))
coverage["real record"] = [share_inside(band, observed) for band in bands.values()]
coverage["faultless model"] = [share_inside(band, faultless) for band in bands.values()]
page.table(coverage, ".0%")
page.expect(coverage.loc["output"] < 0.5, "misses most of the observations")
page.expect(coverage.loc["observation"] > 0.85, "is wide enough")

# %% [markdown]
# If the paper means the band for the output, we see what it saw: that band misses most of the observations. But it
# would miss them if the model were faultless, since it leaves out the weather. If the paper means the band for an
# observation, then ours, unlike theirs, is wide enough.

# %% tags=["hide-input"]
fig, heat_lag_1 = fits_figure("heat_content", "10²² J")
page.numbers(".2f", heat_lag_baseline=heat_lag_1["baseline"])
page.numbers(".2f", heat_lag_large=heat_lag_1["large dQ"])
page.expect(np.ptp(list(heat_lag_1.values())) < 0.15, "almost the same")
page.figure(fig, "heat_fits", "substitute", answers="tomassini-5")

# %% [markdown]
# <a id="fig-heat_fits" title="Three fits to observed ocean heat content with their residuals, which change little as sigma grows."></a>
# **Figure 3c.4.** The paper's Figure 5: the same for heat content, whose residuals' correlation goes from <span data-n="heat_lag_baseline">0.44</span> to
# <span data-n="heat_lag_large">0.39</span>. In the paper dQ mends a misfit at the end of the century; our three fits are
# almost the same.
#
# ## Does holding the scales matter?
#
# The baseline and the fits with $dQ$ differ in two ways at once: one has free scales, and the others hold them.
# Could that be why $S$ fell? The paper repeated some analyses with the scales free too, and saw little change.
#
# A chain with $dQ$ and all 14 constants is slow, so we return to the chapter's grid of *nodes* in $S$ and $K$. At each
# node the model is nearly linear in everything else, and the record $y$ is normal:
#
# <a id="eq-node"></a>
#
# $$
# \begin{aligned}
# y \mid S, K &\sim N(m,\; \Sigma), \\
# \Sigma &= R + JJ^\top + \sigma^2 G V_\tau G^\top .
# \end{aligned}
# \tag{3c.1}
# $$
#
# Here $m$ is a run at the priors' means, and the last term is the variation that $dQ$ adds. $J$ has a column for each other constant that
# is estimated: the effect of raising it by one prior standard deviation. So freeing the scales adds nine columns to
# $J$, and moves $m$ from their held values to their priors' means. The folded cell repeats the chapter's code. Its `grid_of`
# finds those pieces at every node, and its `posterior` gives each node's probability.


# %% tags=["hide-input"]
def cells(prior, count, limits):
    """Edges, nodes and prior weights, within the limits in which the model runs."""
    low, high = np.clip(prior.ppf([1e-6, 1 - 1e-6]), *limits)
    edges = np.geomspace(low, high, count + 1)
    return edges, np.sqrt(edges[:-1] * edges[1:]), np.diff(prior.cdf(edges))


S_edges, S_nodes, S_prior = cells(priors["sensitivity"], size.nodes[0], (0.3, 19))
_, K_nodes, K_prior = cells(priors["diffusivity"], size.nodes[1], (30, np.inf))
log_prior = np.log(np.outer(S_prior, K_prior)).ravel()
V_tau = np.exp(-np.abs(years[:, None] - years) / tau)
prior_mean = {name: prior.mean() for name, prior in priors.items()}
prior_sd = {name: prior.std() for name, prior in priors.items()}


def pieces(S, K, estimated):
    node = {"sensitivity": S, "diffusivity": K}
    others = [name for name in estimated if name not in node]
    at = node | {name: prior_mean[name] for name in others}
    m = held_model(at, no_dQ)
    moved = [at | {name: at[name] + prior_sd[name]} for name in others]
    raised = [held_model(constants, no_dQ) for constants in moved]
    G = held_model.jacobian(at)
    return m, np.transpose(raised - m), G @ V_tau @ G.T


def grid_of(estimated):
    return [pieces(S, K, estimated) for S in S_nodes for K in K_nodes]


def posterior(grid, sd, records):
    """The probability of each node (rows), for each record (columns)."""
    log_p = []
    for (m, J, GVG), log_weight in zip(grid, log_prior, strict=True):
        root = np.linalg.cholesky(R + J @ J.T + sd**2 * GVG)
        white = linalg.solve_triangular(root, (records - m).T, lower=True)
        misfit = np.sum(white**2, axis=0) / 2
        volume = np.sum(np.log(np.diag(root)))
        log_p.append(log_weight - misfit - volume)
    return special.softmax(log_p, axis=0)


def quantiles_of_S(p, shares=(0.5, 0.05, 0.95)):
    """From the nodes' probabilities for one record."""
    mass = p.reshape(len(S_nodes), -1).sum(axis=1)
    return np.interp(shares, np.r_[0, mass.cumsum()], S_edges)


# %%
grids = {"held": grid_of(physical), "free": grid_of(priors)}
sigmas = sorted({0, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0, small_sigma, sigma})
S_by_sigma = {}
for name, grid in grids.items():
    rows = [quantiles_of_S(posterior(grid, sd, observed[None])) for sd in sigmas]
    S_by_sigma[name] = pd.DataFrame(rows, sigmas, ["median", "low", "high"])

# %% [markdown]
# The grid treats the four log-normal priors as normal ones, with the same means and standard deviations. The chains do
# not, so they can check it. The table gives the median of $S$ in K, with its 90% interval.

# %% tags=["hide-input"]
S_held, S_free = S_by_sigma["held"], S_by_sigma["free"]
on_grid = np.array([S_free.loc[0], S_held.loc[small_sigma], S_held.loc[sigma]])
by_chain = np.array(
    [fit.sensitivity.quantile([0.5, 0.05, 0.95]) for fit in fits.values()]
)
agreement = pd.DataFrame(index=list(fits))
agreement["chain"] = [f"{page.Estimate(*row):.1f}" for row in by_chain]
agreement["grid"] = [f"{page.Estimate(*row):.1f}" for row in on_grid]
page.table(agreement)
grid_over_chain = on_grid[:, 0] / by_chain[:, 0]
page.expect(abs(grid_over_chain[1:] - 1) < 0.07, "the two agree")
page.expect(1 < grid_over_chain[0] < 1.2, "the grid is a little high")

# %% [markdown]
# With the scales held, the two agree. For the baseline the grid is a little high, which is the price of those normal
# priors. It is close enough to show how $S$ depends on $\sigma$.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 3.6))
for (name, S), colour, style in zip(
    S_by_sigma.items(), (blue, red), ("o-", "s--"), strict=True
):
    ax.fill_between(sigmas, S.low, S.high, color=colour, alpha=0.2, lw=0)
    ax.plot(sigmas, S["median"], style, color=colour, label=f"scales {name}")
ax.set(xlabel="σ (W/m²)", ylabel="climate sensitivity S (K)", yscale="log")
ax.set_yticks([1, 1.5, 2, 3, 5, 8], [1, 1.5, 2, 3, 5, 8])
ax.minorticks_off()
ax.legend(fontsize=9)
free_0, free_small = S_free["median"][[0, small_sigma]]
held_small = S_held["median"][small_sigma]
page.numbers(".1f", free_0=free_0, free_small=free_small, held_small=held_small)
page.expect(held_small > 0.75 * free_0, "looks almost harmless")
page.expect(S_held["median"][1.0] < 1.3 * S_edges[0], "have run into the prior's lower")
freed = S_free["median"] / S_held["median"]
page.expect(S_free["median"][sigma] < 1.5, "does not rescue")
page.expect(np.diff(S_free.high - S_free.low) < 0, "narrows at every step")
page.expect(freed[[0.2, 0.5]] < 0.8, "lowers the median by a fifth or more")
page.figure(fig, "freed", "substitute")

# %% [markdown]
# <a id="fig-freed" title="Two bands for the sensitivity that fall towards one kelvin as sigma grows. The one with free scales starts much wider and falls sooner."></a>
# **Figure 3c.5.** The median of S and its 90% interval. The paper's baseline is the left end of the red curve, and its
# analyses with dQ lie on the blue one.
#
# Freeing the scales does not rescue $S$. It collapses either way, and with free scales its interval narrows at every step.
# So the paper is right that holding them is not the cause.
#
# But the two curves meet at $\sigma = 1$ only because both have run into the prior's lower limit. At 0.2 and 0.5 W/m²,
# freeing the scales lowers the median by a fifth or more. A small $dQ$ looks almost harmless with the scales held, at
# <span data-n="held_small">2.8</span> K. With them free, it already takes the median from <span data-n="free_0">3.5</span> to
# <span data-n="free_small">2.2</span> K. The held scales were fitted along with an $S$ near 3 K, and they anchor it there.
# Free scales let weaker aerosol cooling explain the warming instead, so less resists the pull towards a low $S$.
#
# ## What happened next
#
# The paper's data end in 2003, and ours do not. So we can run each posterior forward, and compare it with the years
# that followed. Each draw's $dQ$ continues at random from where it ended. The known forcing after 2005 is a middling
# scenario, RCP4.5, and not a reconstruction.


# %%
def run_on(draws, process, rng):
    """A run to the final year for every fifth draw."""
    longer = climate(final_year, fixed=best)
    names = [name for name in priors if name in draws]
    constants = draws[names].to_dataframe().to_dict("records")
    paths = draws.path.values.reshape(-1, len(years))
    ahead = np.arange(last_year, final_year + 1)
    runs = []
    for values, path in zip(constants[::5], paths[::5], strict=True):
        onward = np.zeros(len(ahead))
        if process is not None:
            onward = process.sample(ahead, start=path[-1], rng=rng)[0]
        runs.append(longer(values, np.r_[path, onward[1:]]))
    return np.array(runs)


# %% [markdown]
# A run is not yet a forecast of the observations, as it has no weather. Weather persists, so the last errors before the forecast say something about the first ones in it.
# For each run we therefore condition the later errors on the earlier ones, as in [the primer](0-primer.ipynb). The forecast's covariance is
# the spread of these corrected runs, plus what is left of the errors' own. `R_all` is the errors' covariance over all
# the years, and `used` marks the observations that we fitted.


# %%
def forecast(runs):
    """The mean and the covariance of the later observations."""
    cross = R_all[~used][:, used]
    gain = cross @ np.linalg.inv(R)
    means = runs[:, ~used] + (observed - runs[:, used]) @ gain.T
    left = R_all[~used][:, ~used] - gain @ cross.T
    return means.mean(axis=0), np.cov(means.T) + left


# %%
rng = stream("forecasts")
forecasts = {
    "baseline": forecast(run_on(baseline, None, rng)),
    "small dQ": forecast(run_on(small, small_dQ, rng)),
    "large dQ": forecast(run_on(large, large_dQ, rng)),
}

# %% tags=["hide-input"]
later = everything[~used].reset_index(drop=True)
skill = {kind: {} for kind in record}
fig, axes = plt.subplots(3, 2, sharex=True, sharey="col", figsize=(5.5, 5.6))
for column, kind, unit in zip(axes.T, record, ("K", "10²² J"), strict=True):
    rows = later[later.kind == kind]
    recent = everything[(everything.kind == kind) & (everything.year > last_year - 20)]
    for ax, (name, (mean, joint)) in zip(column, forecasts.items(), strict=True):
        m = mean[rows.index]
        C = joint[np.ix_(rows.index, rows.index)]
        half = 1.645 * np.sqrt(np.diag(C))
        error = m - rows.value
        ax.fill_between(rows.year, m - half, m + half, alpha=0.25, lw=0)
        ax.plot(rows.year, m)
        ax.plot(recent.year, recent.value, "k.", ms=3)
        ax.set(title=name, ylabel=f"{kind.replace('_', ' ')} ({unit})")
        skill[kind][name] = {
            "bias": error.mean(),
            "rmse": np.sqrt(np.mean(error**2)),
            "inside": np.mean(abs(error) < half),
            "log_score": stats.multivariate_normal(m, C).logpdf(rows.value),
        }
fig.supxlabel("year")
page.figure(fig, "future", "substitute")

# %% [markdown]
# <a id="fig-future" title="Three forecasts each of temperature and heat content, with the observations. With the large dQ the temperature forecast levels off and both bands are wide, while the observations keep rising."></a>
# **Figure 3c.6.** Forecasts with their 90% bands, and what was observed.
#
# In the tables, `bias` is the mean of the forecast less the observation, and `inside` is the share of years in the band.
# `log_score` is the log density that the forecast gave to what happened, so higher is better.

# %% tags=["hide-input"]
warming = pd.DataFrame(skill["temperature"]).T.rename_axis("temperature")
heating = pd.DataFrame(skill["heat_content"]).T.rename_axis("heat content")
page.table(warming, inside=".0%", log_score=".0f")
page.table(heating, ".1f", inside=".0%", log_score=".0f")
page.numbers("d", years_ahead=final_year - last_year)
page.expect(warming.bias["baseline"] > 0, "The baseline runs a little warm")
page.expect(warming.bias["large dQ"] < 0, "the temperature forecast runs cold")
page.expect(warming.inside["large dQ"] > 0.8, "nearly all the observations")
page.expect(np.ptp(warming.log_score) < 3, "the log scores hardly differ")
page.expect(np.ptp(heating.log_score) < 3, "there is little to choose")
page.expect(warming.rmse.idxmax() == "large dQ", "error in temperature is the largest")


# %% [markdown]
# The baseline runs a little warm. With a large $dQ$ the temperature forecast runs cold: the past warming
# was put down to $dQ$, which is expected to fade, and the low $S$ cannot replace it. Its band is wide enough to hold
# nearly all the observations, so the log scores hardly differ, but its error in temperature is the largest. Fitting the
# past most closely bought no skill there. For heat content there is little to choose. A single period is a
# thin test, and the years in this one number only <span data-n="years_ahead">19</span>.
#
# ## What weather alone can do
#
# Before we judge the paper's claims, we need to know how much our results owe to chance. We cannot rerun the twentieth
# century, but we can simulate records like it, and analyse them on the grid. Unless we say otherwise, they have $S = 3$ K, $K = 2000$ m² a year, the
# held scales, the other constants at their priors' means, and no $dQ$.


# %%
def simulate(rng, path=no_dQ, count=size.records, **changes):
    truth = {name: prior_mean[name] for name in physical}
    truth |= {"sensitivity": 3, "diffusivity": 2000}
    return held_model(truth | changes, path) + errors_for(count, rng)


# %% [markdown]
# At a node, the baseline is a linear regression on the columns of $J$, whose coefficients `z` have standard normal priors. Their
# posterior mean is $J^\top \Sigma^{-1} (y - m)$. Averaging over the nodes gives each record's estimated scales, and its fitted output.


# %%
def fit_baseline(records):
    weights = posterior(grids["free"], 0, records)
    mean_z = 0
    fitted = 0
    for (m, J, _), weight in zip(grids["free"], weights, strict=True):
        z = (records - m) @ np.linalg.solve(R + J @ J.T, J)
        mean_z += weight[:, None] * z
        fitted += weight[:, None] * (m + z @ J.T)
    means = pd.DataFrame(mean_z[:, -len(scales) :], columns=list(scales))
    for name in scales:  # from standard units to the scale's own
        means[name] = prior_mean[name] + prior_sd[name] * means[name]
    return means, fitted


# %% [markdown]
# <a id="scales-by-chance"></a>
# Suppose that every forcing is just as reconstructed, so that all nine scales are truly 1. What would we estimate?

# %%
ones = dict.fromkeys(scales, 1.0)
exact_records = simulate(stream("exact"), **ones)
exact_scales, exact_fitted = fit_baseline(exact_records)

# %% tags=["hide-input"]
judged = {
    "aerosol_indirect": "indirect aerosol",
    "volcanic": "volcanic",
    "solar": "solar",
}
by_chance = exact_scales[list(judged)].quantile([0.025, 0.975]).T
by_chance.columns = ["simulated, 2.5%", "97.5%"]
by_chance.insert(0, "real record", estimates)
page.table(by_chance.rename(judged).rename_axis("mean scale"), ".1f")
as_low = (exact_scales < estimates).mean()
page.numbers(".0%", solar_as_low=as_low.solar, volcanic_as_low=as_low.volcanic)
page.expect(as_low.solar > 0.1, "is nothing unusual")
page.expect(as_low.aerosol_indirect > 0.8, "near the top of what chance gives")
page.expect(as_low.volcanic < 0.1, "is harder to put down to chance")

# %% [markdown]
# Our low solar scale is nothing unusual: weather alone gives one as low in <span data-n="solar_as_low">24%</span> of these records.
# Our low volcanic scale is harder to put down to chance, at <span data-n="volcanic_as_low">1%</span>. Our indirect aerosol
# scale is near the top of what chance gives.
#
# ## The paper's claims
#
# These follow [the book's rule](../jupyter-book/claims.md), and several are undecided, because one record is too short
# to settle them. Two rows need a word.
#
# - We take “tends below 1” to mean an estimate under 0.9. So a scale can be unusually low for a true value of 1, as the
#   volcanic one is, and still be undecided.
# - The paper does not say for which $\sigma$ it freed the scales, so we try three. Its main analysis has $\sigma = 1$.

# %% tags=["hide-input"]
simulated = f"{size.records} simulated records like the real one"
few = size.records // 4  # a control needs only the mean of its records
rng = stream("controls")
halved = ones | dict.fromkeys(judged, 0.5)
halved_scales, _ = fit_baseline(simulate(rng, count=few, **halved))


def give_or_take(ours, replicates):
    half = 1.96 * np.std(replicates)
    return page.Estimate(ours, ours - half, ours + half)


def scale_claim(name):
    low, high = by_chance.loc[name].iloc[1:]
    return page.judge(
        f"The record favours a weaker {judged[name]} forcing than was reconstructed",
        "The posterior mean of its scale",
        give_or_take(estimates[name], exact_scales[name]),
        below=0.9,
        control=("on records whose scale is 1", page.estimate(exact_scales[name])),
        positive=("on records whose scale is 0.5", page.estimate(halved_scales[name])),
        interval=f"{size.records} simulated records whose scales are 1",
        says=f"We estimate {estimates[name]:.1f} times the reconstruction, and "
        f"weather alone can move that by {(high - low) / 2:.1f}.",
        evidence="scales-by-chance",
    )


mid_century = is_temperature & past.year.between(*at_fault).to_numpy()


def mid_century_miss(residuals):
    """Their root mean square in those years, over that of the weather and errors."""
    squares = np.mean(residuals[..., mid_century] ** 2, axis=-1)
    return np.sqrt(squares / np.diag(R)[mid_century].mean())


def mid_century_claim():
    paths = uq.OrnsteinUhlenbeck(1.0, tau).sample(years, few, rng=rng)
    stormy_records = np.vstack([simulate(rng, path, count=1) for path in paths])
    _, stormy_fitted = fit_baseline(stormy_records)
    stormy = mid_century_miss(stormy_records - stormy_fitted)
    calm = mid_century_miss(exact_records - exact_fitted)
    ours = mid_century_miss(observed - baseline.fitted.mean(["chain", "draw"]).values)
    return page.judge(
        "Without a wandering forcing, the model misses the temperatures of the "
        "1940s and 1950s",
        "Their RMSE over that expected of weather and measurement",
        give_or_take(ours, calm),
        above=1.25,
        control=("on records with no missing forcing", page.estimate(calm)),
        positive=("on records with a large one", page.estimate(stormy)),
        interval=simulated,
        says=f"Its errors in those years are {ours:.1f} times the size that weather "
        "and measurement alone would give.",
        evidence="fig-temperature_fits",
    )


doubled = {name: 2 * scale for name, scale in best.items()}
cases = [observed, simulate(rng), simulate(rng, count=few, **doubled)]
cases.append(simulate(rng, count=few, sensitivity=1.2))


def freeing_claim(sd):
    medians = {}
    for name, grid in grids.items():
        p = posterior(grid, sd, np.vstack(cases))
        medians[name] = np.array([quantiles_of_S(column, 0.5) for column in p.T])
    ratios = medians["free"] / medians["held"]
    ours, alike, wrong, dull = np.split(ratios, np.cumsum([1, size.records, few]))
    in_logs = give_or_take(np.log(ours.item()), np.log(alike))
    return page.judge(
        f"With a wandering forcing of {sd:g} W/m², also estimating the known "
        "forcings' scales changes little",
        "Median sensitivity over that with the scales held",
        page.Estimate(*np.exp(in_logs)),
        above=0.8,
        below=1.25,
        control=("on records with twice the held forcing", page.estimate(wrong)),
        positive=("on records whose sensitivity is 1.2 K", page.estimate(dull)),
        interval=simulated,
        says=f"The median sensitivity goes from {medians['held'][0]:.1f} "
        f"to {medians['free'][0]:.1f} K, where the prior stops at {S_edges[0]:.2g} K.",
        evidence="fig-freed",
    )


def rmse_ratio(draws):
    squares = np.column_stack([misses(draws), misses(baseline)]) ** 2
    return page.estimate(squares, lambda r: np.divide(*r.mean(axis=0)) ** 0.5, block=5)


mixing_claim = page.judge(
    "Letting the ocean's mixing wander does not mend the fit",
    "RMSE in temperature over that with constant mixing",
    rmse_ratio(stirred),
    above=0.95,
    control=("a large wandering forcing", rmse_ratio(large)),
    interval="resampling the record's years, five at a time",
    says=f"The error in temperature is {compared.rmse['wandering K']:.3f} K with it, "
    f"and {compared.rmse['baseline']:.3f} K without.",
    evidence="four-fits",
)
inside = coverage["real record"]
bands_claim = (
    "Without a wandering forcing, the 90% bands are too narrow",
    "The paper draws two bands, and does not say which it means. That for the model's "
    f"output holds {inside['output']:.0%} of our temperatures, as the claim says, but "
    f"would hold only {coverage['faultless model']['output']:.0%} if the model were "
    f"faultless. That for an observation holds {inside['observation']:.0%}.",
    "cannot be tested",
)
page.claims(
    [
        *map(scale_claim, judged),
        bands_claim,
        mid_century_claim(),
        *map(freeing_claim, (0.2, 0.5, 1.0)),
        mixing_claim,
    ]
)

# %% [markdown]
# ## What to remember
#
# - Set each posterior beside its prior. Many constants come out as they went in, and weather alone can move the rest.
# - Only a band that includes the errors should hold 90% of the observations.
# - A flexible term absorbs weather too, so a closer fit does not show that something was missing.
# - Two posteriors that are piled against the same limit will agree. Check a result's robustness away from that limit.
# - What a wandering forcing explains, it does not carry forward. Test a fit on years that it has not seen.
#
# ## Exercises

# %% [markdown]
# ### Exercise 3c.1
#
# Find the ridge in the baseline's draws. How is $S$ correlated with the volcanic scale, and with the indirect aerosol
# one? Explain the signs.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# More cooling by aerosols leaves less net forcing, so the same warming needs a higher $S$. A sensitive model cools more
# after an eruption, so the same dips need a smaller volcanic scale.

# %% tags=["solution"]
table = baseline[list(priors)].to_dataframe()
correlation = table.corr(method="spearman").sensitivity
for name in ("aerosol_indirect", "volcanic"):
    print(f"{name}: {correlation[name]:+.1f}")
page.expect(correlation.aerosol_indirect > 0, "the same warming needs a higher")
page.expect(correlation.volcanic < 0, "need a smaller volcanic scale")

# %% [markdown]
# ### Exercise 3c.2
#
# We blamed the cold forecast on a $dQ$ that fades. Test that: continue the same draws with a timescale of 1,000 years,
# so that each path stays near its last value. How much of the bias in temperature is left?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The bias shrinks, but the forecast is still cold. The fit needed a $dQ$ that *rose*, and one that only stays level
# leaves the further warming to the low $S$.

# %% tags=["solution"]
lasting_dQ = uq.OrnsteinUhlenbeck(sigma, 1000)
lasting_mean, _ = forecast(run_on(large, lasting_dQ, stream("lasting")))
lasting_bias = (lasting_mean - later.value)[later.kind == "temperature"].mean()
print(f"bias: {lasting_bias:.2f} K, against {warming.bias['large dQ']:.2f} K")
page.expect(warming.bias["large dQ"] < lasting_bias < 0, "the forecast is still cold")

# %% [markdown]
# ## Where to go next
#
# One forecast of one planet cannot show that a method is sound. [Chapter 7](7-warming.ipynb) makes many, by hiding the futures of seven complex climate models, and so
# measures what a large $dQ$ costs. [The first side study](3b-freedom.ipynb) asks whether the past alone could have told us how large a $dQ$ to allow.
