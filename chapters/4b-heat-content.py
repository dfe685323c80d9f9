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
#     - heat_content_map
#     - uvic
# ---

# %% [markdown]
# # Case study: a real map of ocean heat
#
# [Chang et al. (2015)](https://doi.org/10.5705/ss.2013.219w "cite:t chang2015") end by calibrating against the observed
# warming of the ocean. We do the same with a later map from the same source: NOAA NCEI's heat content of the top 2,000
# m in 2017–21, relative to a long-term mean. We take that mean to span 1955–2006, which we could not confirm. In place of
# the paper's climate model, UVic, we use the stand-in of [chapter 4](4-maps.ipynb).
#
# **The result describes our stand-in. It is not UVic's posterior, and it is not an estimate of the Earth's
# sensitivity.**
#
# After this case study you will be able to check a stand-in against the model that it replaces, calibrate against a real
# map with gaps, and recognise a posterior that should not be believed.
#
# **Data.** The observed map and the UVic runs are *substitute*: real, but not the paper's. The stand-in's maps are
# *simulated*.

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
blocks = 50  # at least 3, one for each ocean basin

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
import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import uqlib as uq
from uqlib import spatial
from uqlib.book import page

# %% tags=["hide-input"]
size = page.start(
    profile,
    draws=(200, 400, 7500),  # two chains of 7,500 make the paper's 15,000
    warmup=(150, 300, 500),
    stride=(4, 1, 1),
    tilings=(2, 3, 10),
)
stream = page.streams(seed, "chain", "tiling", "vague")
most_blocks = 6000 // size.stride - 100  # a round number below that of observed cells
page.require("blocks", blocks, 3, most_blocks, whole=True)
blue, red, *_ = uq.plots.COLOURS

# %% [markdown]
# ## How like UVic is the stand-in?
#
# UVic's maps are not available, but the global mean temperature of 250 of its runs is. Their ten sensitivities include
# the paper's 2.153 K, so they are probably the ten that it used. The runs also vary the ocean's mixing, and a scale that
# multiplies the cooling by aerosols.


# %%
def warming(series):
    before = series.sel(year=slice(1955, 1964)).mean("year")
    after = series.sel(year=slice(2000, 2009)).mean("year")
    return after - before


uvic = uq.datasets.load("uvic")
theirs = warming(uvic.temperature)
seen = float(warming(uq.datasets.load("temperature").temperature))

# %% [markdown]
# The stand-in's surface follows chapter 3's energy balance model. Run that at the same sensitivities.

# %%
sensitivities = np.unique(uvic.sensitivity)
usual = abs(sensitivities - 2.153).argmin()  # the run that the paper takes as true
forcing = uq.datasets.load("forcing").to_dataarray().sum("variable")
ours = []
for S in sensitivities:
    run = uq.simulators.energy_balance(forcing, S)
    ours.append(float(warming(forcing.copy(data=run.temperature))))

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 3.2))
dots = ax.scatter(
    uvic.sensitivity, theirs, c=uvic.aerosol_scale, s=8, label="UVic runs"
)
fig.colorbar(dots, label="UVic's aerosol scale")
ax.plot(sensitivities, ours, color=red, label="stand-in")
ax.axhline(seen, color="k", ls="--", lw=0.8, label="observed")
ax.set(xlabel="climate sensitivity (K)", ylabel="warming, 1955–64 to 2000–09 (K)")
ax.legend()
typical = theirs.groupby(uvic.sensitivity).median().values
page.numbers(".2f", ours_low=ours[usual], ours_high=ours[-1], seen=seen)
page.numbers(".2f", theirs_low=typical[usual], theirs_high=typical[-1])
page.figure(fig, "uvic", "substitute", "simulated")

# %% [markdown]
# <a id="fig-uvic" title="Columns of UVic runs at ten sensitivities. Those with weak aerosols warm more as the sensitivity rises, and those with the strongest hardly warm. The stand-in's line rises above them all."></a>
# **Figure 4b.1.** Global surface warming in the real UVic runs and in the stand-in. The observed value is
# <span data-n="seen">0.63</span> K.
#
# At 2.153 K the stand-in warms by <span data-n="ours_low">0.62</span> K, and the median UVic run by
# <span data-n="theirs_low">0.28</span>. At the highest sensitivity they give <span data-n="ours_high">1.61</span> and
# <span data-n="theirs_high">0.56</span>. UVic's aerosol scales run from 0 to 3, against the stand-in's 1. But at each
# sensitivity the stand-in warms more than even the runs with no aerosols, so it needs a lower sensitivity for the same
# warming. UVic's runs also spread widely at each sensitivity. Our calibration, like the paper's, varies only the sensitivity,
# so it ignores that spread.
#
# ## The observed map
#
# We run the stand-in for the map's own periods, and interpolate the observations to its grid. Cells with no observation
# are left out.

# %%
periods = {"before": (1955, 2006), "after": (2017, 2021)}
maps = uq.simulators.ocean_warming(sensitivities, **periods)[:, :: size.stride]
heat = uq.datasets.load("heat_content_map")
observed = spatial.regrid(heat.warming, maps.lat, maps.lon)
present = ~np.isnan(observed)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, figsize=(5.5, 5))
style = {"cmap": "RdBu_r", "vmin": -700, "vmax": 700}
usual_map = maps.values[usual]
shown = {
    "Observed": observed,
    f"The stand-in at {sensitivities[usual]:.3f} K": usual_map,
}
for ax, (title, values) in zip(axes, shown.items(), strict=True):
    uq.plots.cells(maps.lat, maps.lon, values, ax=ax, **style).set(title=title)
key = {"label": "warming (°C m)", "extend": "both", "shrink": 0.6}
fig.colorbar(axes[0].collections[0], ax=axes, **key)
page.numbers("d", cells=present.sum())
page.numbers(".2f", likeness=np.corrcoef(observed[present], usual_map[present])[0, 1])
page.numbers(".0f", misfit=np.std(observed[present] - usual_map[present]))
page.figure(fig, "observed", "substitute", "simulated")

# %% [markdown]
# <a id="fig-observed" title="Two world maps. The observed one has strong streaks of warming along the great currents and a cold patch in the North Atlantic. The stand-in's is smooth."></a>
# **Figure 4b.2.** The observed warming on <span data-n="cells">5988</span> cells, and the stand-in's, integrated over depth. Grey has no value. The two patterns
# have a correlation of only <span data-n="likeness">0.03</span>.
#
# The real pattern follows the great currents, which the stand-in lacks. Nearly all of it will be *discrepancy*: the
# difference between the best run and reality.
#
# ## The posterior
#
# The discrepancy has a variance, or *sill*, and a *range*, the distance over which its correlation falls by a factor of
# $e$. First we use the paper's priors, which all but fix its standard deviation at 400 °C m, and keep its range above 800
# km. Then we use vague ones, and let the data choose both. The paper found $H$, the covariance of the blocks' means, by
# subsampling, and we compute it exactly.

# %%
labels = spatial.tessellate(maps.lat, maps.lon, blocks, maps.basin, rng=seed)
like = spatial.BlockLikelihood(maps.lat, maps.lon, labels)
emulator = spatial.emulate_maps({"S": sensitivities}, maps, like)
paper_sill, least_range_km = 160_000, 800
paper = spatial.MapCalibration(
    emulator, observed, like, sill=paper_sill, min_range_km=least_range_km
)
loose_sill = stats.invgamma(2, scale=3 * paper_sill)
vague = spatial.MapCalibration(emulator, observed, like, prior={"sill": loose_sill})

# %% [markdown]
# For the paper's priors we run a chain, and then adjust its draws by the open-faced sandwich. For the vague ones we save time with the chapter's
# normal limit, which is adjusted already and needs no chain.

# %%
chain_rng = stream("chain")
options = {"adjustment": None, "warmup": size.warmup, "rng": chain_rng, "n_jobs": 1}
with warnings.catch_warnings(record=True, action="always") as caught:
    composite = page.settled(paper.sample, size.draws, profile, watch=["S"], **options)
    adjusted = {
        "paper's priors": paper.sandwich(composite),
        "vague priors": vague.sample(adjustment="normal", rng=stream("vague")),
    }
for warning in caught:
    print(textwrap.fill(str(warning.message), 88), end="\n\n")

# %% tags=["hide-input"]
misfits_seen = ["does not fit" in str(warning.message) for warning in caught]
page.expect(misfits_seen == [True, True], "warns under both priors")


# %% [markdown]
# Each calibration checks its fit, and `uqlib` warns under both priors. It predicts each cell from the others of its
# block, and counts the miss in standard deviations. If the model were right, the worst of a few thousand cells would be
# about four out. Here it is far more. The model gives the discrepancy the same size and smoothness everywhere, but
# the real ocean has quiet basins and sharp fronts. We go on, to see what the paper's method gives, and will not believe it.
#
# The table gives medians and 95% limits for the adjusted posteriors, with the discrepancy's standard deviation and range.


# %% tags=["hide-input"]
def described(draws):
    low, median, high = np.quantile(draws.S, [0.025, 0.5, 0.975])
    return {
        "S, low (K)": low,
        "S, median (K)": median,
        "S, high (K)": high,
        "discrepancy (°C m)": f"{float(draws.sill.median()) ** 0.5:.0f}",
        "range (km)": f"{round(1 / float(draws.decay.median()), -2):,.0f}",
    }


page.table(pd.DataFrame({name: described(adjusted[name]) for name in adjusted}))

# %% tags=["hide-input"]
paper_draws, vague_draws = adjusted.values()
shown_posteriors = {
    "unadjusted": (composite, "C1--"),
    "adjusted": (paper_draws, "C2-."),
    "adjusted, vague priors": (vague_draws, "C0-"),
}
fig, ax = plt.subplots(figsize=(5.5, 3))
grid = np.linspace(sensitivities[0], 4, 200)
blur = 0.65  # as a share of the draws' sd
for name, (draws, line) in shown_posteriors.items():
    values = draws.S.values.ravel()
    # Shrink the draws, so that smoothing keeps their variance.
    shrunk = values.mean() + (values - values.mean()) / np.sqrt(1 + blur**2)
    ax.plot(grid, stats.gaussian_kde(shrunk, blur)(grid), line, label=name)
ax.set(xlabel="the stand-in's sensitivity (K)", ylabel="posterior density")
ax.set_ylim(bottom=0)
ax.legend(loc="upper right", fontsize="medium")

stretch = float(paper_draws.S.std() / composite.S.std())
added = float(paper_draws.S.std() - composite.S.std())
centre = paper_draws.median().to_pandas()
moved = centre.S - float(vague_draws.S.median())
page.numbers(".0%", stretch=stretch - 1)
page.numbers(".1f", moved=moved)
page.expect(1 < stretch < 1.15, "widens the posterior by only")
page.expect(moved > 4 * added, "The choice of prior matters far more")
page.figure(fig, "figure_2", "substitute", "simulated", answers="chang-2")

# %% [markdown]
# <a id="fig-figure_2" title="Three posterior densities. The unadjusted and adjusted ones nearly coincide, and the one with vague priors lies well to their left."></a>
# **Figure 4b.3.** The paper's Figure 2 for the stand-in (broken lines), and the posterior with vague priors on the
# discrepancy (solid). The densities are smoothed from the draws.
#
# The adjustment widens the posterior by only <span data-n="stretch">6%</span>. The choice of prior matters far more: it moves
# the median by <span data-n="moved">0.5</span> K.
#
# ## Is the posterior any good?
#
# The curves look respectable. So ask something simple of them: does the calibrated model warm the ocean by the observed
# amount? We average each map over the ocean, giving each cell its area, which goes as the cosine of its latitude. The
# table gives that mean warming, in °C m, at each posterior's median and 95% limits.

# %%
area = np.cos(np.radians(maps.lat.values[present]))
observed_mean = np.average(observed[present], weights=area)
simulated_means = np.average(maps.values[:, present], axis=1, weights=area)

mean_warming = {}
for name, draws in adjusted.items():
    limits = np.quantile(draws.S, [0.025, 0.5, 0.975])
    mean_warming[name] = np.interp(limits, sensitivities, simulated_means)
page.table(pd.DataFrame(mean_warming, ["low", "median", "high"]).T, ".0f")

# %% tags=["hide-input"]
paper_low, paper_median, _ = mean_warming["paper's priors"]
page.numbers(".0f", observed_mean=observed_mean)
page.numbers(".0%", too_warm=paper_median / observed_mean - 1)
page.expect(paper_low > observed_mean, "even the low end of the interval")
page.expect(1 / centre.decay > 3000, "a range of thousands of kilometres")

# %% [markdown]
# The observed mean is <span data-n="observed_mean">178</span> °C m. Under the paper's priors, the median run warms
# <span data-n="too_warm">54%</span> more than that, and even the low end of the interval warms too much. **This is a poor
# calibration.**
#
# Here is how it comes about. The prior forces a discrepancy of 400 °C m, about twice the actual misfit of
# <span data-n="misfit">212</span>. Neighbouring cells plainly do not differ by that much, so the fit makes the discrepancy
# very smooth, with a range of thousands of kilometres. An error so broad can warm or cool the whole ocean, and the
# likelihood therefore pays little heed to the mean. It judges the sensitivity by the pattern, which is just what the
# stand-in gets wrong.
#
# ## Why the adjustment is small
#
# The paper's adjusted posterior is "notably more dispersed" than its unadjusted one. Ours hardly is, and the long range is
# the reason. Recall that the adjustment widens by $\sqrt{P/Q}$, where the curvature is $Q = g^\top \Lambda g$, and the
# score's variance is $P = g^\top \Lambda K \Lambda g$. Here $g$ is the map's slope in the sensitivity, $K$ is the errors' covariance, and
# $\Lambda$ is what the blocks put in place of $K^{-1}$. The observations enter only through the estimate of $K$, so we can
# ask what the factor would be at any range.
#
# This is the chapter's calculation again. But $\Lambda$ would be slow to build for the full map, so we find only
# $\Lambda g$: first the part from the blocks' means, and then each block's own.


# %%
def widening(K, labels, g):
    members = labels == np.unique(labels)[:, None]
    A = members / members.sum(axis=1, keepdims=True)
    H = A @ K @ A.T
    Lambda_g = A.T @ (np.linalg.solve(H, A @ g) - A @ g / np.diag(H))
    for block in members:
        Lambda_g[block] += np.linalg.solve(K[np.ix_(block, block)], g[block])
    return np.sqrt(Lambda_g @ K @ Lambda_g / (g @ Lambda_g))


# %% [markdown]
# We keep the rest of the fit under the paper's priors, and leave out the emulator's small error. The blocks are random,
# so we try several sets.

# %%
seen_cells = maps[:, present]
lat, lon, basin = seen_cells.lat, seen_cells.lon, seen_cells.basin
step = 0.01  # K
rise = emulator.predict(centre.S + step).mean - emulator.predict(centre.S).mean
slope = rise[present] / step
tiling_rng = stream("tiling")
tilings = [
    spatial.tessellate(lat, lon, blocks, basin, rng=tiling_rng)
    for _ in range(size.tilings)
]

# %%
r = spatial.geodesic(lat, lon)
K = np.empty_like(r)  # it is large, so each range fills it in place
factors = {}
for range_km in least_range_km * np.array([0.5, 1, 2, 4, 8]):
    np.exp(np.divide(r, -range_km, out=K), out=K)
    np.fill_diagonal(K, 1 + centre.nugget)
    factors[range_km] = [widening(K, tiling, slope) for tiling in tilings]

# %% tags=["hide-input"]
by_range = pd.DataFrame(factors)
fig, ax = plt.subplots(figsize=(5.5, 3))
curves = ax.semilogx(by_range.T, color=blue, lw=1)
curves[0].set(label="each set of blocks")
ax.plot(1 / centre.decay, stretch, "o", color=red, label="our posterior")
ax.axvline(least_range_km, color="k", ls=":", lw=0.8, label="the paper's least range")
ax.set_xticks(by_range.columns, [f"{km:,.0f}" for km in by_range])
ax.minorticks_off()
ax.set(xlabel="the discrepancy's range (km)", ylabel="widening factor")
ax.set_ylim(min(1, stretch - 0.02), max(1.5, by_range.max(axis=None) + 0.15))
ax.legend(loc="upper right", fontsize="medium")
longest_km = by_range.columns[-1]
at_least, at_longest = by_range[[least_range_km, longest_km]].mean() - 1
page.numbers(",.0f", least_km=least_range_km, longest_km=longest_km)
page.numbers(".0%", at_least=at_least, at_longest=at_longest)
page.expect(at_least > 2 * at_longest, "the long range is the reason")
page.figure(fig, "range", "substitute", "simulated")

# %% [markdown]
# <a id="fig-range" title="Curves of the widening factor that peak at about 1.3 near 800 km, and fall to about 1.05 at 6,400 km. A mark for our posterior lies at their far end."></a>
# **Figure 4b.4.** How much the adjustment widens the posterior, against the discrepancy's range. The dot is the
# posterior under the paper's priors, at the range that it found.
#
# At <span data-n="longest_km">6,400</span> km the posterior needs widening by only <span data-n="at_longest">5%</span>. At <span data-n="least_km">800</span> km, the shortest range that the
# paper allows, it needs <span data-n="at_least">27%</span>. The paper does not report the range that it found, but its
# simulations use 690 km.
#
# ## The paper's claim
#
# Whether the adjustment is notable on a real map turns on the range, and our range is set by the stand-in's misfit. That
# says nothing about UVic, so by [the book's rule](../jupyter-book/claims.md) we give no verdict.

# %% tags=["hide-input"]
claim = "On the observed map, the adjusted posterior is notably wider"
why = (
    "It needs UVic's maps. The widening turns on the discrepancy's range: it is "
    f"{at_least:.0%} at {least_range_km:,.0f} km, and {at_longest:.0%} at "
    f"{longest_km:,.0f} km. Our stand-in fits the observed pattern too poorly to say "
    "which applies."
)
page.claims([(claim, why, "cannot be tested")])

# %% [markdown]
# ## What to remember
#
# - Check a stand-in against whatever survives of the model, and say whose posterior you have found.
# - Put the posterior back through the model, and compare something simple, such as the mean, with what was observed.
# - With real observations, the prior on the discrepancy can matter more than the adjustment for blocking.
#
# ## Exercises

# %% [markdown]
# ### Exercise 4b.1
#
# Ignore the pattern. At which sensitivity does the stand-in's mean warming equal the observed one? Compare that with the
# two posteriors.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# It is well below both medians. This answer comes with no uncertainty, as we have said nothing about errors, and it too
# describes only the stand-in.

# %% tags=["solution"]
matching = np.interp(observed_mean, simulated_means, sensitivities)
print(f"The stand-in gives {observed_mean:.0f} °C m at {matching:.1f} K")
medians = [float(draws.S.median()) for draws in adjusted.values()]
page.expect(matching < min(medians) - 0.2, "well below both medians")

# %% [markdown]
# ### Exercise 4b.2
#
# The model takes the discrepancy to be the same size everywhere. Test that: find the standard deviation of the misfit
# to the run at 2.153 K in bands of 30° of latitude.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# It is far from constant. A model with one sill trusts the noisy bands too much, and the quiet ones too little.

# %% tags=["solution"]
misfits = pd.Series(observed - usual_map)
bands = pd.cut(maps.lat.values, np.arange(-90, 91, 30))
print(misfits.groupby(bands, observed=True).std().round().to_string())

# %% [markdown]
# ## Where to go next
#
# Here the model was a stand-in. [FAMOUS's forests](4c-famous.ipynb) sets a real model's maps against real observations, and
# finds again that the discrepancy decides the answer. [The side study](4d-many-discrepancies.ipynb) goes the other way, to
# simulated maps whose truth is known, and asks whether the adjusted intervals hold it as often as they claim.
