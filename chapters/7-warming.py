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
#     - cmip6
#     - indicators
#     - scenarios
#     - uvic
# ---

# %% [markdown]
# # How much will it warm, and should we believe the method?
#
# The Earth is about 1.2 K warmer than it was in the late nineteenth century. How much warmer it will be in 2100 depends on
# what we emit, and on how strongly the climate responds. The first is a choice. The second is a fact about the planet, and
# the warming so far is evidence of it. [Chapter 3](3-forcing.ipynb) built a method for weighing that evidence: fit a simple
# model of the planet's energy to the record. Here we go on to run that model into the future.
#
# The method will give an answer and an interval whether or not it deserves to, and nobody can check either until 2100.
# So we first try it on planets whose future is known. These are complex climate models, which simulate the winds, clouds
# and currents that our model lacks. We hide their last 75 years, and see whether the method predicts them. Only then do
# we turn to the Earth.
#
# After this chapter you will be able to:
#
# - estimate the climate sensitivity from three numbers, and say why that estimate is low;
# - test a method on simulators that are richer than the one that it fits, and count the evidence honestly;
# - explain how a calibration can get a parameter wrong and a prediction right;
# - project the Earth's warming, and say what the interval leaves out.
#
# **Data.** The Earth's forcing, temperature and heat are *original*: those of the Indicators of Global Climate Change
# [(Forster et al., 2025)](https://doi.org/10.5194/essd-17-2641-2025 "cite:p forster2025"), a yearly update of the main numbers of the Intergovernmental Panel on Climate Change, or IPCC.
# The future forcings are the IPCC's own. The complex models' runs, and the older records from chapter 3, are *substitute*:
# real, but from other studies. The last section checks the test itself on *simulated* records. This chapter downloads its data.

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
S_low = 1.0  # K: the prior of S runs from here (0.5 to 2)...
S_high = 10.0  # ...to here (4 to 15)
S_median = 0.0  # K: 0 for a uniform prior, or else the median of a log-normal one
S_spread = 0.3  # that log-normal's standard deviation of log S, from 0.1 to 2
aerosol_doubt = 1.0  # multiplies the stated uncertainty of the aerosols' forcing
sigma = 0.0  # W/m²: the standard deviation of dQ in the analysis of the Earth
tau = 18  # years: the timescale of dQ
temperature_file = ""  # your own record: year, temperature and, if you have it, sd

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
from functools import cache
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import linalg, signal, special, stats

import uqlib as uq
from uqlib.book import page

# %% tags=["hide-input"]
page.require("S_low", S_low, 0.5, 2)
page.require("S_high", S_high, 4, 15)
page.require("S_spread", S_spread, 0.1, 2)
page.require("aerosol_doubt", aerosol_doubt, 0, 3, ends="(]")
page.require("sigma", sigma, 0, 2)
page.require("tau", tau, 0, 1000, ends="(]")
if S_median == 0:
    S_prior = stats.uniform(S_low, S_high - S_low)
else:
    page.require("S_median, unless it is 0,", S_median, S_low, S_high)
    S_prior = page.truncated(stats.lognorm(S_spread, scale=S_median), S_low, S_high)


def own_temperatures(file, least=20):
    """The years that we use, shifted to agree with the Indicators at their start."""
    ranges = {"year": (0, 3000), "temperature": (-20, 320), "sd": (0, 1)}
    own = page.own_table(file, ranges, optional=["sd"], key="year")
    shipped = uq.datasets.load("indicators").temperature.to_pandas().dropna()
    own = own[own.index.isin(shipped.index)]
    early = own.loc[:1999]  # the second opinion and an exercise need these
    if len(early) < least:
        raise ValueError(
            f"temperature_file needs at least {least} years from {shipped.index[0]} "
            f"to 1999, and has {len(early)}."
        )
    gap = own.temperature - shipped[own.index]
    shift = gap.loc[: own.index[0] + 50].mean()  # as long a span as 1850–1900
    apart = abs(gap - shift)
    if apart.max() > 2:  # K: more than all the warming so far
        raise ValueError(
            f"In {apart.idxmax()} temperature_file is {apart.max():.1f} K from the "
            "Indicators' record, even on the same baseline. Give global means in K "
            "or °C, and leave out any year that is missing."
        )
    swings = own.temperature.std() / shipped[own.index].std()  # 1.8 would suggest °F
    print(f"We use {len(own)} of your years, from {own.index[0]} to {own.index[-1]}.")
    print(f"Their temperatures vary {swings:.1f} times as much as the Indicators'.")
    return own.assign(temperature=own.temperature - shift)


yours = None if temperature_file == "" else own_temperatures(temperature_file)
your_kind = ["your own"] if temperature_file else []  # for the figures' stamps
size = page.start(
    profile,
    nodes=((14, 4), (30, 9), (42, 12)),  # of S and of K
    records=(12, 30, 60),  # for each complex model; a multiple of its 1 or 3 runs
    draws=(200, 800, 1600),
    chain=(150, 1200, 2000),
    uvic_warmup=(1500, 6000, 10_000),
)
stream = page.streams(
    seed,
    *("errors", "by sigma", "twins", "earth", "chain", "steps", "uvic"),
    *("harder tests", "without dQ", "weather", "looser", "alpha", "air only"),
    *("twins' intervals", "in 1999"),
)
blue, red, green, orange, pink, sky, grey = uq.plots.COLOURS
plt.rcParams["legend.fontsize"] = 9

# %% [markdown]
# ## What pushes the climate
#
# A forcing is an imposed change in the planet's energy budget, in W/m². The Indicators give eleven components of it, for
# every year from 1750 to 2024. Greenhouse gases warm, and their forcing is well known. *Aerosols* are the haze of
# particles from burning coal and oil. They cool, by reflecting sunlight and by brightening clouds, and nobody knows by
# how much. That matters: if they have hidden much of the greenhouse forcing, then a small net push has caused the warming
# that we have seen, and the climate must be sensitive.
#
# From 2025 we follow one of three *scenarios*, which are stories of what we might emit and have no probabilities. Their
# names are SSP1-2.6, in which net emissions of CO₂ fall to nothing this century; SSP2-4.5, in which they stay near today's
# until 2050 and then fall; and SSP5-8.5, in which they triple.

# %%
earth = uq.datasets.load("indicators")
today = int(earth.year[-1])  # the last year observed
futures = uq.datasets.load("scenarios").forcing.sel(year=slice(today + 1, None))
components = {
    name: pd.concat([earth.forcing.to_pandas(), futures.sel(scenario=name).to_pandas()])
    for name in futures.scenario.values.tolist()
}
middle = components["SSP2-4.5"]  # a row for each year, a column for each component
years = middle.index.to_numpy()
aerosols = ["aerosol_direct", "aerosol_indirect"]
natural = ["volcanic", "solar"]

# %% [markdown]
# As in chapter 3, we express doubt about a component by multiplying its whole history by an unknown *scale*. Here each has a normal
# prior about 1. The Indicators state a 90% range for every year, and a normal's 90% range is 3.29 standard deviations
# wide. So we regress the range's width on the component's size, and divide the slope by 3.29.

# %%
magnitude = abs(earth.forcing)
width = abs(earth.forcing_high - earth.forcing_low)
slope = (width * magnitude).sum("year") / (magnitude**2).sum("year")
scale_sd = slope.to_pandas() / 3.29
scale_sd[aerosols] *= aerosol_doubt

# %% tags=["hide-input"]
scenario_colours = dict(zip(components, (blue, orange, red), strict=True))
past = middle.loc[1850:today]
haze = past[aerosols].sum(axis=1)
haze_reach = 1.645 * np.linalg.norm((past * scale_sd)[aerosols], axis=1)
fig, (top, bottom) = plt.subplots(2, figsize=(5.3, 4.8))
top.plot(past[natural].sum(axis=1), color=grey, lw=0.7, label="volcanoes and sun")
gases = past.drop(columns=aerosols + natural).sum(axis=1)
top.plot(gases, color=pink, label="greenhouse gases and the rest")
top.plot(haze, color=green, label="aerosols")
top.fill_between(past.index, haze - haze_reach, haze + haze_reach, fc=green, alpha=0.25)
top.set(title="The past, in three parts", ylabel="forcing (W/m²)")
top.legend(loc="upper left")
for name, colour in scenario_colours.items():
    bottom.plot(components[name].loc[today:].sum(axis=1), color=colour, label=name)
bottom.plot(past.sum(axis=1), "k", lw=0.8)
bottom.set(title="The total, and three futures", xlabel="year", ylabel="forcing (W/m²)")
bottom.legend(loc="upper left", reverse=True)
page.numbers(
    ".0%", co2_sd=scale_sd["carbon_dioxide"], cloud_sd=scale_sd["aerosol_indirect"]
)
page.figure(fig, "forcing", "original")

# %% [markdown]
# <a id="fig-forcing" title="Above, greenhouse forcing climbs to four watts per square metre, while aerosols fall to minus one inside a wide band, and eruptions make brief dips. Below, the total reaches three today and then fans out to between three and ten."></a>
# **Figure 7.1.** The forcing, with a 90% band for the aerosols. The scale of CO₂ has a standard deviation of
# <span data-n="co2_sd">7%</span>, and that of the aerosols' effect on clouds has <span data-n="cloud_sd">45%</span>. The total steps
# down a little in 2025, because recent years had less volcanic haze than average, and the scenarios assume the average. (A scenario's
# name is only a rough label. These newer calculations put all three somewhat above their nominal forcing.)
#
# ## The idea on three numbers
#
# Push the planet with a forcing $\Delta Q$. It warms by $\Delta T$, and a warmer planet sends more energy to space: $\lambda$
# W/m² more for each kelvin. We call $\lambda$ the *feedback*. Whatever is not sent back is stored, nearly all in the ocean, at
# a rate $\Delta N$. So $\Delta Q = \lambda\, \Delta T + \Delta N$.
#
# Now double CO₂, which is a forcing $Q_{2\times}$, and wait until the ocean stops storing heat. The warming is then
# $Q_{2\times}/\lambda$. If $\lambda$ is still what it is today, that is
#
# <a id="eq-budget"></a>
#
# $$
# S_\text{eff} = Q_{2\times}\, \frac{\Delta T}{\Delta Q - \Delta N} .
# \tag{7.1}
# $$
#
# This is the *effective* sensitivity. The warming that would really come is the *equilibrium* sensitivity, and the two are equal
# only if that "if" holds. The IPCC's Sixth Assessment [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021") puts $Q_{2\times}$ at 3.93 W/m², and we have
# measurements of the other three numbers. We compare the last twenty years with 1850–1900, when we take the planet to have
# stored nothing. The ocean takes 91% of the stored heat, so we scale its record up to the planet's total. Our model stores all its heat in the ocean, so it is this total that we
# shall compare with the model's whole ocean.

# %%
DOUBLING = 3.93  # W/m²
HEAT_PER_FLUX = 1.61  # 10²² J: what 1 W/m² brings the whole globe in a year
ocean_share = float((earth.ocean_heat / earth.total_heat).dropna("year")[-1])
heat = earth.ocean_heat.to_pandas().dropna() / ocean_share
published = earth.temperature.to_pandas().dropna()
lately = today - 19  # the first of the last twenty years


def rise(series, first=lately, last=today):
    """The mean over some years, less that over 1850–1900."""
    return series.loc[first:last].mean() - series.loc[1850:1900].mean()


# %%
delta_T = rise(published)
delta_Q = rise(middle).sum()
delta_Q_sd = np.linalg.norm(rise(middle) * scale_sd)
delta_N = (heat[today] - heat[today - 20]) / 20 / HEAT_PER_FLUX


def budget(forcing):
    return DOUBLING * delta_T / (forcing - delta_N)


# %% tags=["hide-input"]
pushes = delta_Q + delta_Q_sd * np.array([1.645, 0, -1.645])
tried = np.linspace(delta_N + 0.5, 4, 200)
fig, ax = plt.subplots(figsize=(5, 2.7))
ax.axvspan(pushes[2], pushes[0], color="0.92")
ax.plot(tried, budget(tried))
ax.plot(pushes, budget(pushes), "ko")
ax.set(xlabel="rise in forcing ΔQ (W/m²)", ylabel="effective sensitivity (K)")
ax.set(ylim=(0, 8))
page.numbers(".2f", delta_T=delta_T, delta_Q=delta_Q, delta_N=delta_N)
budget_low, budget_S, budget_high = budget(pushes)
page.numbers(".1f", budget_low=budget_low, budget_S=budget_S, budget_high=budget_high)
page.figure(fig, "budget", "original")

# %% [markdown]
# <a id="fig-budget" title="A curve of sensitivity that falls steeply and then flattens as the forcing grows. Three dots, evenly spaced in forcing, are unevenly spaced in sensitivity."></a>
# **Figure 7.2.** Equation [(7.1)](#eq-budget), with the forcing's 90% range in grey. A weak forcing means a high sensitivity, and an even
# doubt about the one becomes a lopsided doubt about the other.
#
# With $\Delta T =$ <span data-n="delta_T">1.09</span> K, $\Delta Q =$ <span data-n="delta_Q">2.59</span> W/m² and $\Delta N =$
# <span data-n="delta_N">0.91</span> W/m², the effective sensitivity is <span data-n="budget_S">2.6</span> K. Doubt about the forcing alone
# allows anything from <span data-n="budget_low">1.8</span> to <span data-n="budget_high">4.4</span> K. Remember how wide that is.
#
# ## The method
#
# Chapter 3's method does the same sum with every year of the record, and its model has an ocean, so it can be run into the
# future. The two constants that matter are the sensitivity $S$ and the ocean's diffusivity $K$. We hold the mixed layer at
# 90 m, and check later that this does no harm. The model takes doubled CO₂ to be 3.71 W/m², so its $S$ is only a way of writing
# $\lambda = 3.71/S$. Before we report a sensitivity we convert it, to $S_\text{eff} = S\, Q_{2\times}/3.71$.
#
# A run gives three series, which we join end to end: the temperature, the heat in the whole ocean, and the heat in its upper part, which
# chapter 3 used.

# %%
MODEL_DOUBLING = 3.71  # W/m²
DEPTH = 90  # m: of the mixed layer
TEMPERATURE, WHOLE_HEAT, UPPER_HEAT = len(years) * np.arange(3)  # where each begins


def run(forcing, S, K, depth=DEPTH):
    out = uq.simulators.energy_balance(forcing, S, depth, K)
    sea = out.ocean @ [0.29, 0.395]  # each hemisphere's sea, as a share of the globe
    thickness = np.append(depth, np.full(39, 100))
    stored = 0.1272 * sea @ thickness  # sea water holds 0.1272 W yr/m³/K
    return np.concatenate([out.temperature, HEAT_PER_FLUX * stored, out.heat_content])


remembered_run = cache(run)  # for runs that recur; give it the forcing as a tuple


# %% [markdown]
# A `Planet` is all that the method is told: a best guess at the forcing, which rows of a run were observed, the
# observations, and their errors' covariance $R$. We want to predict the *late warming*, which is the mean temperature of 2080–99, so we treat that as one more
# row, which is never observed. `pick` takes those rows from a run.


# %%
class Planet(NamedTuple):
    forcing: tuple
    rows: np.ndarray
    records: np.ndarray  # one record, or several to be analysed separately
    R: np.ndarray


late_first, late_last = 2080, 2099
LATE = np.arange(late_first, late_last + 1) - years[0]


def pick(output, rows):
    return np.concatenate([output[rows], [output[LATE].mean(axis=0)]])


# %% [markdown]
# $R$ is built as in chapter 3, from errors of measurement and from weather. The weather is an autoregression, fitted to a
# *control run*, in which a complex model is left unforced. The Earth has no control run, so it borrows that of the model
# HadGEM3. The Indicators give no errors for their temperatures, so we take HadCRUT5's. If you have given <a href="#your-own">temperatures of your own</a>, they take
# the place of the Indicators' from here on.

# %%
variability = uq.datasets.load("variability")
borrowed_weather = [
    uq.Autoregression(
        variability[f"{name}_coefficients"],
        variability[f"{name}_noise_variance"].item(),
    )
    for name in ("temperature", "heat_content")
]
heat_sd = earth.ocean_heat_sd.to_pandas().dropna() / ocean_share
hadcrut = uq.datasets.load("temperature").to_dataframe()

# %%
record = yours if temperature_file else published.to_frame("temperature")
temperature = record.temperature
hadcrut_sd = hadcrut.sd.reindex(record.index, method="ffill")
temperature_sd = record.get("sd", hadcrut_sd)


# %%
def planet_of(
    forcing,
    T,
    H,
    H_sd=heat_sd,
    T_sd=temperature_sd,
    kind=WHOLE_HEAT,
    weather=borrowed_weather,
):
    """From series of temperature T and heat H, or tables with a column per record."""
    air, ocean = weather
    R = linalg.block_diag(
        air.error_covariance(T.index, T_sd[T.index]),
        ocean.error_covariance(H.index, H_sd, sd_factor=1.8, variance_factor=1.25),
        air.error_covariance(LATE).mean(),  # the weather in a 20-year mean
    )
    rows = np.concatenate([TEMPERATURE + T.index, kind + H.index]) - years[0]
    return Planet(tuple(forcing), rows, np.atleast_2d(pd.concat([T, H]).T), R)


# %% [markdown]
# ### Everything but S and K integrates out
#
# Write the true forcing as $Q + Bz$, where $Q$ is the best guess and $z$ is a vector of independent standard normals. Each column
# of $B$ is one way in which the guess could be wrong. An uncertain scale gives one column: the component's history, times
# the scale's standard deviation. Chapter 3's wandering forcing $dQ$ gives a column for each year: $\sigma$ times the Cholesky factor
# of its correlation matrix.


# %%
def scale_doubts(table):
    return (table * scale_sd[table.columns]).to_numpy()


def wandering(sd, timescale=tau):
    if sd == 0:
        return np.empty((len(years), 0))
    correlation = np.exp(-np.abs(years[:, None] - years) / timescale)
    return sd * np.linalg.cholesky(correlation)


# %% [markdown]
# The model is nearly linear in its forcing. So, if $m$ is the run under $Q$, the run under $Q + Bz$ is nearly $m + GBz$, where column
# $j$ of $G$ is the response to a pulse in year $j$. The observations also have baselines of their own, so each of the two series gets
# an offset, with a prior so wide that it says nothing. Put those two columns beside $GB$, and call the result $J$. Given $S$ and $K$,
# this is a linear regression with normal priors, and the record is normal:
#
# <a id="eq-record"></a>
#
# $$
# y \mid S, K \sim N(m,\; \Sigma), \quad \Sigma = R + JJ^\top .
# \tag{7.2}
# $$

# %%
is_temperature = np.arange(3 * len(years)) < WHOLE_HEAT
offsets = np.column_stack([1.0 * is_temperature, 100.0 * ~is_temperature])  # K, 10²² J


def rows_of_G(response, rows):
    """Entry (i, j) is what a pulse in year j does to row i: nothing, if j is later."""
    j = np.arange(len(years))
    year_of_row = rows[:, None] % len(years)
    return np.where(j <= year_of_row, response[rows[:, None] - j], 0)


def columns(S, K, B, rows):
    pulse = 0.001 * (years == years[0])  # small, so that the response is linear
    response = remembered_run(tuple(pulse), S, K) / 0.001
    G = np.vstack([rows_of_G(response, rows), rows_of_G(response, LATE).mean(axis=0)])
    return np.hstack([pick(offsets, rows), G @ B])


# %% [markdown]
# That one distribution answers both of our questions. Its density at the observed rows is the likelihood of $S$ and $K$, with the
# misfit and the volume that chapter 3 met. And conditioning its last row on the others, as in [the primer](0-primer.ipynb), gives the
# mean and the variance of the late warming.
#
# <details><summary>The steps behind the code</summary>
#
# Split $\Sigma$ into the block $\Sigma_o$ of the observed rows, the column $c$ of their covariances with the last row, and the last
# row's variance $v$. Let $e$ be the observations less their part of $m$, and factorise $\Sigma_o = LL^\top$. Solve $Lw = e$ and $Lk = c$.
# The log likelihood is then $-\tfrac12 w^\top w - \sum_i \log L_{ii}$, up to a constant. Conditioning moves the last row's mean by
# $c^\top \Sigma_o^{-1} e = k^\top w$, and leaves it the variance $v - c^\top \Sigma_o^{-1} c = v - k^\top k$.
#
# </details>


# %%
def condition(records, m, Sigma):
    """For each record: its log likelihood, and the late warming's mean and sd."""
    L = np.linalg.cholesky(Sigma[:-1, :-1])
    w = linalg.solve_triangular(L, (records - m[:-1]).T, lower=True)
    k = linalg.solve_triangular(L, Sigma[:-1, -1], lower=True)
    log_likelihood = -np.sum(w**2, axis=0) / 2 - np.sum(np.log(np.diag(L)))
    sd = np.sqrt(Sigma[-1, -1] - k @ k)
    return log_likelihood, m[-1] + k @ w, np.full(len(records), sd)


# %% [markdown]
# Two unknowns are left, and a grid covers them, so we need no chain. The priors are chapter 3's. Unless you have changed the parameters, $S$ is uniform from 1 to 10 K, and $K$
# is uniform from 100 to 10,000 m² a year. This time the nodes are evenly spaced in $1/S$ and $\sqrt K$, which crowds them at low values, where our
# posteriors can be narrow. A node's prior weight is the priors' density there, times the area of its cell, which is
# proportional to $S^2 \sqrt K$.

# %%
K_prior = stats.uniform(100, 9900)
nearly_all = [1e-6, 1 - 1e-6]  # the grid covers this much of each prior
inverse_edges = np.linspace(*1 / S_prior.ppf(nearly_all), size.nodes[0] + 1)
root_edges = np.linspace(*np.sqrt(K_prior.ppf(nearly_all)), size.nodes[1] + 1)
S_axis = 2 / (inverse_edges[:-1] + inverse_edges[1:])
K_axis = (root_edges[:-1] + root_edges[1:]) ** 2 / 4
S_nodes = np.repeat(S_axis, len(K_axis))
K_nodes = np.tile(K_axis, len(S_axis))
areas = S_nodes**2 * np.sqrt(K_nodes)
log_prior = S_prior.logpdf(S_nodes) + K_prior.logpdf(K_nodes) + np.log(areas)


# %% [markdown]
# $J$ does not depend on the observations, so at each node one $J$ serves every planet that was observed in the same years.


# %%
def survey(planets, B):
    """Each node's probability, and the warming's mean and sd: all (records, nodes)."""
    found = []
    for S, K in zip(S_nodes, K_nodes, strict=True):
        J = columns(S, K, B, planets[0].rows)
        shared = J @ J.T
        answers = []
        for planet in planets:
            m = pick(remembered_run(planet.forcing, S, K), planet.rows)
            answers.append(condition(planet.records, m, planet.R + shared))
        found.append(np.hstack(answers))
    log_likelihood, mean, sd = np.stack(found, axis=-1)
    return special.softmax(log_likelihood + log_prior, axis=1), mean, sd


# %% [markdown]
# ## Seven planets whose future is known
#
# The world's modelling centres run agreed experiments, and the sixth round is called CMIP6. For seven of its models,
# [Fredriksen and others (2022)](https://github.com/Hegebf/CMIP6-forcing "cite:t fredriksen2022") have gathered all that a test needs. Each has up to three runs from 1850 to 2100 under SSP2-4.5, which differ only in their
# weather. Each has a control run, whose slow drift has been subtracted from that model's other runs. Each has had its forcing measured, in runs with
# the sea's temperature held fixed: with almost no warming, the imbalance is the forcing itself. And each has had its CO₂ quadrupled, and its warming extrapolated to equilibrium: half of that is
# what we shall call its true sensitivity. Half of the forcing in that experiment is the model's own $Q_{2\times}$, with which we convert
# $S$ whenever the method is told the model's own forcing.

# %%
cmip = uq.datasets.load("cmip6")
models = cmip.model.values.tolist()
model_of_run = cmip.model_of_run.to_pandas()
run_temperature = cmip.temperature.to_pandas().T  # a column for each run
run_temperature -= run_temperature.loc[1850:1900].mean()
run_heat = cmip.heat.to_pandas().T
true_S = cmip.sensitivity.to_pandas()
doubling = cmip.doubling.to_pandas()

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.3, 3.4))
ax.axvline(today + 0.5, color="k", ls=":", lw=1)
for model in true_S.sort_values(ascending=False).index:
    own = run_temperature.loc[:, model_of_run == model]
    lines = ax.plot(own, color=uq.plots.COLOURS[models.index(model)], lw=0.5)
    lines[0].set_label(f"{model}, {true_S[model]:.1f} K")
ax.plot(temperature.reindex(published.index), "k.-", lw=1.3, ms=1, label="the Earth")
ax.text(2062, -0.4, "hidden", ha="center")
ax.set(xlabel="year", ylabel="warming since 1850–1900 (K)", xlim=(1850, 2100))
for handle in ax.legend(loc="upper left").legend_handles:
    handle.set_linewidth(2)
page.numbers("d", runs=len(model_of_run))
page.figure(fig, "planets", *your_kind or ["original"], "substitute")

# %% [markdown]
# <a id="fig-planets" title="Nineteen jagged curves of warming that stay close to the observed one until about 2000, and then fan out to between two and four and a half kelvin by 2100."></a>
# **Figure 7.3.** The <span data-n="runs">19</span> runs, with each model's true sensitivity. They already differ today, and differ far
# more by 2100.
#
# We observe each run in the years in which the Earth was observed, which for the Indicators means the temperature from 1850 and the heat from 1971, and add
# errors of the real records' size. One draw of those errors could be lucky, so each model gets many records, shared equally among its runs.


# %%
def measured(table, sd, rng):
    errors = rng.normal(size=(len(sd), table.shape[1]))
    return table.loc[sd.index] + sd.to_numpy()[:, None] * errors


chosen = {
    model: np.resize(model_of_run.index[model_of_run == model], size.records)
    for model in models
}
truth = pd.DataFrame({"run": np.concatenate(list(chosen.values()))})
truth["model"] = model_of_run[truth.run].to_numpy()
truth["S"] = true_S[truth.model].to_numpy()
truth["warming"] = rise(run_temperature, late_first, late_last)[truth.run].to_numpy()


# %% [markdown]
# To begin with we are generous. The method is told each model's own forcing, and learns its weather from its own control run. The data set
# keeps 341 years of each, a stretch in which all seven are well behaved. A control run still wanders over the centuries, so we first subtract a
# smooth curve: a parabola, fitted in a sliding window of half that length. If the method fails now, the fault is in the simple model.


# %%
def weather_in(control):
    trend = signal.savgol_filter(control, 171, 2)
    return uq.Autoregression.fit(control.values - trend)


def planet_from(model, rng):
    own = cmip.sel(model=model)
    # A run starts from rest in 1850, and no forcing after the late years is needed.
    forcing = own.forcing.to_pandas().loc[:late_last].reindex(years, fill_value=0)
    T = measured(run_temperature[chosen[model]], temperature_sd, rng)
    H = measured(run_heat[chosen[model]], heat_sd, rng)
    weather = [weather_in(own.control_temperature), weather_in(own.control_heat)]
    return planet_of(forcing, T, H, weather=weather)


rng = stream("errors")  # each experiment has random numbers of its own
planets = [planet_from(model, rng) for model in models]


# %% [markdown]
# The posterior is a mixture, with one normal for the warming at each node. The easiest way to find its quantiles is to draw from it: pick a
# node, and then a warming, and an $S$ from anywhere in that node's cell.


# %%
def intervals(found, Q_doubling, rng):
    """The 5%, 50% and 95% points of the sensitivity and the warming, by record."""
    half_cell = (inverse_edges[0] - inverse_edges[1]) / 2
    points = {"S": [], "warming": []}
    for p, mean, sd in zip(*found, strict=True):
        at = rng.choice(len(p), size.draws, p=p)
        S = 1 / (1 / S_nodes[at] + rng.uniform(-half_cell, half_cell, len(at)))
        warming = rng.normal(mean[at], sd[at])
        points["S"].append(np.quantile(S, [0.05, 0.5, 0.95]))
        points["warming"].append(np.quantile(warming, [0.05, 0.5, 0.95]))
    conversion = np.reshape(Q_doubling, (-1, 1)) / MODEL_DOUBLING
    return {"S": conversion * points["S"], "warming": np.array(points["warming"])}


# %%
own_doubling = doubling[truth.model].to_numpy()
small, large = 0.2, 1  # W/m²
sigmas = [0, small, 0.5, large]
rng = stream("by sigma")
by_sigma = {
    sd: intervals(survey(planets, wandering(sd)), own_doubling, rng) for sd in sigmas
}


# %% tags=["hide-input"]
def mean_ends(sd, name):
    return pd.DataFrame(by_sigma[sd][name]).groupby(truth.model).mean()


def draw_test(sd):
    fig, axes = plt.subplots(1, 2, sharey=True, figsize=(5.5, 3.2), layout="none")
    fig.subplots_adjust(0.27, 0.15, 0.98, 0.88, wspace=0.1)
    order = true_S.sort_values().index
    labels = {"S": "sensitivity (K)", "warming": f"warming in {late_years} (K)"}
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        ends = mean_ends(sd, name).loc[order]
        ax.hlines(order, ends[0], ends[2], lw=3, alpha=0.5)
        (ours,) = ax.plot(ends[1], order, "o", color=blue)
        (true,) = ax.plot(truth[name], truth.model, "k|", ms=11, mew=1.3)
        shown = np.append([mean_ends(each, name) for each in sigmas], truth[name])
        ax.set(xlabel=label, xlim=(shown.min() - 0.3, shown.max() + 0.3))
        ax.locator_params(axis="x", nbins=6, integer=True)
    fig.legend([ours, true], ["the method", "the truth"], ncols=2, loc="upper right")
    return fig


late_years = f"{late_first}–{late_last % 100}"
page.slider(draw_test, sigmas, "test", "substitute", label="σ (W/m²)")


# %% [markdown]
# <a id="fig-test" title="Two panels with a row for each of seven models. On the left, every interval for the sensitivity lies below the truth. On the right, most intervals for the warming hold it. As sigma grows, both slide down and away from the truth."></a>
# **Figure 7.4.** Medians and 90% intervals, averaged over each model's records. The true warming has a tick for each run. Start with no dQ, and
# then raise σ to the 1 W/m² that chapter 3's paper chose.
#
# ### Count models, not runs
#
# To sum this up we ask two things of each record: what is the ratio of the median to the truth, and does the interval hold the truth?
# Runs of one model share its clouds and its ocean, so if the method misjudges one it will misjudge the others. They are not
# separate pieces of evidence. So we average within each model first (taking the ratios' logarithms, so that double and half cancel), and are left with seven numbers. A model that is held in two
# records of three counts as two thirds of a model.


# %%
def by_model(found, name, truth=truth):
    low, median, high = found[name].T
    held = (low < truth[name]) & (truth[name] < high)
    scores = pd.DataFrame({"log_ratio": np.log(median / truth[name]), "held": held})
    each_model = scores.groupby(truth.model)
    return each_model.mean().assign(scatter=each_model.log_ratio.var())


def ratio(found, name, truth=truth):
    """The median over the truth: its geometric mean, with Student's 95% interval."""
    return page.Estimate(*np.exp(page.estimate(by_model(found, name, truth).log_ratio)))


# %% [markdown]
# Nobody knows the Earth's forcing as we know these models'. So we make the test harder in two steps. First we admit the Earth's doubt about
# the aerosols, though the best guess is still right. Then we stop helping: we give the method the *Earth's* forcing, all eleven scales and the
# borrowed weather, whichever planet it is on. Each model's aerosols, and its other forcings, then really do differ from the guess. That is
# the very analysis that we shall apply to the Earth.

# %%
hazy = scale_doubts(middle[aerosols])
hazy_and_wandering = np.hstack([hazy, wandering(large)])
the_earth = planet_of(middle.sum(axis=1), temperature, heat)
all_records = np.vstack([planet.records for planet in planets])
unknown = the_earth._replace(records=all_records)

# %%
rng = stream("harder tests")
tests = {f"own forcing, σ = {sd}": found for sd, found in by_sigma.items()}
harder = {"uncertain aerosols": hazy, f"the same, σ = {large}": hazy_and_wandering}
for name, B in harder.items():
    tests[name] = intervals(survey(planets, B), own_doubling, rng)
as_earth = intervals(survey([unknown], scale_doubts(middle)), DOUBLING, rng)
tests["as for the Earth"] = as_earth

# %%
known, wild = by_sigma[0], by_sigma[large]
errors = by_model(as_earth, "warming").log_ratio  # we shall need these for the Earth


# %% tags=["hide-input"]
def share_held(found, name, truth=truth):
    """The share of the models held, with Wilson's 95% interval for that many trials."""
    held = by_model(found, name, truth).held
    weight = 1.96**2 / len(held)
    centre = (held.mean() + weight / 2) / (1 + weight)
    half = np.sqrt(centre**2 - held.mean() ** 2 / (1 + weight))
    return page.Estimate(held.mean(), centre - half, centre + half)


scorecard = pd.DataFrame(index=list(tests))
for name in ("S", "warming"):
    scorecard[f"{name}: ratio"] = [ratio(test, name).value for test in tests.values()]
    scorecard[f"{name}: held"] = [by_model(t, name).held.sum() for t in tests.values()]
page.table(scorecard, **{"S: held": ".1f", "warming: held": ".1f"})

# %% tags=["hide-input"]
page.numbers(".2f", S_ratio=ratio(known, "S"), warming_ratio=ratio(known, "warming"))
page.numbers(".2f", held_share=share_held(known, "warming"))
page.numbers(".2f", wild_ratio=ratio(wild, "warming"))
page.numbers(
    ".0%", most_under=-np.expm1(errors.min()), most_over=np.expm1(errors.max())
)
page.expect(by_model(known, "S").log_ratio < 0, "too low for every model")
worst = by_model(known, "warming").log_ratio.idxmin()
page.expect(worst == "GFDL-CM4", "The clear failure is GFDL-CM4")
hazy_ratios = scorecard.loc["uncertain aerosols"]
page.expect(
    hazy_ratios["S: ratio"] < 0.85 and abs(hazy_ratios["warming: ratio"] - 1) < 0.1,
    "change neither finding",
)
no_dQ, small_dQ, _, large_dQ = (row for _, row in scorecard.iloc[:4].iterrows())
no_help = scorecard.loc["as for the Earth"]
page.expect(abs(no_dQ["warming: ratio"] - 1) < 0.1, "The warming is nearly right")
page.expect(large_dQ.filter(like="ratio") < 0.8, "ruins both")
page.expect(
    small_dQ["warming: held"] > no_dQ["warming: held"], "holds the warming more often"
)
page.expect(small_dQ["S: ratio"] < no_dQ["S: ratio"], "adds to the low bias")
page.expect(sigma == 0, "So we shall give the Earth no")
page.expect(
    (hazy_ratios > no_dQ).filter(like="held"), "which then hold the truth more often"
)
page.expect(no_help["warming: held"] < 5.5, "intervals look too narrow")
page.expect(abs(no_help["warming: ratio"] - 1) < 0.1, "still about right on average")
page.expect(errors.min() < 0 < errors.max(), "for single models it is from")

# %% [markdown]
# The table gives the ratio of the median to the truth, and how many of the seven models the 90% intervals held. A sound method would score
# 1 and 6.3. Brackets below are 95% intervals over the models.
#
# - **The sensitivity is wrong.** Even with the forcing known it is too low for every model, at <span data-n="S_ratio">0.73 (0.62 to 0.85)</span> of the truth.
# - **The warming is nearly right,** at <span data-n="warming_ratio">0.95 (0.88 to 1.03)</span> of the truth. The clear failure is GFDL-CM4. Seven models say
#   little about coverage. Single records scatter about the averaged bars of [Figure 7.4](#fig-test), and the share of them held is <span data-n="held_share">0.66 (0.31 to 0.89)</span>.
# - **A σ of 1 W/m² ruins both.** The sensitivity collapses, as it did in chapter 3, and takes the warming down to
#   <span data-n="wild_ratio">0.59 (0.50 to 0.70)</span> of the truth. A σ of 0.2 holds the warming more often, but adds to the low bias. So we shall give the Earth no $dQ$, and try 0.2 later.
# - **Uncertain aerosols change neither finding.** They widen the intervals, which then hold the truth more often.
# - **With no help, the intervals look too narrow.** The warming is still about right on average, but for single models it is from
#   <span data-n="most_under">21%</span> too low to <span data-n="most_over">9%</span> too high.
#
# <details><summary>What is imperfect in the test itself</summary>
#
# A forcing that is measured with the sea held fixed is noisy, and a little low, since the land still warms. We have not corrected it. NorESM2's
# was measured in a slightly different version of the model from its runs. HadGEM3's ends in 2099, which is why we predict 2080–99. The
# true sensitivity is itself an extrapolation, and quadrupling CO₂ need not warm exactly twice as much as doubling it.
#
# </details>
#
# ### How can the parameter be wrong, and the prediction right?
#
# Our model has one $\lambda$ for all time. A complex model has not. Its surface warms unevenly: the Southern Ocean and the eastern Pacific
# lag for decades or centuries, and when they catch up their low clouds thin, and let in more sunlight. So each later kelvin
# sends less energy to space than the first did, and $\lambda$ falls. This is the *pattern effect*. We shall say that the feedback *weakens* when
# $\lambda$ falls, since it is $\lambda$ that restrains the warming. A weaker feedback therefore means *more* warming.
#
# We can see it with no statistics at all. In a model we know $\Delta T$ and $\Delta N$ exactly, and $\Delta Q$ nearly so, so we can put them into
# [(7.1)](#eq-budget), for today and for the end of the century.

# %%
run_forcing = cmip.forcing.sel(model=cmip.model_of_run).to_pandas().T
sent_back = run_forcing - cmip.imbalance.to_pandas().T  # Q − N


def effective(first, last):
    feedback = rise(sent_back, first, last) / rise(run_temperature, first, last)
    return doubling / feedback.groupby(model_of_run).mean()


# %% tags=["hide-input"]
budget_now, budget_late = effective(lately, today), effective(late_first, late_last)
recent_years = f"{lately}–{today % 100}"
shares = {
    "the method": np.exp(by_model(known, "S").log_ratio),
    f"the exact budget, {recent_years}": budget_now / true_S,
    f"the exact budget, {late_years}": budget_late / true_S,
}
fig, ax = plt.subplots(figsize=(5.3, 3.2))
ax.axvline(1, color="k", lw=0.8)
for (name, share), marker in zip(shares.items(), "os^", strict=True):
    share = share[true_S.sort_values().index]
    ax.plot(share, share.index, marker, ms=6, alpha=0.85, label=name)
ax.set(xlabel="effective sensitivity, over the true sensitivity")
fig.legend(loc="outside upper center", ncols=2)
by_method, by_today, _ = (stats.gmean(share) for share in shares.values())
page.numbers(".2f", by_method=by_method, by_today=by_today)
page.expect(1 - by_today > by_today - by_method > 0, "most of the shortfall")
growth = budget_late / budget_now
changing = set(growth.index[growth > 1.1])
page.expect(changing == {"GFDL-CM4", "NorESM2-LM"}, "In five of the seven")
norwegian_error = by_model(known, "warming").log_ratio["NorESM2-LM"]
page.expect(abs(norwegian_error) < 0.1, "is predicted well all the same")
page.figure(fig, "pattern", "substitute")

# %% [markdown]
# <a id="fig-pattern" title="Three markers for each of seven models, all to the left of a line at one. The method's is furthest left, and the budget for the late century is usually nearest the line."></a>
# **Figure 7.5.** Even a perfect budget gives less than the true sensitivity.
#
# Today's budget gives <span data-n="by_today">0.80</span> of the true sensitivity, and the method gives <span data-n="by_method">0.73</span>. So, on average, most of the
# shortfall is no error of estimation: the record measures a different quantity from the one that we compared it with. In five of the seven,
# the budget hardly changes between today and 2080–99. Their feedback weakens only later, so a model that is fitted to today's can predict this
# century. The exceptions are GFDL-CM4, which is the method's clear failure, and NorESM2. NorESM2's warming is predicted well all the same, so some other
# error must offset its weakening feedback. We have not traced it.
#
# What of the method's own shortfall, below today's budget? Such an error in $S$ matters less than it seems to. While the forcing keeps rising, the ocean stores heat roughly in proportion to the warming,
# $\Delta N = \gamma\, \Delta T$, where the climate primer's uptake $\gamma$ grows with $K$. So $\Delta T = \Delta Q / (\lambda + \gamma)$. The temperatures fix that sum, and the future needs little else.
# Only the heat record says how the sum divides between $\lambda$ and $\gamma$, and that record is shorter, and has wider errors. So a fit can make $\lambda$ somewhat too large and
# $\gamma$ too small at little cost, and still predict well. (We have not traced why it errs in that direction for all seven.) When the scales are free, weak aerosols can also make up for too large a $\lambda$. All this holds less well once the forcing levels off, as it does under the lowest scenario. The lesson is general: a parameter fitted in an
# imperfect model means what makes that model fit, whatever its name.
#
# ## The Earth
#
# For the Earth we want whole paths under three scenarios, so we draw $z$ as well. Pick a node by its probability. Then use Matheron's rule, chapter 3's way of drawing
# from a conditional normal: take $z$ from its prior, simulate a record with it, and correct $z$ by the gain times what that record misses.
# In the code, `z` begins with the two offsets, since $J$ has a column for each.


# %%
def draw_at(S, K, planet, B, count, rng):
    J = columns(S, K, B, planet.rows)[:-1]
    R = planet.R[:-1, :-1]
    z = rng.standard_normal((count, J.shape[1]))
    noise = rng.multivariate_normal(np.zeros(len(R)), R, count, method="cholesky")
    simulated = run(planet.forcing, S, K)[planet.rows] + z @ J.T + noise
    return z + (planet.records - simulated) @ np.linalg.solve(R + J @ J.T, J)


# %%
class Draws(NamedTuple):
    S: np.ndarray
    K: np.ndarray
    offset: np.ndarray  # of the temperature
    z: np.ndarray  # for the columns of B


def posterior(planet, B, rng):
    (p,), _, _ = survey([planet], B)
    counts = rng.multinomial(size.draws, p)
    used = np.flatnonzero(counts)
    z = np.vstack(
        [draw_at(S_nodes[i], K_nodes[i], planet, B, counts[i], rng) for i in used]
    )
    return Draws(S_nodes.repeat(counts), K_nodes.repeat(counts), z[:, 0], z[:, 2:])


# %%
def doubts(table):
    return np.hstack([scale_doubts(table), wandering(sigma)])


draws = posterior(the_earth, doubts(middle), stream("earth"))


# %% [markdown]
# The grid leans on a linear approximation and on a fixed mixed layer. `uq.Smoothing` needs neither, so it is a check. We give it the full
# model, with all sixteen constants free and no $dQ$. You can read [its equations](../jupyter-book/equations/smoothing.md) beside ours.

# %%
names = list(middle.columns)
histories = middle.loc[:today].to_numpy()
shift = offsets[the_earth.rows]


def full_model(constants, path):
    forcing = np.zeros(len(years))
    forcing[: len(histories)] = histories @ [constants[name] for name in names]
    output = run(forcing, constants["S"], constants["K"], constants["depth"])
    return output[the_earth.rows] + shift @ [constants["air"], constants["ocean"]]


# Constants that only add to the output, which the sampler can move cheaply.
full_model.offsets = {"air": shift[:, 0], "ocean": shift[:, 1]}

# %%
priors = {"S": S_prior, "K": K_prior, "depth": stats.norm(DEPTH, 10)}
priors |= {name: stats.norm(1, scale_sd[name]) for name in names}
priors |= {name: stats.norm(0, 1) for name in full_model.offsets}
observed, R_observed = the_earth.records[0], the_earth.R[:-1, :-1]
problem = uq.Smoothing(full_model, priors, None, years, observed, R_observed)
options = {
    "ridge": "S",  # the others trade off against S, so the chain follows that curve
    "warmup": size.chain,
    "chains": 2,
    "n_jobs": 1,
    "rng": stream("chain"),
}
chain = page.settled(
    problem.sample, size.chain, profile, watch=["S"], r_hat=1.05, ess=100, **options
)


# %% [markdown]
# To compare them we need each draw's effective sensitivity. A draw that scales up the forcing of CO₂ also scales up that of doubling it, so each
# draw is converted with its own $Q_{2\times}$. We shall sum up draws by their 5%, 50% and 95% points. The chain has no $dQ$, so it is compared with
# `without_dQ`, which is the same as `draws` unless you have given `sigma` a value.


# %%
def scale_of(name, some):
    return 1 + scale_sd[name] * some.z[:, names.index(name)]


def sensitivity_of(some):
    """If CO₂'s scale is high, then so is the forcing of doubling it."""
    return some.S * DOUBLING * scale_of("carbon_dioxide", some) / MODEL_DOUBLING


def points_of(values):
    return np.quantile(values, [0.05, 0.5, 0.95], axis=0)


rng = stream("without dQ")
without_dQ = posterior(the_earth, scale_doubts(middle), rng) if sigma else draws

# %% tags=["hide-input"]
chain_S = chain.S * DOUBLING * chain.carbon_dioxide / MODEL_DOUBLING
agreement = pd.DataFrame(
    [points_of(sensitivity_of(without_dQ)), points_of(chain_S.values.ravel())],
    index=["effective S, by the grid", "effective S, by uqlib"],
    columns=["5%", "median", "95%"],
)
page.table(agreement, ".1f")
page.expect(abs(np.log(agreement).diff().iloc[1]) < 0.12, "The two agree")


# %% [markdown]
# The two agree, up to the noise of a short chain. To project, we run the full model once for each draw and each scenario. A draw keeps its
# scales in the future, so one with strong aerosols warms faster as the air is cleaned. Last, we add weather. For the Earth, the late warming is that of the IPCC's
# period, 2081–2100, which is one year later than in the test.


# %%
def respond(some, forcings):
    """The warming under each draw's forcing, with a column for each draw."""
    settings = zip(forcings, some.S, some.K, strict=True)
    paths = [run(forcing, S, K)[: len(years)] for forcing, S, K in settings]
    return pd.DataFrame(np.transpose(paths), index=years)


def forcings_of(some, table, B):
    return table.sum(axis=1).to_numpy() + some.z @ B.T


# %%
weather_root = np.linalg.cholesky(borrowed_weather[0].error_covariance(years))
weather = weather_root @ stream("weather").standard_normal((len(years), size.draws))


def project(some, forcings):
    return respond(some, forcings) + some.offset + weather


def late(paths):
    return paths.loc[2081:2100].mean()


projections = {
    name: project(draws, forcings_of(draws, table, doubts(table)))
    for name, table in components.items()
}
ours = {name: points_of(late(paths)) for name, paths in projections.items()}

# %% tags=["hide-input"]
# The IPCC's "very likely" ranges and best estimates for 2081–2100.
ipcc = {
    "SSP1-2.6": (1.3, 1.8, 2.4),
    "SSP2-4.5": (2.1, 2.7, 3.5),
    "SSP5-8.5": (3.3, 4.4, 5.7),
}
plain_names = dict(zip(ipcc, ("low", "middle", "very high"), strict=True))
fig, (ax, bars) = plt.subplots(
    1, 2, sharey=True, figsize=(5.5, 3.8), width_ratios=(2.7, 1)
)
low, median, high = points_of(projections["SSP2-4.5"].loc[published.index].T)
ax.fill_between(published.index, low, high, fc="0.82")
ax.plot(temperature, "k.", ms=2.5, label="observed")
for place, (name, colour) in enumerate(scenario_colours.items()):
    low, median, high = points_of(projections[name].loc[today:].T)
    ax.fill_between(years[years >= today], low, high, fc=colour, alpha=0.25)
    label = f"{plain_names[name]} emissions ({name})"
    ax.plot(years[years >= today], median, color=colour, label=label)
    for x, ends, ink in ((place - 0.17, ours, colour), (place + 0.17, ipcc, "k")):
        bars.vlines(
            x, ends[name][0], ends[name][2], color=ink, lw=4 if ends is ours else 1
        )
        bars.plot(x, ends[name][1], "o", color=ink, mfc="w", ms=5)
    bars.text(place - 0.17, ours[name][0] - 0.35, f"{ours[name][1]:.1f}", ha="center")
ax.set(xlabel="year", ylabel="warming since 1850–1900 (°C)", xlim=(1850, 2100))
ax.set(title="Each year, with 90% bands")
ax.set_ylim(min(-0.6, temperature.min() - 0.1), max(6, ax.dataLim.y1))
ax.legend(loc="upper left", reverse=True, handlelength=1.2, borderaxespad=0.2)
bars.plot([], [], color=grey, lw=4, label="this book")
bars.plot([], [], color="k", lw=1, label="IPCC 2021")
bars.legend(loc="lower right", handlelength=0.8, borderaxespad=0)
bars.set(title="2081–2100", xlabel="90% ranges", xticks=[], xlim=(-0.7, 2.5))
for panel in (ax, bars):
    panel.grid(axis="y", color="0.92")
    panel.set_axisbelow(True)
fig.suptitle("Global warming, from a simple model fitted to the record", size="medium")
fig.supxlabel("Tests on complex models suggest that our ranges are too narrow.", size=9)
page.numbers(".1f", **{f"warming_{n[3]}": points[1] for n, points in ours.items()})
for name, (low, median, high) in ours.items():
    page.expect(ipcc[name][0] < median < ipcc[name][1], "in the lower half")
    page.expect(
        high - low < 0.65 * (ipcc[name][2] - ipcc[name][0]), "about half as wide"
    )
page.figure(fig, "warming", "original", *your_kind, answers="warming")

# %% [markdown]
# <a id="fig-warming" title="Observed warming rises to about one and a half degrees by 2024, inside a grey band. Three coloured bands continue to 2100: one levels off, one reaches about two and a half degrees, and one passes four. Beside them, our ranges for the late century are lower and narrower than the IPCC's."></a>
# **Figure 7.6.** The answer. By 2081–2100 the Earth warms by <span data-n="warming_1">1.6</span>, <span data-n="warming_2">2.5</span> or
# <span data-n="warming_5">4.0</span> K, according to what we emit. A difference of 1 K is one of 1 °C. The bands hold doubt about S, K, the eleven scales
# and the offset, and the weather of single years. The bars are for a mean of twenty years, in which most of the weather cancels. Neither holds any
# doubt about the model's form, about future eruptions, or about how much of our emissions stays in the air.
#
# Two more numbers can be checked against published ones. The *transient response* is the warming at the moment when CO₂ has doubled, after rising
# by 1% a year for 70 years. The *human-made warming* is what the model gives without the volcanoes and the sun. The folded cell makes the table. It also keeps the effective
# sensitivity's three points as `earth_S`, and defines `written`, which prints such points as a median and a range.

# %%
drawn_doubling = DOUBLING * scale_of("carbon_dioxide", draws)
ramp = np.minimum((years - years[0] + 0.5) / 70, 1)
transient = respond(draws, np.outer(drawn_doubling, ramp)).iloc[69:71].mean()

human = middle.assign(volcanic=0.0, solar=0.0)
scales = np.column_stack([scale_of(name, draws) for name in names])
human_made = rise(respond(draws, scales @ human.to_numpy().T), today - 9, today)


# %% tags=["hide-input"]
def written(points):
    low, median, high = points
    return f"{median:.1f} ({low:.1f}–{high:.1f})"


earth_S = points_of(sensitivity_of(draws))
compared = {f"{name}, 2081–2100": (ours[name], ipcc[name], "IPCC") for name in ipcc}
compared |= {
    f"human-made, {today - 9}–{today % 100}": (
        points_of(human_made),
        earth.human_warming.values,
        "Indicators",
    ),
    "transient response": (points_of(transient), (1.2, 1.8, 2.4), "IPCC"),
    "effective sensitivity": (earth_S, (1.2, 1.9, 3.1), "Skeie et al."),
}
rows = {name: (written(a), written(b), by) for name, (a, b, by) in compared.items()}
ipcc_S = (2, 3, 5)
rows["equilibrium sensitivity"] = ("", written(ipcc_S), "IPCC")
least, _, most = earth.human_warming.values
page.expect(least < human_made.median() < most, "within the Indicators' range")
page.table(pd.DataFrame(rows, index=["ours (K)", "published (K)", "by"]).T)

# %% [markdown]
# These are medians or best estimates, with 90% ranges; the IPCC calls such a range "very likely". [Skeie et al. (2018)](https://doi.org/10.5194/esd-9-879-2018 "cite:t skeie2018") fitted a
# model much like ours to the record up to 2014. Our human-made warming lies within the Indicators' range. Each of our projections lies in the lower half of the IPCC's range, and is about half as wide.
# Nothing was tuned to bring them closer, and the differences are worth understanding.
#
# ## Why ours are lower and narrower
#
# ### From chapter 3 to here
#
# Chapter 3's baseline, with its scales free, gave a broad posterior whose mean was near 4 K. Its main analysis held the scales, and with next to no $dQ$
# that gave about 3 K, just like the IPCC's. Have we lost something since? We start from that chapter's record and its held scales, with no $dQ$ at all, and
# go to this chapter's analysis in four steps.

# %%
old_scales = [1.0, 1.0, 0.9, 0.6, 1.5, 0.3, 0.5, 0.7, 0.7]  # as chapter 3 holds them
old_components = uq.datasets.load("forcing").to_dataframe()
old_forcing = old_components.reindex(years, fill_value=0) @ old_scales
upper = uq.datasets.load("heat_content").to_dataframe()


def old_record(forcing, last):
    T = hadcrut.temperature.loc[1861:last]
    H = upper.loc[:last]
    return planet_of(forcing, T, H.heat_content, H.sd, hadcrut.sd, UPPER_HEAT)


# %%
def held_scales(planet, Q_doubling, rng):
    return intervals(survey([planet], wandering(0)), Q_doubling, rng)["S"][0]


def free_scales(planet, rng):
    return points_of(sensitivity_of(posterior(planet, scale_doubts(middle), rng)))


# %%
rng = stream("steps")
as_before = old_record(old_forcing, 2003)
new_forcing = old_record(the_earth.forcing, 2003)
newest = "yours, and the whole ocean" if temperature_file else "the Indicators' record"
steps = {
    "chapter 3, scales held": held_scales(as_before, MODEL_DOUBLING, rng),
    "today's forcing": held_scales(new_forcing, DOUBLING, rng),
    "priors on its scales": free_scales(new_forcing, rng),
    "the record to 2022": free_scales(old_record(the_earth.forcing, 2022), rng),
    newest: points_of(sensitivity_of(without_dQ)),
}


# %% tags=["hide-input"]
def draw_ranges(ranges, label, published):
    fig, ax = plt.subplots(figsize=(5.3, 0.9 + 0.33 * len(ranges)))
    for name, (low, median, high) in ranges.items():
        colour = "k" if name in published else blue
        ax.hlines(name, low, high, color=colour, lw=3, alpha=0.5)
        ax.plot(median, name, "o", color=colour)
    ax.set(xlabel=label, ylim=(len(ranges) - 0.5, -0.5))
    ax.grid(axis="x", color="0.92")
    return fig


medians = [points[1] for points in steps.values()]
page.numbers(".1f", **{f"step_{i}": median for i, median in enumerate(medians)})
page.expect(np.diff(medians[:4]) < 0, "Each of the first three changes lowers it")
breadths = [high - low for low, _, high in steps.values()]
page.expect(breadths[2] > breadths[1], "and widens the interval")
page.expect(breadths[3] < breadths[2], "and narrow it again")
page.expect(medians[4] > medians[3], "brings it back")
page.expect(not temperature_file, "The Indicators' record, which counts")
page.expect(abs(medians[0] - ipcc_S[1]) < 0.4, "the first row's agreement")
fig = draw_ranges(steps, "effective sensitivity (K)", [])
page.figure(fig, "steps", "original", "substitute", *your_kind)

# %% [markdown]
# <a id="fig-steps" title="Five intervals, one under another. The first is near three kelvin, the next three step down to under two, and the last is a little over two."></a>
# **Figure 7.7.** Medians and 90% intervals. Each row keeps the changes above it.
#
# Each of the first three changes lowers it. Today's forcing, in the place of the older one and its fitted scales, takes the median from <span data-n="step_0">2.9</span> to
# <span data-n="step_1">2.4</span> K. Freeing its scales takes it to <span data-n="step_2">2.2</span> K, and widens the interval. (The median may go either way, as it
# depends on whether the record wants more aerosols than the held value, or less.) Nineteen more years of the same
# observations take it to <span data-n="step_3">1.9</span> K, and narrow it again. The Indicators' record, which counts the heat of the whole ocean and not only of its top 700 m,
# brings it back to <span data-n="step_4">2.2</span> K. Another order would share the change out differently. But the first row's agreement with the IPCC was
# luck: it rests on one choice of scales, and it compares an effective sensitivity with an equilibrium one.
#
# ### Narrower: the model is rigid
#
# The three-number budget allowed sensitivities from <span data-n="budget_low">1.8</span> to <span data-n="budget_high">4.4</span> K. Why is the full analysis
# so much surer, and somewhat lower? Look at what it has made of the aerosols.

# %%
recent = middle.loc[lately:today, aerosols].mean()
aerosol_prior = stats.norm(recent.sum(), np.linalg.norm(recent * scale_sd[aerosols]))
aerosol_draws = sum(recent[name] * scale_of(name, draws) for name in aerosols)

# %% tags=["hide-input"]
learnt = pd.DataFrame(
    [aerosol_prior.ppf([0.05, 0.5, 0.95]), points_of(aerosol_draws)],
    index=[f"aerosols in {recent_years} (W/m²), prior", "posterior"],
    columns=["5%", "median", "95%"],
)
page.table(learnt, ".1f")
surer = np.ptp(earth_S) < 0.7 * (budget_high - budget_low)
page.expect(surer and earth_S[1] < budget_S, "so much surer, and somewhat lower")
page.expect(
    aerosol_draws.std() < 0.6 * aerosol_prior.std(), "ruled out strong aerosols"
)
page.expect(aerosol_draws.mean() > aerosol_prior.mean(), "ruled out strong aerosols")

# %% [markdown]
# It has ruled out strong aerosols, and with them a high sensitivity. It seems to have done so from the *shape* of the record. Aerosols grew quickly until about 1980 and
# then levelled off, while greenhouse gases went on rising, so strong aerosols would have left a sharper bend in the warming. That argument is only as
# good as the shape, and one scale for all years asserts that the shape is known exactly.
#
# We can relax that, and keep the same doubt about every single year. Let the aerosols' scale wander, forgetting over 50 years. Or else add
# a small $dQ$, with the σ of 0.2 W/m² that lowered the test's medians only a little.

# %%
others = scale_doubts(middle.drop(columns=aerosols))
yearly_sd = np.linalg.norm(hazy, axis=1, keepdims=True)
looser = {
    "aerosols' shape uncertain": np.hstack([others, yearly_sd * wandering(1, 50)]),
    f"a dQ with σ = {small}": np.hstack([scale_doubts(middle), wandering(small)]),
}

# %%
rng = stream("looser")
warmings = {"as above": ours["SSP2-4.5"]}
sensitivities = {"as above": points_of(sensitivity_of(draws))}
for name, B in looser.items():
    loose = posterior(the_earth, B, rng)
    warmings[name] = points_of(late(project(loose, forcings_of(loose, middle, B))))
    sensitivities[name] = points_of(sensitivity_of(loose))

# %% tags=["hide-input"]
loosened = pd.DataFrame(sensitivities, ["5%", "median", "95%"]).T
page.table(loosened.rename_axis("effective S (K)"), ".1f")
spans = loosened["95%"] - loosened["5%"]
page.expect(spans.iloc[1:] > spans.iloc[0], "Both changes widen")
page.expect(loosened["median"] < 1.05 * loosened["median"].iloc[0], "neither raises")

# %% [markdown]
# Both changes widen the interval for the sensitivity, but neither raises its median. So the model's rigidity explains part of our
# narrowness. Whether it also explains why we favour weak aerosols, and so lie below the three-number budget, this experiment cannot say. A looser shape
# should let strong aerosols back in, and so raise $S$. But chapter 3 showed that more freedom in the forcing lowers $S$, and the two effects may cancel.
#
# ### Lower: the feedback may weaken
#
# The IPCC did not rely on the record alone. It also weighed the physics of clouds, and the climates of the distant past, and it allowed for the pattern
# effect. That effect may be larger for the Earth than for our seven planets, because the eastern Pacific has warmed less than
# such models expect. [Modak and Mauritsen (2023)](https://doi.org/10.5194/acp-23-7535-2023 "cite:t modak2023") estimate that $\lambda$ at equilibrium is smaller than in the record by
# $\alpha = 0.37$ W/m² per kelvin, with a 90% range from −0.14 to 0.88. The record cannot tell us this number, so we draw it from their range.
#
# The equilibrium sensitivity is then $Q_{2\times}/(\lambda - \alpha)$. For the projection we must also say how soon the feedback weakens, which nobody
# knows. Suppose that all of the change comes by 2100, at a steady pace. A weaker feedback acts as an extra forcing in proportion to the warming, so we
# run the model a few times, each with the last run's warming.

# %%
alpha = stream("alpha").normal(0.37, (0.88 + 0.14) / 3.29, size.draws)
feedback = MODEL_DOUBLING / draws.S
remaining = np.maximum(feedback - alpha, 0.01)  # a feedback stays positive
equilibrium_S = points_of(drawn_doubling / remaining)

weakening = np.outer(alpha, np.clip((years - today) / (2100 - today), 0, 1))
middle_forcings = forcings_of(draws, middle, doubts(middle))
extra = 0
for _ in range(3):
    extra = weakening * respond(draws, middle_forcings + extra).to_numpy().T
weakened = points_of(late(project(draws, middle_forcings + extra)))

# %% [markdown]
# ### How far to trust it
#
# Those changes mend the faults that we thought of. The test measures every fault at once, whether we thought of it or not, on other planets. Suppose that the Earth is one more
# planet like the seven, so that the method's error here is one more draw from its errors there. Seven errors give a mean and a standard deviation
# for the logarithm of the ratio, and an eighth follows Student's t on six degrees of freedom.
#
# The square of that t's scale has three parts. If the errors have the standard deviation $s$, then a new one has the variance $s^2$ about their true mean, and our estimate of that
# mean has the variance $s^2/7$. Together they make $s^2(1 + 1/7)$. But each of the seven is an average over a model's
# records, and the Earth has only one record. So we also add the variance between the records of one model, which comes from their weather and their errors of measurement.
#
# We divide our median by the ratios that this allows. They are the median's whole errors, so they replace the posterior's spread, and are not added to it.

# %%
count = len(errors)
between_models = errors.var() * (1 + 1 / count)
between_records = by_model(as_earth, "warming").scatter.mean()
next_error = stats.t(
    count - 1, errors.mean(), np.sqrt(between_models + between_records)
)
trusted = ours["SSP2-4.5"][1] / np.exp(next_error.ppf([0.95, 0.5, 0.05]))

# %% tags=["hide-input"]
reasons = warmings | {"the feedback weakens": weakened}
reasons["with the test's errors"] = trusted
widths = {name: high - low for name, (low, _, high) in reasons.items()}
label = "warming in 2081–2100 under SSP2-4.5 (K)"
fig = draw_ranges(reasons | {"the IPCC": ipcc["SSP2-4.5"]}, label, ["the IPCC"])
page.numbers("s", equilibrium_S=written(equilibrium_S), earth_S=written(earth_S))
page.numbers("s", plain=written(ours["SSP2-4.5"]), trusted=written(trusted))
page.numbers("s", weakened=written(weakened))
page.expect(
    [widths[name] > widths["as above"] for name in looser], "widens the interval"
)
moved = [reasons[name][1] - reasons["as above"][1] for name in looser]
page.expect(np.abs(moved) < 0.2, "moves it little")
page.expect(weakened[1] > ours["SSP2-4.5"][1], "raises it")
by_scenario = ours["SSP5-8.5"][1] - ours["SSP1-2.6"][1]
page.expect(by_scenario > max(widths.values()), "by more than any of these doubts")
page.expect(
    widths["with the test's errors"] > 2 * widths["as above"], "more than twice"
)
page.figure(fig, "reasons", "original", "substitute", *your_kind)

# %% [markdown]
# <a id="fig-reasons" title="Six intervals for the late warming. The first is narrowest. The next two are wider, the fourth is wider and higher, and the fifth is much like the last, which is the IPCC's."></a>
# **Figure 7.8.** Medians and 90% intervals. Each blue row makes one change to the first.
#
# The figure is for the late warming. Either way of loosening the forcing widens the interval, and moves it little. A weakening feedback raises it, from <span data-n="plain">2.5 (2.2–2.8)</span> to
# <span data-n="weakened">2.8 (2.2–3.7)</span> K. It matters much more at equilibrium, where it turns our effective sensitivity of <span data-n="earth_S">2.2 (1.8–2.6)</span> K into
# <span data-n="equilibrium_S">2.7 (1.9–4.5)</span> K.
#
# The test's errors give <span data-n="trusted">2.6 (1.9–3.5)</span> K, which is more than twice as wide as the posterior. **That is the range to quote from this chapter.**
# It is rough. Seven models are few, they were not drawn at random, and the Earth may differ from them all, as its pattern of warming seems to. The test
# also covers one scenario only. So take the middle of each projection as a fair guide, do not believe the narrow bands, and do not read our $S$ as the
# equilibrium sensitivity.
#
# ## A second opinion
#
# Everything so far has come from one simple model. The University of Victoria's model, UVic, has a three-dimensional ocean and sea ice under a simple atmosphere,
# and is much too slow for a grid or a chain. [Olson et al. (2012)](https://doi.org/10.1029/2011JD016620 "cite:t olson2012") ran it 250 times from 1850 to 2009, at ten sensitivities, five diffusivities
# and five scales of the aerosols. So we take [chapter 1's](1-bacco.ipynb) road: emulate it, and calibrate the emulator.
#
# Each run is a whole series, but the call is the same. Given a table with a column for each year, `uq.Emulator` finds the few shapes that make up nearly
# all of the runs, and emulates the amount of each. `uq.JointCalibration` then uses chapter 1's likelihood, with the years as its sites.
# [Chapter 5](5-your-simulator.ipynb) has more on both.
#
# Five values of an input are too few to learn how smooth the response is, so we name the kernel: the Matérn 5/2, which is a little rougher than the Gaussian.
# To check the emulator, we fit it without the runs at one sensitivity, and predict those.

# %%
uvic = uq.datasets.load("uvic")
design = uvic[["sensitivity", "diffusivity", "aerosol_scale"]].to_dataframe()
series = uvic.temperature.to_pandas()
emulator = uq.Emulator(kernel="matern52")

left_out = design.sensitivity.between(3, 3.2)
partial = emulator.fit(design[~left_out], series[~left_out])
misses = partial.predict(design[left_out]).mean - series[left_out]
uvic_error = np.sqrt(np.mean(np.square(misses)))
page.numbers(".2f", uvic_error=uvic_error)
page.expect(uvic_error < 0.05, "well under the weather's")

# %% [markdown]
# It misses them by <span data-n="uvic_error">0.02</span> K in a typical year, which is well under the weather's 0.1 K. We calibrate to the temperatures alone, as
# these runs have no heat content. The priors are uniform over the design, whose sensitivities run from 1.1 to 11.2 K. UVic has next to no weather, so the Earth's counts as discrepancy, whose size
# and timescale are learnt.

# %%
uvic_baseline = published.loc[:1899].mean()
seen = temperature.loc[: series.columns[-1]] - uvic_baseline
calibration = uq.JointCalibration(
    {name: (values.min(), values.max()) for name, values in design.items()},
    {"temperature": emulator.fit(design, series[seen.index])},
    observed={"temperature": seen},
    observation_variance={"temperature": temperature_sd[seen.index] ** 2},
    discrepancy_variance={"temperature": "estimate"},
)
second = page.settled(
    calibration.sample,
    size.draws,
    profile,
    warmup=size.uvic_warmup,
    rng=stream("uvic"),
    n_jobs=1,
)

# %% [markdown]
# For a fair comparison we also give our simple model only those temperatures. It needs some record of heat, so we keep a single year, which the offset
# absorbs.

# %%
air_only = planet_of(the_earth.forcing, seen, heat.iloc[:1], heat_sd.iloc[:1])
opinions = {
    "simple model, all data": earth_S,
    "simple model, as UVic's data": free_scales(air_only, stream("air only")),
    "UVic": points_of(second.sensitivity.values.ravel()),
}

# %% tags=["hide-input"]
assessed = {"the IPCC, at equilibrium": ipcc_S}
fig = draw_ranges(opinions | assessed, "sensitivity (K)", assessed)
page.numbers("s", uvic_S=written(opinions["UVic"]))
page.numbers("s", air_only_S=written(opinions["simple model, as UVic's data"]))
page.expect(opinions["UVic"][1] > earth_S[1], "is higher")
page.expect(
    opinions["UVic"][0] < earth_S[2] < 0.7 * opinions["UVic"][2], "long upper tail"
)
air_only_high = opinions["simple model, as UVic's data"][2]
page.expect(air_only_high < 0.7 * opinions["UVic"][2], "explains little of that")
page.figure(fig, "opinions", "original", "substitute", *your_kind)

# %% [markdown]
# <a id="fig-opinions" title="Four intervals for the sensitivity. The simple model's with all the data is short and low. UVic's starts near two kelvin and reaches about seven. The IPCC's runs from two to five."></a>
# **Figure 7.9.** Medians and 90% intervals.
#
# UVic's answer, <span data-n="uvic_S">3.1 (1.9–7.6)</span> K, is higher than ours, and has a long upper tail. Having less data explains little of that, since on the same
# temperatures the simple model gives <span data-n="air_only_S">2.2 (1.6–3.2)</span> K. The rest comes from the models, their forcings, their priors and their accounts of the errors, which these runs
# cannot separate. UVic's parameter is its equilibrium sensitivity. And a very sensitive UVic with strong aerosols warms much as a middling
# one does with weak aerosols, so the tail depends on the prior, as an exercise shows. The two opinions overlap, but a high sensitivity should not be ruled out on the word of one model.
#
# ## Try another prior, or your own record
#
# <a id="your-own"></a>
# Change the parameters at the top of the notebook and run it all, or [rerun it from a terminal](../jupyter-book/rerunning.md). The test on the seven planets follows
# your changes, so that it is still a test of the analysis that you apply to the Earth.
#
# - **Another prior for $S$.** `S_low` and `S_high` are its limits. Give `S_median` a value, and it is log-normal between them, with `S_spread` as the standard deviation of
#   $\log S$. This is the model's $S$, so the effective sensitivity is about 6% higher. UVic keeps its own prior. Beware of counting the record twice: a published range for $S$
#   has usually drawn on it already.
# - **More or less doubt about the forcing.** `aerosol_doubt` multiplies the standard deviations of the aerosols' scales, and `sigma` gives the Earth a $dQ$. (The test has its own values of σ.)
# - **Your own temperatures.** `temperature_file` names a table with a row for each year, and the columns `year` and `temperature`: the global mean in K or °C. A column `sd` gives the
#   standard errors of measurement, and without it we use HadCRUT5's. Years may be missing. We use those from 1850 to 2024, and need at least 20 before 2000. Any baseline will do, as we shift your record to agree
#   with the Indicators on average over its first half century. The heat, the three-number budget and the first four rows of [Figure 7.7](#fig-steps) keep their own data.
#
# ## What to remember
#
# - The record measures an effective sensitivity. If the feedback weakens as the planet warms, the equilibrium sensitivity is higher.
# - A simple model can get its parameter wrong and its prediction right. Test the quantity that you mean to use.
# - Records simulated from your own model test the code. Only a richer simulator tests the model.
# - The unit of evidence is whatever is independent. Here that is the model, and seven are few.
# - A posterior holds only the doubts that were put in. Ours gives <span data-n="plain">2.5 (2.2–2.8)</span> K for a middle scenario, and the test widens that to
#   <span data-n="trusted">2.6 (1.9–3.5)</span> K.
# - The choice of scenario moves the answer by more than any of these doubts.
#
# ## Exercises

# %% [markdown]
# ### Exercise 7.1
#
# The Paris Agreement aims to keep the warming well below 2 K. Under each scenario, how likely is it that a 20-year mean passes 2 K by 2100, and
# what is the middle year of the first such mean?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Work with whole paths, and summarise last. These chances come from the narrow posterior, so they are too near to 0 and 1.

# %% tags=["solution"]
for scenario, paths in projections.items():
    over = paths.rolling(20, center=True).mean() > 2
    passes = over.any()
    when = (
        f", in about {over.idxmax()[passes].median():.0f}"
        if passes.mean() > 0.5
        else ""
    )
    print(f"{scenario}: {passes.mean():.0%}{when}")

# %% [markdown]
# ### Exercise 7.2
#
# Where the scenarios take over from the Indicators, the volcanic forcing drops to zero. Suppose instead that it stays at its value for 2024. How much
# warmer is the end of the century? Which choice is better?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Volcanic forcing is measured from its long-run average, so a quiet year reads above zero. To hold it there asserts that no large volcano will
# erupt for 75 years. Zero is the better guess, though it leaves a step.

# %% tags=["solution"]
quiet = middle.copy()
quiet.loc[today:, "volcanic"] = middle.volcanic[today]
quiet_paths = project(draws, forcings_of(draws, quiet, doubts(quiet)))
print(f"{(late(quiet_paths) - late(projections['SSP2-4.5'])).median():.2f} K warmer")

# %% [markdown]
# ### Exercise 7.3
#
# A prior that is uniform in $S$ is not uniform in the feedback $\lambda = 3.71/S$. Change to one that is, without running anything again. Do
# it for the simple model and for UVic. Which moves more, and why?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The new prior's density in $S$ is proportional to $1/S^2$, so weight each draw by that, over the old prior's density. The weights vary little across a narrow posterior, and a lot
# across a wide one. UVic's upper tail was largely the prior's.

# %% tags=["solution"]
uvic_draws = second.sensitivity.values.ravel()
cases = {
    "simple": (sensitivity_of(draws), draws.S**-2 / S_prior.pdf(draws.S)),
    "UVic": (uvic_draws, uvic_draws**-2),  # its old prior is flat
}
for case, (values, weights) in cases.items():
    reweighted = np.quantile(
        values, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf"
    )
    print(f"{case}: from {written(points_of(values))} to {written(reweighted)}")

# %% [markdown]
# ### Exercise 7.4
#
# For the test with known forcing, find the interval for the ratio of predicted to true warming three times: counting records, runs and models as the
# independent cases. Why does only the last deserve belief?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# We could make the first as narrow as we liked, by drawing more errors of measurement for the same runs. More runs would do the same to the second.
# Neither would tell us anything about a new model, and the Earth is a new model. Counting runs also gives little weight to GFDL-CM4, which has only one.

# %% tags=["solution"]
log_ratios = np.log(known["warming"][:, 1] / truth.warming)
units = {"records": truth.index, "runs": truth.run, "models": truth.model}
for unit, labels in units.items():
    interval = page.estimate(log_ratios.groupby(labels).mean())
    print(f"{unit}: {page.Estimate(*np.exp(interval)):.2f}")

# %% [markdown]
# ### Exercise 7.5
#
# The Earth allows one test of its own. Fit the method to the record up to 1999, and predict the mean temperature of 2015–24. What does the result prove?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# It proves less than it seems to. It is one case, it looks only 20 years ahead, and it uses a forcing that was estimated afterwards, by people who
# had seen the warming. A clear miss would have counted against the method, but a hit cannot replace the test on other planets.

# %% tags=["solution"]
in_1999 = planet_of(
    the_earth.forcing, temperature.loc[:1999], heat.loc[:1999], heat_sd.loc[:1999]
)
then = posterior(in_1999, doubts(middle), stream("in 1999"))
foreseen = project(then, forcings_of(then, middle, doubts(middle)))
print(f"predicted: {written(points_of(foreseen.loc[today - 9 : today].mean()))} K")
decade = temperature.loc[today - 9 :]
if len(decade) == 10:  # a record of your own may lack some of them
    print(f"observed: {decade.mean():.2f} K")

# %% [markdown]
# ## Further reading
#
# Chapter 7 of the IPCC's report [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021") explains forcing, feedback and the pattern effect, and its chapter 4 how the projections were assessed.
# [Sherwood et al. (2020)](https://doi.org/10.1029/2019RG000678 "cite:t sherwood2020") combine the record with the physics of clouds and with past climates in one Bayesian calculation, which is the natural next step from here.
# [Skeie et al. (2018)](https://doi.org/10.5194/esd-9-879-2018 "cite:t skeie2018") show how much an estimate like ours moves with the treatment of the ocean's heat. [Modak and Mauritsen (2023)](https://doi.org/10.5194/acp-23-7535-2023 "cite:t modak2023") show that the size of the
# pattern effect depends on which record of sea temperatures is believed. [Forster et al. (2025)](https://doi.org/10.5194/essd-17-2641-2025 "cite:t forster2025") describe the data.
#
# ## What the test showed
#
# No paper's claims are judged here, so these are the book's own experiments, under [its rule](../jupyter-book/claims.md). We call an error of over a tenth
# material. The controls are *twins*: simulated planets that have the seven models' sensitivities, but obey our simple model, so that the method's
# assumptions are true. One set is calm, and the other really has a $dQ$ with $\sigma = 1$ W/m². Where a verdict on the warming is undecided, the
# average error is small, but seven models are too few to rule out a material one.


# %% tags=["hide-input"]
def test_twins(sd, twin_rng, interval_rng):
    """The intervals and the truths, for twins that have a dQ of the assumed size."""
    B = wandering(sd)
    facts = truth.loc[truth.index.repeat(2)].reset_index(drop=True)  # twins are cheap
    paths = twin_rng.standard_normal((len(facts), B.shape[1])) @ B.T
    their_S = facts.S * MODEL_DOUBLING / DOUBLING
    settings = zip(the_earth.forcing + paths, their_S, strict=True)
    exact = np.array([pick(run(Q, S, 2000), the_earth.rows) for Q, S in settings])
    noise = twin_rng.standard_normal(exact.shape) @ np.linalg.cholesky(the_earth.R).T
    simulated = exact + noise
    facts["warming"] = simulated[:, -1]
    twins = the_earth._replace(records=simulated[:, :-1])
    return intervals(survey([twins], B), DOUBLING, interval_rng), facts


generators = stream("twins"), stream("twins' intervals")
calm, calm_truth = test_twins(0, *generators)
stormy, stormy_truth = test_twins(large, *generators)
over_models = "the scatter among seven complex models, each counted once"
of_S = "Median sensitivity over the truth"
of_warming = f"Median warming in {late_years} over the truth"
too_free = f"an unknown forcing of {large} W/m²"
hazy_test = tests["uncertain aerosols"]


def low_sensitivity(claim, found):
    return page.judge(
        claim,
        of_S,
        ratio(found, "S"),
        below=0.9,
        control=("calm twins", ratio(calm, "S", calm_truth)),
        interval=over_models,
        says=f"It finds {ratio(found, 'S').value:.0%} of their true sensitivity.",
        evidence="fig-test",
    )


def right_warming(claim, found):
    return page.judge(
        claim,
        of_warming,
        ratio(found, "warming"),
        above=0.9,
        below=1.1,
        control=(f"the method with σ = {large}", ratio(wild, "warming")),
        positive=("calm twins", ratio(calm, "warming", calm_truth)),
        interval=over_models,
        says=f"It predicts {ratio(found, 'warming').value:.0%} of their warming.",
        evidence="fig-test",
    )


page.claims(
    [
        low_sensitivity(
            "A simple model fitted to the record underestimates a complex model's "
            "sensitivity",
            known,
        ),
        low_sensitivity(
            "The sensitivity is still too low with uncertain aerosols", hazy_test
        ),
        right_warming(
            "The simple model predicts a complex model's late-century warming to "
            "within a tenth, on average",
            known,
        ),
        right_warming(
            "The warming is still within a tenth with uncertain aerosols", hazy_test
        ),
        right_warming(
            "The warming is still within a tenth if the forcing is unknown",
            as_earth,
        ),
        page.judge(
            f"Allowing for {too_free} makes the predicted warming too low",
            of_warming,
            ratio(wild, "warming"),
            below=0.9,
            control=(
                "twins with such a forcing",
                ratio(stormy, "warming", stormy_truth),
            ),
            interval=over_models,
            says=f"It then predicts {ratio(wild, 'warming').value:.0%} of the warming.",
            evidence="fig-test",
        ),
    ],
    own=True,
)
