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
#     paper: tomassini2009
# ---

# %% [markdown]
# # Forcing that varies at random
#
# How much will the Earth warm if the CO₂ in its air is doubled? The answer, once the temperature has settled, is called
# the *climate sensitivity* $S$, and the harm that our emissions will do depends on it. It is usually put near 3 K, with
# wide doubt. We have been running the experiment since the industrial revolution, so the warming so far ought to tell us
# something. The plan is simple: drive a small model of the climate with the history of all that has warmed or cooled the
# planet, and find the $S$ that reproduces the thermometers' record.
#
# The trouble is that no $S$ quite does. The model runs too warm for a decade or two, and then too cold. Perhaps
# something is missing from that history. [Tomassini et al. (2009)](https://doi.org/10.1111/j.1467-9876.2009.00678.x "cite:t tomassini2009") proposed to estimate the missing piece, as a curve
# that wanders at random, together with $S$. We shall build their method and apply it, and it will give an answer that is
# confident and hard to believe. The last part of the chapter finds out why.
#
# You need only the primers on [statistics](0-primer.ipynb) and [climate](0b-climate.ipynb). After this chapter you will be able to:
#
# - put a prior on a whole curve, and say what its size and its timescale assert;
# - sample that curve piece by piece in any model, and much faster in a nearly linear one;
# - write a model of the climate with a deep ocean;
# - explain how admitting more doubt about an input can make an estimate both narrower and wrong.
#
# **Data.** The first example is *simulated*, as are the records on which we test the method. The rest uses *substitute*
# data: real observations and forcings, in newer versions than Tomassini and his colleagues had. The climate model is theirs.
# **Nothing here is an estimate of the Earth's sensitivity.** For that, see [chapter 7](7-warming.ipynb).

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
sigma = 1.0  # W/m²: the standard deviation of dQ in the main analysis
tau = 18  # years: its timescale
last_year = 2003  # the last year of data used, from 1970 to 2025
S_low = 1.0  # K: the prior of the Earth's S runs from here (0.5 to 2)...
S_high = 10.0  # ...to here (4 to 15)
S_median = 0.0  # K: 0 for a uniform prior, or else the median of a log-normal one
S_spread = 0.3  # that log-normal's standard deviation of log S, from 0.1 to 2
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
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import interpolate, linalg, optimize, special, stats

import uqlib as uq
from uqlib.book import page

# %% tags=["hide-input"]
load = uq.datasets.load
first_year = 1861  # of the temperatures used
final_year = int(load("heat_content").year[-1])  # the last with any observation
page.require("sigma", sigma, 0, ends="(]")
page.require("tau", tau, 0, ends="(]")
page.require("last_year", last_year, 1970, final_year, whole=True)
page.require("S_low", S_low, 0.5, 2)
page.require("S_high", S_high, 4, 15)
page.require("S_spread", S_spread, 0.1, 2)
if S_median == 0:
    S_prior = stats.uniform(S_low, S_high - S_low)
else:
    page.require("S_median, unless it is 0,", S_median, S_low, S_high)
    S_prior = page.truncated(stats.lognorm(S_spread, scale=S_median), S_low, S_high)


def own_temperatures(file, least=20):
    """The years that we use, shifted to have the shipped record's mean in them."""
    ranges = {"year": (0, 3000), "temperature": (-20, 320), "sd": (0, 1)}
    own = page.own_table(file, ranges, optional=["sd"], key="year")
    own = own.loc[first_year:last_year]
    if len(own) < least:
        raise ValueError(
            f"temperature_file needs at least {least} years from {first_year} to "
            f"last_year, which is {last_year}, and has {len(own)}."
        )
    shipped = load("temperature").to_dataframe()
    gap = (own.temperature - shipped.temperature).dropna()
    own = own.assign(temperature=own.temperature - gap.mean())
    nearest = shipped.reindex(own.index, method="ffill")
    apart = abs(own.temperature - nearest.temperature)
    if apart.max() > 2:  # K: more than all the warming so far
        raise ValueError(
            f"In {apart.idxmax()} temperature_file is {apart.max():.1f} K from the "
            "shipped record, even with their means matched. Give global means in K "
            "or °C, and leave out any year that is missing."
        )
    swings = own.temperature.std() / nearest.temperature.std()  # 1.8 would suggest °F
    print(f"We use {len(own)} of your years, from {own.index[0]} to {own.index[-1]}.")
    print(f"Their temperatures vary {swings:.1f} times as much as the shipped ones.")
    return own.assign(sd=own.get("sd", nearest.sd)).to_xarray()


if temperature_file == "":
    whole_record, kinds = load("temperature"), ["substitute"]
else:
    whole_record, kinds = own_temperatures(temperature_file), ["substitute", "your own"]
size = page.start(
    profile,
    draws=(60, 400, 15_000),
    warmup=(40, 150, 500),
    nodes=((12, 6), (24, 14), (24, 14)),
    records=(20, 400, 400),
)
stream = page.streams(
    seed,
    *("record", "calm", "chain", "stormy", "dull", "bridges", "walk", "paths"),
    *("library bridges", "lengths", "prior draws", "four bridges", "one noise"),
    *("one at a time", "more noises", "sweeps", "sticky", "library joint"),
    *("swinging", "rehearsals"),
)
blue, red, green, orange, pink, sky, grey = uq.plots.COLOURS

# %% [markdown]
# ## A model that misses the record
#
# A *forcing* is a change imposed on the planet's energy budget, in watts for each square metre of its surface. More CO₂
# is a positive forcing, since it slows the escape of heat. A large volcanic eruption is a negative one, since its haze
# reflects sunlight for a year or two. We load a history of the forcing since 1765, and the observed global temperature.

# %%
forcing = load("forcing").sel(year=slice(last_year)).to_dataframe()
temperature = whole_record.sel(year=slice(first_year, last_year))
years = forcing.index.to_numpy()

# %% tags=["hide-input"]
shown = years >= first_year
known = forcing.sum(axis=1).to_numpy()
thermometers = temperature.temperature.to_pandas()
measured = thermometers.index
if measured[-1] < last_year:
    print(f"After {measured[-1]} only the ocean's heat is observed, to {last_year}.")


def levelled_run(S):
    """A run under the known forcing, shifted to have the observations' mean."""
    run = pd.Series(uq.simulators.energy_balance(known, S).temperature, years)
    return run - run[measured].mean() + thermometers.mean()


tried_runs = [levelled_run(S) for S in np.geomspace(S_low, S_high, 60)]
best_run = min(tried_runs, key=lambda run: ((thermometers - run) ** 2).sum())
residual = (thermometers - best_run)[shown]  # missing where nothing was measured

fig, axes = plt.subplots(3, sharex=True, figsize=(5.5, 6.4), height_ratios=(4, 3, 3))
axes[0].plot(years[shown], known[shown], color=red)
axes[0].set(ylabel="forcing (W/m²)", title="The known forcing")
axes[0].set_ylim(-3.2, known.max() + 0.7)
volcanoes = {
    1883: "Krakatoa",
    1902: "Santa María",
    1963: "Agung",
    1982: "El Chichón",
    1991: "Pinatubo",
}
for erupted, volcano in volcanoes.items():
    if erupted <= last_year:
        for ax in axes:
            ax.axvline(erupted, color="0.85", lw=1, zorder=0)
        place = {"ha": "right", "va": "bottom", "rotation": 90}
        axes[0].text(erupted - 0.5, -3.1, volcano, size=9, **place)
axes[1].plot(thermometers, "k.", ms=3, label="observed")
axes[1].plot(best_run[shown], color=blue, label="model")
title = "Your record" if temperature_file else "The warming, from the mean of 1961–90"
axes[1].set(ylabel="temperature (K)", title=title)
axes[1].legend(fontsize=9, loc="upper center")
signs = np.where(residual > 0, red, blue)
axes[2].bar(years[shown], residual, 1, color=signs, alpha=0.6)
axes[2].plot(residual.rolling(11, center=True, min_periods=8).mean(), "k")
axes[2].set(xlabel="year", ylabel="miss (K)", title="Observed less modelled")
persistence = residual.dropna().autocorr()
page.numbers(".1f", persistence=persistence)
page.expect(persistence > 0.3, "The misses come in runs")
page.figure(fig, "problem", *kinds)

# %% [markdown]
# <a id="fig-problem" title="Three panels against year. The forcing rises, with a sharp dip after each of five named eruptions. A modelled temperature follows the rise of the observed one. Their differences stay mostly above or mostly below zero for decades at a time."></a>
# **Figure 3.1.** The problem. The model, which we shall build later, is driven by the forcing at the top, with the S that fits
# best. Grey lines mark large eruptions, and the black curve is the mean miss over 11 years.
#
# The model catches the long warming, and it dips after each eruption. But look at the bottom panel. The misses come in runs,
# and each has a correlation of <span data-n="persistence">0.4</span> with the next. A regression that took them for independent
# errors would count a run of twenty misses as twenty pieces of evidence, and would be far too sure of $S$.
#
# Part of each miss is the climate's own weather, and we shall allow for that. The rest may be a fault in the forcing, since
# nobody measured the haze over Victorian cities, or the brightness of the Victorian sun. So we add to the known forcing
# $Q$ an unknown one, $dQ$, with a value for every year. (This is one symbol, and not a differential.) We call the whole
# list of its values a *path*. The hope is that the path will both repair the fit and, by its shape, show what was missing.
#
# ## One year's missing forcing
#
# We first learn the method on the one-box model of [the climate primer](0b-climate.ipynb), where we can know the truth.
# A well-stirred layer of water warms by $T$ kelvin. It gains heat from the forcing, and the warmer it is, the more heat it
# sheds to space:
#
# <a id="eq-box"></a>
#
# $$
# C \frac{dT}{dt} = Q + dQ - \frac{3.71}{S}\, T .
# \tag{3.1}
# $$
#
# Doubling CO₂ is a forcing of 3.71 W/m², and with that forcing the right side is zero when $T = S$, as the definition
# of $S$ requires. (The primer wrote $F$ for the forcing, and $\lambda$ for $3.71/S$.) The heat capacity $C$ is
# 8 W yr/m²/K, which is that of about 60 m of water.
#
# Left alone, the box cools, and keeps a share $a = \exp[-3.71/(SC)]$ of its warmth from one year to the next. (That solves the
# equation exactly. The climate primer's share, $1 - \lambda/C$, is close to it.) Under a steady
# 1 W/m² it heads for $S/3.71$ kelvin, and in a year it goes the share $1 - a$ of the way. So a *pulse* of 1 W/m² that
# lasts one year warms it by $g = (1 - a)\,S/3.71$.


# %%
def one_year(S, C=8):
    a = np.exp(-3.71 / (S * C))
    g = (1 - a) * S / 3.71
    return a, g


# %% [markdown]
# Suppose that $S$ is 3 K, and that at the end of the first year we measure the box to be 0.1 K warmer than $Q$ explains.
# Call that miss $e$. How much forcing was missing? We could answer $e/g$, but that blames the forcing for everything, and our
# thermometer has an error $\varepsilon$, with a standard deviation of 0.1 K. So $e = g\,dQ + \varepsilon$, and we must share the blame.
#
# Give $dQ$ a normal prior, with mean 0 and a standard deviation $\sigma$ of 0.5 W/m². Then $e$ has the variance
# $g^2\sigma^2 + 0.1^2$, and its covariance with $dQ$ is $g\sigma^2$. By [the primer's](0-primer.ipynb) rule for conditioning, the
# posterior mean of $dQ$ is $Ae$, where the *gain* $A$ is that covariance over that variance. The prior's variance shrinks by the share $Ag$.
# Mind the letters: the primer called the gain $G$, which this chapter keeps for the model's response.

# %%
box_S = 3  # K
box_sigma, error_sd, first_miss = 0.5, 0.1, 0.1  # W/m², K and K
_, first_g = one_year(box_S)
first_gain = first_g * box_sigma**2 / (first_g**2 * box_sigma**2 + error_sd**2)
first_mean = first_gain * first_miss
first_sd = box_sigma * np.sqrt(1 - first_gain * first_g)

# %% tags=["hide-input"]
page.numbers(".3f", g=first_g)
page.numbers(".2f", naive=first_miss / first_g, first=first_mean, first_sd=first_sd)

# %% [markdown]
# Here $g$ is <span data-n="g">0.116</span> K for each W/m², so blaming the forcing alone would give <span data-n="naive">0.86</span> W/m².
# The posterior is <span data-n="first">0.22</span> ± <span data-n="first_sd">0.43</span> W/m². It puts only a quarter of the miss down to
# forcing, and is hardly narrower than the prior. One year says little, because the water is slow to warm. But a forcing
# that lasted for ten years would build up a warming that no thermometer could mistake. To use that, we must treat all the years together.
#
# ## A prior for a whole path
#
# We expect a missing forcing to persist, as an error in the history of pollution would. The simplest way to say so is
# that each year keeps a share $\phi$ of the last year's value, and adds an independent standard normal shock $\eta_t$:
#
# <a id="eq-process"></a>
#
# $$
# \begin{aligned}
# dQ_t &= \phi\, dQ_{t-1} + \sigma \sqrt{1 - \phi^2}\; \eta_t , \\
# \phi &= \exp(-1/\tau) .
# \end{aligned}
# \tag{3.2}
# $$
#
# The shock is sized to replace just the variance that was lost, so every year has the standard deviation $\sigma$. Two
# years that are $n$ apart have the correlation $\phi^n = \exp(-n/\tau)$, so the *timescale* $\tau$ is how long the path
# remembers. Statisticians call this a *first-order autoregression*, or *AR(1)*. In continuous time it is the
# *Ornstein-Uhlenbeck process*. Climate scientists call it *red noise*, because slow swings dominate it, as long waves dominate red light.
#
# Each value is a sum of normal shocks, so the whole path is multivariate normal. We take 80 years and $\tau = 15$ years, and call the path's
# covariance $V$. Its Cholesky factor $L$ turns 80 standard normals into a path.

# %%
t = np.arange(80)
lag = np.abs(t[:, None] - t)
box_tau = 15  # years
V = box_sigma**2 * np.exp(-lag / box_tau)
L = np.linalg.cholesky(V)


# %% [markdown]
# The box is linear, so its response to a history of forcing is the sum of its responses to each year's pulse. A pulse
# warms it by $g$ in its own year, by $ga$ in the next, and so on. Put that sequence in a column of a matrix $G$, starting
# at the pulse's year, with zeros before it. Then the 80 temperatures are $G(Q + dQ)$.


# %%
def pulse(S):
    a, g = one_year(S)
    return g * a**t


def response(S):
    return np.tril(pulse(S)[lag])


# %% [markdown]
# We simulate a record $y$ with $S = 3$ K, a known forcing that rises steadily, and a path from the prior, which will play the truth. The thermometer's errors are
# independent, so their covariance $R$ is diagonal.

# %%
rng = stream("record")  # each experiment has random numbers of its own
G = response(box_S)
Q = 0.02 * t  # W/m²
R = error_sd**2 * np.eye(len(t))
true_path = L @ rng.standard_normal(len(t))
y = G @ (Q + true_path) + rng.normal(0, error_sd, len(t))


# %% [markdown]
# Can we get the path back from the record? The misses are now a vector, $e = y - GQ$, and $e = G\,dQ + \varepsilon$. This is our
# one-year problem again, with $G$ for $g$, $V$ for $\sigma^2$ and $R$ for $0.1^2$. The misses have the covariance $\Sigma$
# below, and the gain is again a covariance over a variance:
#
# <a id="eq-path"></a>
#
# $$
# \begin{aligned}
# \Sigma &= GVG^\top + R, \\
# A &= VG^\top \Sigma^{-1}, \\
# dQ \mid y &\sim N(Ae,\; V - AGV) .
# \end{aligned}
# \tag{3.3}
# $$
#
# Each row of $A$ estimates one year's forcing from all 80 misses, later ones as well as earlier. An estimate that uses
# hindsight in this way is called *smoothing*.


# %%
def gain(G, V, R):
    return np.linalg.solve(G @ V @ G.T + R, G @ V).T


A = gain(G, V, R)
path_mean = A @ (y - G @ Q)
path_sd = np.sqrt(np.diag(V - A @ G @ V))

# %% tags=["hide-input"]
shocks = stream("prior draws").standard_normal((len(t), 2))


def draw_timescale(timescale):
    prior = box_sigma**2 * np.exp(-lag / timescale)
    weights = gain(G, prior, R)
    mean = weights @ (y - G @ Q)
    sd = np.sqrt(np.diag(prior - weights @ G @ prior))
    fig, panels = plt.subplots(3, sharex=True, figsize=(5.5, 5.8), layout="none")
    top, middle, bottom = panels
    fig.subplots_adjust(0.13, 0.08, 0.98, 0.95, hspace=0.28)
    top.axhspan(-2 * box_sigma, 2 * box_sigma, color="0.92")
    top.plot(t, np.linalg.cholesky(prior) @ shocks, lw=1)
    top.set(title="Two draws from the prior", ylabel="dQ (W/m²)")
    top.set_ylim(-3.4 * box_sigma, 3.4 * box_sigma)
    middle.plot(t, y, "k.", ms=3, label="record y")
    middle.plot(t, G @ Q, "--", color=grey, label="from Q alone")
    middle.plot(t, G @ (Q + mean), color=blue, label="with the estimated dQ")
    middle.set(title="The record", ylabel="warming (K)")
    middle.set_ylim(y.min() - 0.1, max(y.max(), 1.2) + 0.5)
    middle.legend(fontsize=9, loc="upper left", labelspacing=0.2, borderaxespad=0)
    bottom.fill_between(t, mean - 2 * sd, mean + 2 * sd, alpha=0.2, lw=0)
    bottom.plot(t, mean, lw=2)
    bottom.plot(t, true_path, "k", lw=0.7)
    bottom.axhline(0, color=grey, ls="--", lw=0.8)
    bottom.set(title="The posterior, and the true path (thin)", xlabel="year")
    bottom.set(ylabel="dQ (W/m²)", ylim=(true_path.min() - 0.7, true_path.max() + 0.7))
    return fig


timescales = sorted({1, 2, 5, 15, 50, 150, 500, 2000, box_tau})
control = {"label": "assumed τ (years)", "start": timescales.index(box_tau)}
page.slider(draw_timescale, timescales, "one_box", "simulated", **control)


# %% [markdown]
# <a id="fig-one_box" title="At the top, two random paths that change from jagged to nearly level as tau grows. In the middle, a record of temperatures that strays from a dashed curve, and a fitted curve that follows it. At the bottom, an estimated forcing with a band, which follows a jagged true path, and becomes too smooth and too narrow at long timescales."></a>
# **Figure 3.2.** From a record to the forcing that it implies. The bands are of two standard deviations. Move τ to see what
# the prior asserts, and what that does to the estimate.
#
# Read the lower two panels together. Where the record falls below the dashed curve, the estimated $dQ$ is negative, and
# it turns a few years before the temperature does, since the water lags. At the true $\tau$ of 15 years the posterior
# recovers the slow part of the missing forcing, and its band allows for the fast part, which the box smooths away. A short
# $\tau$ leaves a wide band. A very long one permits only slow changes, so the band is narrow, and often misses the truth.
#
# ## Sampling a path with bridges
#
# Equation [(3.3)](#eq-path) needed a linear model. For any other we turn to Markov chain Monte Carlo (MCMC), which needs only to run
# the model. But what should the chain propose? A whole new path from the prior would almost never fit the record. A small
# independent nudge to each year would make the path more jagged than the prior allows.
#
# So we redraw one stretch of years, and keep the rest. The new piece comes from a *bridge*: the prior, conditioned on the
# path's present values at the stretch's two ends. It is as rough as the prior expects, and it joins on without a jump.
# If the stretch has a single year between ends of 0.2 and 0.6 W/m², the bridge proposes about 0.4 W/m², give or take a
# little. For a longer one, let $I$ stand for the years inside and $E$ for the two ends, and condition once more:
#
# <a id="eq-bridge"></a>
#
# $$
# \begin{aligned}
# W &= V_{IE} V_{EE}^{-1}, \\
# dQ_I \mid dQ_E &\sim N(W dQ_E,\; V_{II} - W V_{EI}) .
# \end{aligned}
# \tag{3.4}
# $$
#
# Here $V_{IE}$ is the part of $V$ with the rows $I$ and the columns $E$, and the weights $W$ interpolate between the ends.
# A stretch that overhangs the start or the finish of the record has only one end.


# %%
def bridge(path, left, right, rng):
    inside = (left < t) & (t < right)
    ends = (t == left) | (t == right)
    W = V[inside][:, ends] @ np.linalg.inv(V[ends][:, ends])
    root = np.linalg.cholesky(V[inside][:, inside] - W @ V[ends][:, inside])
    proposal = path.copy()
    proposal[inside] = W @ path[ends] + root @ rng.standard_normal(inside.sum())
    return proposal


# %% [markdown]
# ### When to accept a bridge
#
# This proposal is not symmetric, since it favours the paths that the prior likes. So we need [the primer's](0-primer.ipynb)
# Metropolis-Hastings rule. Write $q(dQ' \mid dQ)$ for the density of proposing the path $dQ'$ when the chain is at $dQ$. The chance of accepting is the
# following product, or 1 if that is smaller:
#
# <a id="eq-hastings"></a>
#
# $$
# \frac{p(y \mid dQ')}{p(y \mid dQ)} \cdot \frac{p(dQ')}{p(dQ)} \cdot \frac{q(dQ \mid dQ')}{q(dQ' \mid dQ)} .
# \tag{3.5}
# $$
#
# The first two factors say how much more probable the proposal is under the posterior. The third is the *Hastings ratio*. It corrects
# for how much more readily we propose the move than we would propose the way back.
#
# Now recall from [(3.2)](#eq-process) that each year depends on the past only through the year before. Such a process is called *Markov*.
# It follows that, once we know a stretch's ends, the years beyond them say nothing more about those inside. So the
# bridge is the prior of the stretch given *all* the rest of the path. A conditional density is a joint one over a marginal
# one, and the rest is the same in both paths, so
#
# <a id="eq-cancel"></a>
#
# $$
# \begin{aligned}
# q(dQ' \mid dQ) &= p(dQ') \,/\, p(\text{rest}), \\
# q(dQ \mid dQ') &= p(dQ) \,/\, p(\text{rest}) .
# \end{aligned}
# \tag{3.6}
# $$
#
# The Hastings ratio is therefore $p(dQ)/p(dQ')$, which cancels the second factor of [(3.5)](#eq-hastings). **A bridge is accepted by the
# ratio of the likelihoods alone.** The prior has had its say in making the proposal, and to use it again would count it twice.


# %%
def log_likelihood(run):
    return -np.sum((y - run) ** 2) / (2 * error_sd**2)


def accepts(log_ratio, rng):
    return np.log(rng.random()) < log_ratio


# %%
def bridge_step(path, G, rng, length=10):
    left = rng.integers(1 - length, len(t) - 1)
    proposal = bridge(path, left, left + length, rng)
    log_ratio = log_likelihood(G @ (Q + proposal)) - log_likelihood(G @ (Q + path))
    return proposal if accepts(log_ratio, rng) else path


rng = stream("bridges")
paths = [np.zeros(len(t))]
for _ in range(8000):
    paths.append(bridge_step(paths[-1], G, rng))
hand_mean = np.mean(paths[1000:], axis=0)  # leaving out the warm-up


# %% [markdown]
# `uq.Smoothing` does this for any model, given as a function of a path and of some *constants*: unknowns, such as $S$, that do not change
# with time. In each *sweep* it cuts the years at random into `intervals` stretches and tries a bridge on each. Between sweeps, a
# random walk moves the constants. For now a very narrow prior pins $S$ at 3 K.
#
# A bridge is drawn without a look at the record, so very precise observations refuse nearly all of them. When that happens
# the library [adds moves that the observations guide](../jupyter-book/smoothing.md). We want the plain bridges, so we set
# `guided=False`. `page.settled` asks for 400 draws, and lengthens the chains until their diagnostics pass.


# %%
def box(constants, path):  # G (Q + dQ), without forming G
    return np.convolve(pulse(constants["S"]), Q + path)[: len(t)]


wander = uq.OrnsteinUhlenbeck(sd=box_sigma, timescale=box_tau)
pinned = uq.Smoothing(box, {"S": stats.norm(box_S, 0.001)}, wander, t, y, R)
options = {"warmup": 150, "chains": 2, "n_jobs": 1}
plain = {"method": "bridge", "intervals": 12, "guided": False}
rng = stream("library bridges")
bridged = page.settled(pinned.sample, 400, profile, rng=rng, **plain, **options)
library_mean = bridged.path.mean(["chain", "draw"]).values

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, sharex=True, sharey=True, figsize=(5.5, 4.4))
rng = stream("four bridges")
for _ in range(4):
    redrawn = bridge(paths[-1], 25, 50, rng)
    (tried,) = axes[0].plot(t[25:51], redrawn[25:51], red, lw=0.7)
(current,) = axes[0].plot(t, paths[-1], "k", lw=1.2)
axes[0].plot([25, 50], paths[-1][[25, 50]], "ko", ms=6)
axes[0].legend([current, tried], ["current path", "proposals"], fontsize=9)
axes[0].set(ylabel="dQ (W/m²)", title="Four bridges")
axes[1].plot(t, path_mean, color="0.75", lw=4, label="exact")
axes[1].plot(t, hand_mean, color=blue, lw=1, label="bridges by hand")
axes[1].plot(t, library_mean, "--", color=red, lw=1, label="bridges by uqlib")
axes[1].set(xlabel="year", ylabel="dQ (W/m²)", title="The posterior mean")
axes[1].legend(fontsize=9)
gaps = np.abs([hand_mean - path_mean, library_mean - path_mean])
page.numbers(".2f", largest_gap=gaps.max(), typical_sd=np.median(path_sd))
page.expect(gaps.max() < np.median(path_sd), "Both chains find the exact mean")
page.figure(fig, "bridges", "simulated")


# %% [markdown]
# <a id="fig-bridges" title="Above, a jagged path with four alternatives that leave it at one dot and rejoin it at another. Below, three curves that nearly coincide."></a>
# **Figure 3.3.** A bridge leaves the path at one dot and rejoins it at the other. Both chains find the exact mean: their
# largest error is <span data-n="largest_gap">0.04</span> W/m², where the posterior's standard deviation is about
# <span data-n="typical_sd">0.16</span>.
#
# ## When the sensitivity is unknown too
#
# Our real aim is $S$, so give it a uniform prior from 1 to 10 K. At once there is a difficulty. A high $S$ with a low $dQ$
# makes much the same warming as a low $S$ with a high $dQ$. The record cannot easily tell them apart, and the two are said
# to be *confounded*. If the chain holds the path and changes $S$, the fit is spoiled, and so it is if the chain holds $S$
# and changes the path. Only tiny steps are accepted.
#
# The cure is to judge $S$ without committing to any one path. We ask how probable the record is under that $S$, averaged
# over all the paths that the prior allows. This is the *marginal likelihood*, and the path is said to be *integrated out*.
# For the box we already have it: the misses $e$ are normal, with mean zero and the covariance $\Sigma$ of [(3.3)](#eq-path).
# Both $e$ and $\Sigma$ depend on $S$, through $G$. The logarithm of that normal density is, up to a constant,
#
# <a id="eq-marginal"></a>
#
# $$
# \begin{aligned}
# -\log p(y \mid S) &= \text{misfit} + \text{volume}, \\
# \text{misfit} &= \tfrac12\, e^\top \Sigma^{-1} e, \\
# \text{volume} &= \tfrac12 \log \det \Sigma .
# \end{aligned}
# \tag{3.7}
# $$
#
# For one year, the *misfit* is half the squared miss, counted in standard deviations, and the *volume* is the logarithm of
# that standard deviation. As in the primer, the first term punishes a model for missing the record, and the second punishes it for being
# vague about what the record would be. Remember them both, as they will solve this chapter's puzzle.
#
# One Cholesky factor of $\Sigma$ gives the two terms. Solving with it turns the misses into independent standard normals, and
# the product of its diagonal is the square root of the determinant.


# %%
def two_terms(e, Sigma):
    root = linalg.cholesky(Sigma, lower=True)
    white = linalg.solve_triangular(root, e.T, lower=True)
    misfit = np.sum(white**2, axis=0) / 2
    volume = np.sum(np.log(np.diag(root)))
    return misfit, volume


def log_marginal(S):
    G = response(S)
    misfit, volume = two_terms(y - G @ Q, G @ V @ G.T + R)
    return -misfit - volume


# %% [markdown]
# With the path gone, one unknown is left, and the primer's random walk can sample it in long strides.

# %%
box_low, box_high = 1, 10  # K: the limits of the uniform prior
stride = 1.5  # K: about the width of the posterior


def linear_step(S, rng):
    proposal = S + rng.normal(0, stride)
    if not box_low < proposal < box_high:
        return S
    return proposal if accepts(log_marginal(proposal) - log_marginal(S), rng) else S


rng = stream("walk")
S_chain = [box_S]
for _ in range(2000):
    S_chain.append(linear_step(S_chain[-1], rng))


# %% [markdown]
# ### Drawing a path to go with it
#
# We still want the paths, so for each $S$ we need a draw from [(3.3)](#eq-path). That is its mean $Ae$, plus a random error of the
# right size. A neat way to get such an error is to hold a rehearsal, in which we know the truth.
#
# Take the one-year problem. Invent a true forcing $u$ from the prior, and a thermometer's error $\varepsilon$. They would have
# produced the miss $gu + \varepsilon$, from which we would have estimated the forcing to be $A(gu + \varepsilon)$. The truth less
# that estimate is a sample of how wrong our method is. And in a normal problem, how wrong it is does not depend on what was
# observed: the posterior's variance has no $y$ in it. So we may add the rehearsal's error to the real estimate. For a whole path,
#
# <a id="eq-draw"></a>
#
# $$
# \begin{aligned}
# dQ &= Ae + \big[u - A(Gu + \varepsilon)\big] \\
# &= u + A\,\big(y - G(Q + u) - \varepsilon\big) .
# \end{aligned}
# \tag{3.8}
# $$
#
# The second line reads as a recipe: draw a path from the prior, simulate a record with it, and correct the path by the gain
# times what that record misses. It is known as *Matheron's rule*, or *pathwise conditioning*, and exercise 3.5 proves it.
#
# All its randomness lies in 160 standard normal numbers, of which 80 make $u$ and 80 make $\varepsilon$. We call them the
# *noise*, $\xi$. We pass them in as an argument, for a reason that the next section will give.


# %%
def new_noise(rng):
    return rng.standard_normal((2, len(t)))


def draw_path(S, noise):
    G = response(S)
    u = L @ noise[0]
    epsilon = error_sd * noise[1]
    return u + gain(G, V, R) @ (y - G @ (Q + u) - epsilon)


rng = stream("paths")
path_chain = [draw_path(S, new_noise(rng)) for S in S_chain[:400]]

# %% tags=["hide-input"]
one_noise = new_noise(stream("one noise"))
prior_path = L @ one_noise[0]
rehearsed = G @ (Q + prior_path) + error_sd * one_noise[1]
fig, axes = plt.subplots(3, sharex=True, figsize=(5.5, 5.6))
axes[0].plot(t, prior_path, color=red)
axes[0].set(ylabel="dQ (W/m²)", title="1. Draw a path u from the prior")
axes[1].vlines(t, rehearsed, y, color="0.75", lw=1)
axes[1].plot(t, rehearsed, "x", color=red, ms=3, label="simulated")
axes[1].plot(t, y, "k.", ms=4, label="y")
axes[1].set(ylabel="warming (K)", title="2. Simulate a record, and see what it misses")
axes[1].legend(fontsize=9)
band = path_mean - 2 * path_sd, path_mean + 2 * path_sd
axes[2].fill_between(t, *band, alpha=0.2, lw=0)
axes[2].plot(t, prior_path, ":", color=red, lw=1)
axes[2].plot(t, draw_path(box_S, one_noise), color=blue)
axes[2].set(xlabel="year", ylabel="dQ (W/m²)")
axes[2].set(title="3. Add the gain times those misses")
axes[0].sharey(axes[2])
page.figure(fig, "matheron", "simulated")

# %% [markdown]
# <a id="fig-matheron" title="At the top, a jagged path. In the middle, two records of temperature with lines between them. At the bottom, the same path shifted into a band, with its small wiggles unchanged."></a>
# **Figure 3.4.** Matheron's rule, for S = 3 K. The correction moves u (red) into the posterior's band, and the result (blue) keeps
# its small wiggles. The record decides the slow part of the path, and the noise supplies the rest.
#
# Now we can compare the two ways to sample $S$ and the path. We summarise each path by its mean over the last 40 years.

# %% tags=["hide-input"]
# One at a time: a sweep of plain bridges, and then a short step in S.
rng = stream("one at a time")
slow_S = [S_chain[0]]
slow_paths = [path_chain[0]]
for _ in range(60):
    S, path = slow_S[-1], slow_paths[-1]
    for _ in range(12):
        path = bridge_step(path, response(S), rng)
    proposal = S + rng.normal(0, 0.3)
    if box_low < proposal < box_high:
        here, there = (log_likelihood(box({"S": s}, path)) for s in (S, proposal))
        if accepts(there - here, rng):
            S = proposal
    slow_S.append(S)
    slow_paths.append(path)

fig, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(5.5, 2.9))
late = np.mean(np.array(path_chain)[:, 40:], axis=1)
walks = {
    "One at a time": (slow_S, np.mean(np.array(slow_paths)[:, 40:], axis=1)),
    "Both at once": (S_chain[:61], late[:61]),
}
for ax, (title, walk) in zip(axes, walks.items(), strict=True):
    ax.plot(S_chain[:400], late, ".", color="0.75")
    ax.plot(*walk, ".-", color=red, lw=0.6)
    ax.set(title=title, xlabel="climate sensitivity S (K)")
axes[0].set(ylabel="mean dQ, years 40 to 79 (W/m²)")
page.expect(np.std(slow_S) < np.std(S_chain[:61]), "covers less of it")
page.figure(fig, "ridge", "simulated")

# %% [markdown]
# <a id="fig-ridge" title="Two copies of a curved grey ridge of points. On the left a walk stays in one part of it. On the right a walk leaps along its length."></a>
# **Figure 3.5.** The posterior (grey) is a thin, curved ridge. In 60 sweeps (red), the chain that moves S and the path in
# turn covers less of it than the one that moves them together.
#
# The ridge is the confounding, made visible. A chain that moves one unknown at a time can step only across or up, and
# either step soon takes it off the ridge. A chain that gives each new $S$ a path to suit it always lands on the ridge again.
#
# ## A joint move for a nearly linear model
#
# That was easy because the box is linear. A real model is not, so [(3.7)](#eq-marginal) and [(3.8)](#eq-draw) are only approximately
# true of it. Can we keep the long strides, and still sample the exact posterior? We can, in three steps. This is the hardest
# part of the chapter, so we take them slowly.
#
# For an example, *bend* the box: let it shed an extra $0.1\,T^2$ W/m² as it warms. This is now our full model, and the
# linear box is an approximation to it. We shall write $p_\text{lin}$ for any density that is worked out with the approximation.


# %%
def bent_box(S, path, bend=0.1):  # the bend is in W/m²/K²
    a, g = one_year(S)
    T = [0.0]
    for total in Q + path:
        T.append(a * T[-1] + g * (total - bend * T[-1] ** 2))
    return np.array(T[1:])


# %% [markdown]
# ### Propose with the approximation, and correct with the model
#
# Take a step to $S'$, and draw a path $dQ'$ for it by Matheron's rule, as though the model were linear. Then run the full
# model once on that pair, to see how far the approximation misled us. The measure of that is a ratio of likelihoods,
#
# <a id="eq-correction"></a>
#
# $$
# r = \frac{p(y \mid S, dQ)}{p_\text{lin}(y \mid S, dQ)} .
# \tag{3.9}
# $$
#
# It is just an importance weight, as in [the primer](0-primer.ipynb). If $r = 2$, the full model finds the record twice as
# probable as the approximation did, and so this pair deserves twice the weight that the approximation gives it. The exact
# posterior is thus the approximate one times $r$. And the approximate one splits into a part for $S$ and a part for the path, given $S$:
#
# <a id="eq-split"></a>
#
# $$
# \begin{aligned}
# p(S, dQ \mid y) \propto{}& p(S)\, p_\text{lin}(y \mid S) \\
# &\times p_\text{lin}(dQ \mid S, y) \times r .
# \end{aligned}
# \tag{3.10}
# $$
#
# We proposed the path from that very density $p_\text{lin}(dQ \mid S, y)$. So the Hastings ratio cancels it, just as it cancelled the
# prior for a bridge. The step in $S$ is symmetric, and needs no correction. With $r'$ for the proposal's weight, the chance of accepting the pair is
#
# <a id="eq-accept"></a>
#
# $$
# \min\left\{1,\; \frac{p(S')\, p_\text{lin}(y \mid S')\, r'}{p(S)\, p_\text{lin}(y \mid S)\, r}\right\} .
# \tag{3.11}
# $$
#
# If the model is linear, then $r = r' = 1$, and this is the random walk that we have just run. If it is not, the chain
# still has the exact posterior as its target. A poor approximation costs time, and not accuracy.


# %%
def log_r(S, noise):
    path = draw_path(S, noise)
    return log_likelihood(bent_box(S, path)) - log_likelihood(box({"S": S}, path))


def log_target(S, noise):  # the prior of S is flat between its limits
    return log_marginal(S) + log_r(S, noise) if box_low < S < box_high else -np.inf


# %% [markdown]
# ### Keep the noise while S moves
#
# That sampler is correct, but it can be very slow. The weight $r$ depends on the path, and so on the luck of the noise. Sooner or later the
# chain draws a lucky path, whose $r$ is, say, 50 times the usual. Each later proposal brings new noise, and most likely an
# ordinary $r'$. It then has about one chance in 50, however good its $S'$ may be, and the chain sticks. We meant to compare
# two values of $S$, and are really comparing two throws of the dice.
#
# The remedy is to use the same throw for both. Look again at `draw_path(S, noise)`: given its two arguments, nothing in it is
# random. So let the chain remember $S$ and the noise $\xi$, in place of $S$ and the path. To try a new $S'$, hold $\xi$, and
# work the path out again.
#
# Holding the noise is quite different from holding the path. Think of a single normal quantity, written as its mean plus
# $\xi$ standard deviations, where the mean and the standard deviation both depend on $S$. If we hold the quantity while $S$ moves, its
# distribution slides away and leaves it stranded in a tail. If we hold $\xi$ at 1, the quantity travels with its distribution, and
# stays one standard deviation above the mean. The same goes for a path. Sampling the standard normals behind an unknown, in
# place of the unknown itself, is called a *non-centred parameterisation*.

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, figsize=(5.5, 5.4))
for S, colour in {2: blue, 3: green, 5: red}.items():
    carried = draw_path(S, one_noise)
    top.plot(t, carried, color=colour, lw=1.2)
    top.text(80, carried[-3:].mean(), f"S = {S} K", color=colour, va="center", size=9)
top.set(xlabel="year", ylabel="dQ (W/m²)", xlim=(0, 92))
top.set(title="The same noise, at three values of S")
S_line = np.linspace(1.5, 5, 50)
rng = stream("more noises")
thrown = [log_r(S, new_noise(rng)) for S in S_line]
(jumpy,) = bottom.plot(S_line, thrown, ".-", color="0.65", lw=0.5)
for noise in (one_noise, new_noise(rng), new_noise(rng)):
    (steady,) = bottom.plot(S_line, [log_r(S, noise) for S in S_line], color=blue)
labels = ["new noise at each S", "noise held"]
bottom.legend([jumpy, steady], labels, fontsize=9, ncols=2, loc="upper center")
bottom.margins(y=0.22)
bottom.set(xlabel="climate sensitivity S (K)", ylabel="log r")
bottom.set(title="The correction for the bent box")
page.figure(fig, "noise", "simulated")

# %% [markdown]
# <a id="fig-noise" title="Above, three paths with the same small wiggles, which lie lower as the sensitivity rises. Below, a grey line that jumps up and down from one sensitivity to the next, and three smooth blue curves."></a>
# **Figure 3.6.** Why the noise is held. Above, the path shifts as S changes, so that it still fits the record, and it keeps
# its wiggles. Below, new noise makes r jump about, while each of three held noises gives a smooth curve.
#
# A step in $S$ now slides along one of the blue curves. A lucky $r$ is followed by a lucky $r'$, and the luck largely cancels from their ratio.
#
# The rule for accepting is still [(3.11)](#eq-accept). To see why, suppose that the chain samples $S$ and $\xi$ in proportion to
# $p(S)\, p_\text{lin}(y \mid S)\, r$ times the standard normal density of $\xi$. Matheron's rule turns standard normal noise into a draw from
# $p_\text{lin}(dQ \mid S, y)$, so $S$ and the path then have just the density [(3.10)](#eq-split), as they should. And in a step that holds $\xi$, its density
# is the same above and below, and cancels.
#
# ### Renew the noise while S is held
#
# If the noise never changed, we would explore only one blue curve. So each sweep has a second move, which holds $S$ and changes the
# noise. Wholly new noise would stick as before, so we blend in a little fresh noise $\xi_\text{new}$:
#
# <a id="eq-renew"></a>
#
# $$
# \xi' = \sqrt{1 - \beta^2}\; \xi + \beta\, \xi_\text{new} .
# \tag{3.12}
# $$
#
# This is the autoregression [(3.2)](#eq-process) in another role. The squares of the two weights add up to 1, so standard normal noise stays
# standard normal. The old and the new are then jointly normal, with equal means and variances, so the pair $\xi, \xi'$ is as probable in one order as in the other. The Hastings ratio therefore cancels
# the noise's density, and the move is accepted by $r'/r$ alone. A small $\beta$ changes $r$ little, and is accepted often.
# The move's usual name is *preconditioned Crank-Nicolson*. Here is the whole sampler, with a $\beta$ of 0.3, which renews about a tenth of the noise's variance each time that it is accepted.


# %%
def joint_sweep(S, noise, rng, beta=0.3):
    proposal = S + rng.normal(0, stride)  # move S, with the noise held
    if accepts(log_target(proposal, noise) - log_target(S, noise), rng):
        S = proposal
    blend = np.sqrt(1 - beta**2) * noise + beta * new_noise(rng)  # and the reverse
    if accepts(log_r(S, blend) - log_r(S, noise), rng):
        noise = blend
    return S, noise


rng = stream("sweeps")
states = [(box_S, new_noise(rng))]
for _ in range(500):
    states.append(joint_sweep(*states[-1], rng))

# %% tags=["hide-input"]
# For comparison, a chain that draws new noise with every step in S.
rng = stream("sticky")
sticky_S = [box_S]
standing = log_target(*states[0])
for _ in range(len(states) - 1):
    offered_S = sticky_S[-1] + rng.normal(0, stride)
    offered = log_target(offered_S, new_noise(rng))
    if accepts(offered - standing, rng):
        sticky_S.append(offered_S)
        standing = offered
    else:
        sticky_S.append(sticky_S[-1])


def share_moved(chain):
    return np.mean(np.diff(chain) != 0)


moved_held, moved_new = share_moved([S for S, _ in states]), share_moved(sticky_S)
page.numbers(".0%", moved_held=moved_held, moved_new=moved_new)
page.numbers(".0%", moved_linear=share_moved(S_chain))
half_way = (moved_new + share_moved(S_chain)) / 2
page.expect(moved_new < half_way < moved_held, "Holding the noise wins back")

# %% [markdown]
# For the linear box, <span data-n="moved_linear">45%</span> of the steps in $S$ were accepted. For the bent one, a chain that draws new
# noise at each step accepts <span data-n="moved_new">24%</span>. Holding the noise wins back the difference, or much of it: this chain accepts <span data-n="moved_held">46%</span>.
#
# In `uqlib` this sampler is `method="linear"`. It makes its own approximation at each $S$, from a run with no $dQ$ and
# the model's *Jacobian*: the matrix of the derivatives of each output with respect to each year's $dQ$. For the linear box, that is
# $G$. We can check the library against our first chain for $S$, and you can read [its code](../jupyter-book/equations/smoothing.md) beside ours.

# %%
box.jacobian = lambda constants: response(constants["S"])
free = uq.Smoothing(box, {"S": (box_low, box_high)}, wander, t, y, R)
rng = stream("library joint")
joint = page.settled(free.sample, 400, profile, method="linear", rng=rng, **options)

# %% tags=["hide-input"]
shares = [0.25, 0.5, 0.75]
quartiles = pd.DataFrame(
    [np.quantile(S_chain, shares), np.quantile(joint.S, shares)],
    index=["S by hand", "S by uqlib"],
    columns=["lower quartile", "median", "upper quartile"],
)
page.table(quartiles, ".1f")
ratios = quartiles.iloc[0] / quartiles.iloc[1]
page.expect(abs(np.log(ratios)) < 0.25, "The two agree, up to the chance")

# %% [markdown]
# The two agree, up to the chance errors of short chains. On the climate model that comes next, this sampler gives
# [over ten times as many](../jupyter-book/benchmarks.md) effective draws a second as the bridges do. Keep the bridges for a model that is far from linear.
#
# ## A climate model with a deep ocean
#
# One box is too simple for the Earth, where heat leaks into the deep ocean for centuries. That leak matters to us, because a
# sensitive climate that buries its heat quickly warms at first like an insensitive one that does not. So we replace the box by a
# column of water. On top is the *mixed layer*, about 90 m deep, which the wind keeps well stirred. Under it lie 39 layers, each 100 m thick.
#
# Heat moves through the column in two ways. Eddies stir warm water into the cold below, at a rate set by the *diffusivity* $K$, in m² a
# year. (An italic $K$ is this, and an upright K is a kelvin.) And cold water sinks to the bottom near the poles, and rises slowly
# everywhere else, which is called *upwelling*. A model that tracks only the planet's heat is an *energy balance model*, and this kind is an *upwelling-diffusion* one.

# %% tags=["hide-input"]
fig, sketch = plt.subplots(figsize=(5, 2.8))
layers = {"$T_0$  mixed layer": 5, "$T_1$": 4, "$T_2$": 3, "⋮": 2, "$T_{39}$": 1}
for name, level in layers.items():
    sketch.bar(0, 1, 6, level - 1, align="edge", color=sky, alpha=0.12 * level, ec="k")
    sketch.text(0.2, level - 0.5, name, va="center")
arrows = [
    ("$Q$", (1.2, 6), (1.2, 5), red),
    ("$3.71\\,T/S$", (3.2, 5), (3.2, 6), red),
    ("$K$", (2.2, 3.8), (2.2, 2.2), red),
    ("$w$", (4.4, 0.5), (4.4, 4.4), blue),
    ("polar\nsinking", (6.5, 4.5), (6.5, 0.5), blue),
]
for name, start, end, colour in arrows:
    sketch.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour})
    sketch.text(start[0] + 0.2, (start[1] + end[1]) / 2, name, color=colour)
sketch.set(xlim=(-0.1, 8.5), ylim=(-0.1, 6.1), title="The column")
sketch.axis("off")
page.figure(fig, "sketch")

# %% [markdown]
# <a id="fig-sketch" title="A stack of ocean layers, with arrows for forcing, heat loss, diffusion, upwelling and polar sinking."></a>
# **Figure 3.7.** The flows of heat (red) and of water (blue) in the column.
#
# Number the layers from 0 at the top. Layer $i$ has the thickness $h_i$, and has warmed by $T_i$. It gains the flow $F_i$
# through its top, and loses $F_{i+1}$ through its bottom:
#
# <a id="eq-column"></a>
#
# $$
# \begin{aligned}
# h_i \frac{dT_i}{dt} &= F_i - F_{i+1}, \\
# F_0 &= \frac{Q - 3.71\, T/S}{f c}, \\
# F_i &= K\, \frac{T_{i-1} - T_i}{\Delta_i} \\
# &\quad - w\,(T_i - 0.2\, T_0) .
# \end{aligned}
# \tag{3.13}
# $$
#
# Each $F_i$ is a flow of heat divided by $c$, the heat capacity of a cubic metre of water. Nothing passes through the sea floor, so $F_{40} = 0$.
#
# - At the surface, $F_0$ is the imbalance of [(3.1)](#eq-box). Land stores almost no heat, so the whole imbalance enters the share
#   $f = 0.685$ of the globe that is sea. Land warms 1.4 times as much as sea, so the global warming $T$ is $1.126\, T_0$.
# - The term in $K$ carries heat from a warmer layer to a cooler one, across a distance $\Delta_i$ of 100 m, or 50 m just under the mixed layer.
# - The term in $w$ is the upwelling. Rising water carries its warmth $T_i$ up, and the polar water that replaces it brings down
#   a fifth of the surface's warming. The speed $w$ is 5 m a year at first. Warmer water sinks less readily, so $w$
#   falls as the surface warms, and would stop at 12 K. This is what makes the model slightly nonlinear.

# %%
c = 0.1272  # W yr/m³/K
Delta = np.r_[50, np.full(38, 100)]  # m
h = np.r_[90, np.full(39, 100)]  # m


def warming_rates(T, Q, S, K):
    w = 5 * (1 - T[0] / 12)
    F = np.zeros(41)
    F[0] = (Q - 3.71 * 1.126 * T[0] / S) / (0.685 * c)
    F[1:40] = K * (T[:-1] - T[1:]) / Delta - w * (T[1:] - 0.2 * T[0])
    return (F[:-1] - F[1:]) / h


# %% [markdown]
# To try it, raise CO₂ by 1% a year until it has doubled, which takes 70 years, and then hold it there. We step the column forward
# by months. The library's model is a little fuller, with such a column and a box of land in each hemisphere.

# %%
column_S, column_K = 3, 2000  # K, and m² a year
doubling = 3.71 * np.minimum(np.arange(200) / 70, 1)
T = np.zeros(40)
column = []
for Q_now in np.repeat(doubling, 12):
    T = T + warming_rates(T, Q_now, column_S, column_K) / 12
    column.append(T)
by_hand = 1.126 * np.array(column)[5::12, 0]  # in the middle of each year

full = uq.simulators.energy_balance(doubling, column_S, diffusivity=column_K)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.9))
ax.plot(column_S * doubling / 3.71, ":", color=grey, label="at equilibrium")
ax.plot(full.temperature, label="uqlib")
ax.plot(by_hand, "--", label="by hand")
ax.set(xlabel="year", ylabel="global warming (K)")
ax.set(title=f"CO₂ doubles, with S = {column_S:g} K")
ax.legend(fontsize=9)
page.numbers(".2f", column_gap=np.abs(by_hand - full.temperature).max())
page.figure(fig, "column", "simulated")

# %% [markdown]
# <a id="fig-column" title="Two close curves of warming that lag behind a dotted line and stay below three kelvin."></a>
# **Figure 3.8.** The ocean holds the warming back for centuries. Our column is
# within <span data-n="column_gap">0.13</span> K of the library's model, whose land answers a forcing at once.
#
# ## Setting up the real problem
#
# ### The observations and their errors
#
# The surface temperature alone cannot separate $S$ from $K$. So we add a second record, the *heat content* of the top 700 m of the ocean,
# which starts in 1955, and shows how much heat has been buried. The two, end to end, take the place of $y$.

# %%
heat = load("heat_content").sel(year=slice(last_year))
observed = np.concatenate([temperature.temperature, heat.heat_content])


# %% [markdown]
# Their errors are not only those of measurement. The real climate has warm and cool spells that nothing forced, such as El Niño,
# and our model has none. This is *internal variability*, which we call weather for short. We cannot measure it apart from
# the forced changes in the real record. So we borrow it from a long run of a complex climate model, HadGEM3, whose forcing
# was held steady. An autoregression fitted to that run gives the weather's covariance, and we add the measurements' variances to its diagonal.
# The result, `R_real` in the code, is our $R$ from here on. Thus we already allow for misses that persist, and $dQ$ is for whatever weather cannot explain.


# %%
def errors_of(name, record, **factors):
    stored = load("variability")
    variance = float(stored[f"{name}_noise_variance"])
    weather = uq.Autoregression(stored[f"{name}_coefficients"], variance)
    return weather.error_covariance(record.year, record.sd, **factors)


R_real = linalg.block_diag(
    errors_of("temperature", temperature),
    errors_of("heat_content", heat, sd_factor=1.8, variance_factor=1.25),
)

# %% [markdown]
# The factors of 1.8 and 1.25 are Tomassini and his colleagues' allowance for doubt about the heat content: the first widens its standard
# errors, and the second the variance of its weather. Our run of HadGEM3 has no output for the ocean, so its summed imbalance of energy stands in for heat content.
#
# ### Nine kinds of forcing
#
# The known forcing is the sum of nine components. Three are due to *aerosols*: specks and droplets that hang in the air, many of
# them from burning coal, oil and wood. Most aerosols cool, and so they have hidden a part of the greenhouse warming. How large a part
# is poorly known, because they wash out within days, vary from place to place, and alter clouds in ways that are hard to measure.
#
# | component | what it does |
# |---|---|
# | `greenhouse_gases` | CO₂, methane and other long-lived gases slow the escape of heat. They warm. |
# | `stratospheric_ozone` | Ozone traps heat too, so the thinning of the high ozone layer cools a little. |
# | `tropospheric_ozone` | Pollution makes ozone in the lower air, which warms. |
# | `sulphate_direct` | Aerosols from the sulphur in fuel reflect sunlight, and cool. |
# | `aerosol_indirect` | Aerosols seed more and smaller droplets in clouds, which makes the clouds brighter. This cools. |
# | `carbonaceous` | Among the aerosols in smoke, soot absorbs sunlight and paler ones reflect it. Here they warm a little on balance. |
# | `stratospheric_water` | Methane breaks down to water vapour high in the air, which warms a little. |
# | `volcanic` | Eruptions throw sulphate above the rain, where it cools for a year or two. |
# | `solar` | The sun brightens and dims slightly, in an 11-year cycle and more slowly. |
#
# ### Fourteen constants, and their priors
#
# We know the timing of each component better than its size. So we multiply each one's whole history by an unknown *scale*, where 1 means
# “just as reconstructed”. Each scale has a prior with mean 1. It is normal if the doubt is a percentage. It is *log-normal*, meaning that
# its logarithm is normal, if the doubt is a factor: `factor_of(2)` says that the forcing could easily be twice or half as large.
# The 10% for greenhouse gases is from Tomassini and his colleagues. **The other eight widths are this book's own choice.**
#
# Five more constants are unknown: $S$, $K$, the mixed layer's depth, and an *offset* to add to each kind of prediction. The offsets are needed
# because the model measures change from 1765, and the observations measure it from a recent average.
# The prior of $S$ is made from the parameters at the top of the notebook, and unless you change them it is uniform from 1 to 10 K.
# Every analysis below reads this one dictionary. So you can put another of SciPy's distributions in any entry, and run the cells that follow.


# %%
def factor_of(k):  # log-normal with mean 1
    return stats.lognorm(np.log(k), scale=np.exp(-(np.log(k) ** 2) / 2))


priors = {
    "sensitivity": S_prior,  # K
    "diffusivity": stats.uniform(100, 9900),  # from 100 to 10,000 m² a year
    "mixed_layer_depth": stats.norm(90, 10),  # m
    "temperature_offset": stats.norm(-0.35, 0.25),  # K
    "heat_offset": stats.norm(-15, 10),  # 10²² J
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

# %%
prior_mean = {name: prior.mean() for name, prior in priors.items()}
prior_sd = {name: prior.std() for name, prior in priors.items()}

# %% tags=["hide-input"]
aerosols = ["sulphate_direct", "aerosol_indirect", "carbonaceous"]
minor_gases = ["stratospheric_ozone", "tropospheric_ozone", "stratospheric_water"]
groups = [
    (0, "greenhouse gases", ["greenhouse_gases"], red),
    (0, "ozone and water vapour", minor_gases, green),
    (0, "the three aerosols", aerosols, blue),
    (1, "volcanoes", ["volcanic"], grey),
    (1, "the sun", ["solar"], orange),
]
fig, axes = plt.subplots(2, sharex=True, figsize=(5.5, 4.8), height_ratios=(3, 2))
for panel, group, members, colour in groups:
    total = forcing[members] @ [prior_mean[n] for n in members]
    doubt = np.linalg.norm(forcing[members] * [prior_sd[n] for n in members], axis=1)
    axes[panel].plot(years, total, color=colour, lw=1.2, label=group)
    edges = total - doubt, total + doubt
    axes[panel].fill_between(years, *edges, color=colour, alpha=0.2, lw=0)
axes[0].set(ylabel="forcing (W/m²)", title="Caused by people")
axes[1].set(xlabel="year", ylabel="forcing (W/m²)", title="Natural")
axes[0].legend(fontsize=9, loc="upper left")
axes[1].legend(fontsize=9, loc="lower center", ncols=2, bbox_to_anchor=(0.65, 0))
page.figure(fig, "components", "substitute")

# %% [markdown]
# <a id="fig-components" title="Above, a greenhouse forcing that rises steeply in a narrow band, and an aerosol forcing that falls in a wide one. Below, sharp volcanic dips and a nearly level solar forcing."></a>
# **Figure 3.9.** The nine components in five groups, with bands of one prior standard deviation. The volcanic forcing is measured
# from its long-run average, so it is slightly positive in quiet years.
#
# Notice the width of the aerosols' band. If they have cooled strongly, the net forcing has been small, and it took a sensitive
# climate to make the warming that we saw. If they have cooled weakly, a low $S$ will do. This is a main reason why the record leaves $S$ in doubt.
#
# We shall compare two analyses.
#
# 1. The *baseline* has no $dQ$, and estimates all fourteen constants.
# 2. The *main analysis* adds $dQ$. As that could mimic a change in most of the scales, it holds the nine at the baseline's most probable
#    values, and estimates the five constants that are left.
#
# The folded cell defines `most_probable`, which climbs to the peak of the baseline's posterior. ([A side study](3c-forecasts.ipynb) goes through that search.)
# `ClimateRecord` wraps the climate model as a function of constants and a path, like our `box`. It uses a held value for any scale that it is not given.

# %% tags=["hide-input"]
no_dQ = np.zeros(len(years))
limits = {"sensitivity": (0.3, 19), "diffusivity": (30, np.inf)}  # the model runs here


def reach(name, tail=1e-6):
    """The ends of a prior, or nearly so. The record can pull S far into a tail."""
    ends = priors[name].ppf([tail, 1 - tail])
    return np.clip(ends, *limits.get(name, (-np.inf, np.inf)))


def most_probable(step=1e-6):
    """The constants at the baseline's peak. We search in prior standard deviations."""
    climate = uq.simulators.ClimateRecord(forcing, temperature.year, heat.year)
    errors = stats.multivariate_normal(cov=R_real)
    centre = np.array([prior.median() for prior in priors.values()])
    spread = np.array([prior_sd[name] for name in priors])

    def cost(z):  # and its gradient, by steps towards the priors' medians
        steps = np.where(z > 0, -step, step)
        x = centre + spread * np.vstack([z, z + np.diag(steps)])
        runs = [climate(dict(zip(priors, row, strict=True)), no_dQ) for row in x]
        log_p = errors.logpdf(observed - runs)
        for values, prior in zip(x.T, priors.values(), strict=True):
            log_p += prior.logpdf(values)
        return -log_p[0], (log_p[0] - log_p[1:]) / steps

    bounds = ([reach(name) for name in priors] - centre[:, None]) / spread[:, None]
    peak = optimize.minimize(cost, np.zeros(len(priors)), jac=True, bounds=bounds)
    return pd.Series(centre + spread * peak.x, list(priors))


# %%
held = most_probable()[forcing.columns].round(1).to_dict()
model = uq.simulators.ClimateRecord(forcing, temperature.year, heat.year, fixed=held)
unheld = {name: prior for name, prior in priors.items() if name not in held}
held

# %% [markdown]
# A scale can be well under 1 without the record's asking for it, because a log-normal density peaks below its mean.
#
# ## The baseline, on a grid
#
# We shall want the posterior of $S$ under many priors for $dQ$, and for hundreds of simulated records. A chain for each would be
# slow, so we prepare a shortcut. Once $S$ and $K$ are given, the model is nearly linear in the path, and in all the other
# constants too. If their priors are normal, we can integrate them all out, as we did the path in [(3.7)](#eq-marginal). Each
# independent source of doubt adds its own term to the record's covariance:
#
# <a id="eq-grid"></a>
#
# $$
# \begin{aligned}
# y \mid S, K &\sim N(m,\; \Sigma), \\
# \Sigma &= R + JJ^\top + \sigma^2 G V_\tau G^\top .
# \end{aligned}
# \tag{3.14}
# $$
#
# Here $m$ is a run at the priors' means. $J$ has a column for each of those other constants that we estimate: the change in
# the run when that constant is raised by one prior standard deviation. $G$ is the model's Jacobian. And we have written $V$ as
# $\sigma^2$ times a matrix of correlations $V_\tau$, to bring $\sigma$ into view.

# %%
V_tau = np.exp(-np.abs(years[:, None] - years) / tau)


def linearised(S, K, estimated):
    """m, J and G, where `estimated` names the constants that are not held."""
    node = {"sensitivity": S, "diffusivity": K}
    others = [name for name in estimated if name not in node]
    at = node | {name: prior_mean[name] for name in others}
    m = model(at, no_dQ)
    raised = [model(at | {name: at[name] + prior_sd[name]}, no_dQ) for name in others]
    J = np.transpose(raised - m)
    return m, J, model.jacobian(at)


# %% [markdown]
# Only two unknowns are left, so we need no chain. We lay a grid over $S$ and $K$, and call each of its points a *node*. The posterior
# probability of a node is its prior probability times the marginal likelihood, scaled so that they sum to 1. The folded cell does
# the bookkeeping. It gives us `posterior(sd, records)`, where `sd` is $\sigma$, and a $\sigma$ of 0 means the baseline, with its scales free.
# From its result, `mean_of_S` and `sd_of_S` summarise $S$ for each record.
#
# <details><summary>How the grid is laid out, and what it approximates</summary>
#
# We cut the range of each prior into cells of equal width in the logarithm, and put a node in the middle of each. So the nodes are closest
# at a low $S$, where the model's response changes fastest. A node's prior probability is that of its cell. The costly pieces of [(3.14)](#eq-grid) do not depend
# on $\sigma$ or on the record, so we find them once at every node, for each of the two analyses.
#
# A prior that is not normal enters $m$ and $J$ by its mean and standard deviation alone. That is an approximation for the four
# log-normal scales. [A side study](3c-forecasts.ipynb) checks it against a chain, and finds that it puts the baseline's $S$ a little high.
#
# </details>


# %% tags=["hide-input"]
def cells(name, count):
    """A constant's nodes, and their prior weights."""
    edges = np.geomspace(*reach(name), count + 1)
    return np.sqrt(edges[:-1] * edges[1:]), np.diff(priors[name].cdf(edges))


S_nodes, S_weights = cells("sensitivity", size.nodes[0])
K_nodes, K_weights = cells("diffusivity", size.nodes[1])
log_prior = np.log(np.outer(S_weights, K_weights)).ravel()


def pieces(S, K, estimated):
    m, J, G = linearised(S, K, estimated)
    return m, J, G @ V_tau @ G.T


nodes = [(S, K) for S in S_nodes for K in K_nodes]
scales_free = [pieces(S, K, priors) for S, K in nodes]
scales_held = [pieces(S, K, unheld) for S, K in nodes]


def terms(node, sd, records, kept=slice(None)):
    """The misfit of each record at one node, and the volume."""
    m, J, GVG = node
    Sigma = R_real + J @ J.T + sd**2 * GVG
    return two_terms((records - m)[:, kept], Sigma[kept][:, kept])


def posterior(sd, records, kept=slice(None)):
    """The probability of each node (rows), for each record (columns)."""
    grid = scales_free if sd == 0 else scales_held
    log_p = []
    for node, log_weight in zip(grid, log_prior, strict=True):
        misfit, volume = terms(node, sd, records, kept)
        log_p.append(log_weight - misfit - volume)
    return special.softmax(log_p, axis=0)


S_at_node = np.array([S for S, K in nodes])


def mean_of_S(p):
    return S_at_node @ p


def sd_of_S(p):
    squares = (S_at_node[:, None] - mean_of_S(p)) ** 2
    return np.sqrt(np.sum(p * squares, axis=0))


# %%
baseline = posterior(0, observed[None])  # a table of records, with just one row
S_baseline, sd_baseline = mean_of_S(baseline).item(), sd_of_S(baseline).item()

# %% tags=["hide-input"]
page.numbers(".1f", S_baseline=S_baseline, sd_baseline=sd_baseline)
page.numbers(".1f", S_before=prior_mean["sensitivity"])
page.numbers(".1f", sd_before=prior_sd["sensitivity"])
page.numbers("g", main_sigma=sigma, tau=tau)
page.expect(abs(S_baseline - 3) < sd_baseline, "The usual 3 K is well within")

# %% [markdown]
# The prior of $S$ has a mean of <span data-n="S_before">5.5</span> K, and a standard deviation of <span data-n="sd_before">2.6</span> K.
# In the baseline, $S$ has a posterior mean of <span data-n="S_baseline">3.9</span> K, and a standard deviation of
# <span data-n="sd_baseline">1.7</span> K. The usual 3 K is well within that range. Before you read on, make a guess. When we add a
# wandering forcing, and so admit more doubt, what will happen to those two numbers?
#
# ## The puzzle: the sensitivity collapses
#
# The main analysis has $\sigma$ = <span data-n="main_sigma">1</span> W/m² and $\tau$ = <span data-n="tau">18</span> years. Tomassini and his colleagues chose their values, which are our defaults, by
# *cross-validation*, which asks how well each observation is predicted from the others. A $\sigma$ of 1 W/m² may seem a
# cautious choice, as it leaves room for almost any error in the forcing. We run the exact sampler, with the same call as for the box.
# In the table, `low` and `high` are the ends of a 95% interval, and the last two columns are the primer's checks of the chains.

# %%
process = uq.OrnsteinUhlenbeck(sd=sigma, timescale=tau)
problem = uq.Smoothing(model, unheld, process, years, observed, R_real)
settings = {"method": "linear", "warmup": size.warmup, "chains": 2, "n_jobs": 1}
rng = stream("chain")
draws = page.settled(problem.sample, size.draws, profile, rng=rng, **settings)
page.table(uq.summarise(draws).drop(columns="sd"), ".1f", r_hat=".2f", ess=".0f")


# %% tags=["hide-input"]
def fan(ax, x, values):
    low, middle, high = values.quantile([0.05, 0.5, 0.95], ["chain", "draw"])
    ax.fill_between(x, low, high, alpha=0.25, lw=0)
    ax.plot(x, middle, lw=1.2)


def rise_of(paths):
    """The mean of the last decade, less that of the decade 40 years before."""
    return np.ravel(paths[..., -10:].mean(axis=-1) - paths[..., -50:-40].mean(axis=-1))


fig, axes = plt.subplots(2, sharex=True, figsize=(5.5, 4.6))
fan(axes[0], temperature.year, draws.fitted[..., : len(temperature.year)])
axes[0].plot(temperature.year, temperature.temperature, "k.", ms=2)
axes[0].set(ylabel="temperature (K)", title="The fit")
fan(axes[1], years[shown], draws.path[..., shown])
axes[1].axhline(0, color=grey, lw=0.6)
axes[1].set(xlabel="year", ylabel="dQ (W/m²)", title="The missing forcing")
late_rise = rise_of(draws.path.values).mean()
page.numbers(".1f", late_rise=late_rise, S_chain=float(draws.sensitivity.mean()))
page.expect(draws.sensitivity.mean() < 1.5, "far below the usual estimates")
page.expect(late_rise > 0.25, "climbs in the last decades, and supplies")
mixing = uq.summarise(draws)
page.expect((mixing.r_hat < 1.05) & (mixing.ess > 100), "the chains have settled")
page.figure(fig, "fit", *kinds)

# %% [markdown]
# <a id="fig-fit" title="Above, a band that follows the observed temperatures through their slow swings. Below, an extra forcing that wanders, and climbs in the last decades."></a>
# **Figure 3.10.** Medians and 90% bands, with the observations as dots. The upper band is for the model's temperature,
# without weather or errors of measurement, so many dots lie outside it. On average dQ is
# <span data-n="late_rise">0.9</span> W/m² higher in the last decade than it was 40 years before.
#
# The fit follows the slow swings that [Figure 3.1](#fig-problem) missed, and the chains have settled. But the mean of $S$ is <span data-n="S_chain">1.2</span> K, far below
# the usual estimates. The path shows how such an insensitive climate can match the record: $dQ$ climbs in the last decades, and supplies the
# warming that, with so low an $S$, the greenhouse gases cannot. Taken at its word, the analysis has found a large, unknown cause of global warming. Should we believe it?
#
# First let us watch it happen, by turning $\sigma$ up from zero on the grid. The figure and the table below show the result.

# %%
sigmas = sorted({0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, sigma})
real = {sd: posterior(sd, observed[None]) for sd in sigmas}


# %% tags=["hide-input"]
def mass_of_S(p):
    return p.reshape(len(S_nodes), -1).sum(axis=1)


def curve_of(p):
    """The density of log S, through the grid's nodes, with a peak of 1."""
    spline = interpolate.CubicSpline(np.log(S_nodes), np.log(mass_of_S(p) + 1e-300))
    S = np.geomspace(*S_range, 200)
    height = np.exp(spline(np.log(S)))
    return S, height / height.max()


def in_kelvin(ax):
    ticks = [0.5, 1, 2, 3, 5, 10]
    ax.set(xscale="log", xlabel="climate sensitivity S (K)")
    ax.set_xticks(ticks, ticks)
    ax.set_xlim(S_range)
    ax.minorticks_off()


def mean_dQ(sd):
    m, J, G = linearised(*nodes[real[sd].argmax()], unheld)
    return gain(G, sd**2 * V_tau, R_real + J @ J.T) @ (observed - m)


def draw_sigma(sd):
    fig, (top, bottom) = plt.subplots(2, figsize=(5.5, 4.1), layout="none")
    fig.subplots_adjust(0.12, 0.11, 0.98, 0.97, hspace=0.42)
    top.fill_between(*curve_of(real[sd]), alpha=0.5, lw=0)
    top.plot(*curve_of(real[0]), "k--", lw=0.8, label="no dQ, scales free")
    top.set(ylabel="posterior density", ylim=(0, 1.08), yticks=[])
    top.legend(loc="upper right", fontsize=9, borderaxespad=0)
    in_kelvin(top)
    bottom.axhline(0, color=grey, lw=0.6)
    bottom.plot(years[shown], dQ_at[sd], color=red)
    bottom.set(xlabel="year", ylabel="dQ (W/m²)", ylim=dQ_range)
    return fig


dQ_at = {sd: mean_dQ(sd)[shown] for sd in sigmas}
dQ_range = np.quantile(list(dQ_at.values()), [0, 1]) + [-0.2, 0.2]
S_range = reach("sensitivity").round(2)
first = sigmas.index(sigma)
page.slider(draw_sigma, sigmas, "sigma", *kinds, label="σ (W/m²)", start=first)

# %% [markdown]
# <a id="fig-sigma" title="Above, a wide posterior for the sensitivity around three kelvin, which narrows and slides to the lower limit of one kelvin as sigma grows. Below, an extra forcing that grows from nothing into a rising curve."></a>
# **Figure 3.11.** Take σ to 0, and raise it. Above is the posterior of log S, scaled to a fixed height. Below is the mean of dQ
# at the most probable node. Watch dQ take over the warming as S gives it up.

# %% tags=["hide-input"]
by_sigma = pd.DataFrame(
    [np.r_[mean_of_S(real[sd]), sd_of_S(real[sd])] for sd in sigmas],
    index=pd.Index(sigmas, name="σ (W/m²)"),
    columns=["mean of S (K)", "its sd (K)"],
)
page.table(by_sigma, ".2f")
S_real, spread_real = by_sigma.iloc[:, 0], by_sigma.iloc[:, 1]
page.numbers(".1f", S_main=S_real[sigma], sd_main=spread_real[sigma])
page.expect(mass_of_S(real[sigma]).argmax() == 0, "piles up against")
page.expect(abs(S_real[sigma] - draws.sensitivity.mean()) < 0.2, "as the chain found")
page.expect(spread_real.iloc[1:] < spread_real[0], "narrower than the baseline's")
page.expect(spread_real[0.1] < spread_real[0.2], "at first widens it again a little")
page.expect(mass_of_S(real[1]).argmax() == 0, "is squeezed against the limit")


# %% [markdown]
# A large $\sigma$ moves the posterior of $S$ until it piles up against the prior's lower limit. The mean goes from
# <span data-n="S_baseline">3.9</span> K in the baseline to <span data-n="S_main">1.2</span> K in the main analysis, as the chain found.
#
# You may have guessed that the posterior would at least be wider. But for every $\sigma$ the posterior is narrower than the baseline's, and its standard deviation falls from
# <span data-n="sd_baseline">1.7</span> to <span data-n="sd_main">0.2</span> K. Follow the table down. The first step, to
# $\sigma = 0.1$, narrows it because we hold the scales, and so throw away our doubt about them. Raising $\sigma$ at first widens it again a little, as
# one would expect. But then the posterior slides down, and is squeezed against the limit.
# [With the scales free throughout](3c-forecasts.ipynb), it narrows too.
#
# So we have a puzzle. We meant only to admit that we do not know the forcing. Why should that make us sure that $S$ is low?
#
# ## A test: are the volcanoes to blame?
#
# Tomassini and his colleagues met the same collapse, and offered a physical explanation. Look back at [Figure 3.1](#fig-problem), where two features of the
# record bear on $S$. The long warming asks for a high value. But the observed dips after eruptions are small, and a sensitive model
# cools too much, so they ask for a low one. Without $dQ$, the long warming prevails. With it, a slow rise in $dQ$ can explain the warming,
# though it cannot cancel a sudden dip. That would leave the eruptions to decide $S$ alone.
#
# <a id="no-eruptions"></a>
# This explanation makes two predictions, and we can test both. First, if the eruptions pull $S$ down, it should recover when we hide them. Call a year
# volcanic if its volcanic forcing is below −0.5 W/m², and drop every observation in such a year or in the three after it, while the cooling fades.

# %%
eruptions = years[forcing.volcanic < -0.5]
disturbed = eruptions[:, None] + np.arange(4)
when = np.concatenate([temperature.year, heat.year])
quiet = ~np.isin(when, disturbed)
S_quiet = mean_of_S(posterior(sigma, observed[None], kept=quiet)).item()

# %% tags=["hide-input"]
page.numbers("d", dropped=np.sum(~quiet), observations=len(observed))
page.numbers(".2f", S_quiet=S_quiet, S_all=S_real[sigma])
page.expect(S_quiet < 1.1 * S_real[sigma], "It does not recover")


# %% [markdown]
# It does not recover. Without those <span data-n="dropped">42</span> of the <span data-n="observations">192</span> observations, the mean of $S$ is
# <span data-n="S_quiet">1.24</span> K, against <span data-n="S_all">1.23</span> K with them.
#
# Second, the explanation blames a fault in the model's physics, so the collapse should vanish if there is no such fault. We can arrange that, by
# simulating records from the model itself. Our *calm* records have $S = 3$ K and $K = 2000$ m² a year, which the priors allow. They have the held scales, the other
# constants at their priors' means, no $dQ$ at all, and errors drawn from $R$. The model's response to their volcanoes is perfect. We analyse each just as we did the real one.


# %%
true_S, true_K = 3, 2000


def simulate(paths, rng, S=true_S):
    truth = {name: prior_mean[name] for name in unheld}
    truth |= {"sensitivity": S, "diffusivity": true_K}
    runs = np.array([model(truth, path) for path in paths])
    return runs + rng.standard_normal(runs.shape) @ np.linalg.cholesky(R_real).T


calm_records = simulate([no_dQ] * size.records, stream("calm"))
calm = {sd: posterior(sd, calm_records) for sd in (0, sigma)}

# %% tags=["hide-input"]
S_wild = mean_of_S(calm[sigma]).mean()
page.numbers("d", records=size.records)
page.numbers(".1f", S_gentle=mean_of_S(calm[0]).mean(), S_wild=S_wild)
for name, value in {"sensitivity": true_S, "diffusivity": true_K}.items():
    page.expect(0.01 < priors[name].cdf(value) < 0.99, "which the priors allow")
page.expect(S_wild < true_S / 2, "needs no fault in the physics")

# %% [markdown]
# Over <span data-n="records">400</span> such records, the baseline's posterior means average <span data-n="S_gentle">3.0</span> K. With the main
# analysis's $\sigma$ they average <span data-n="S_wild">1.3</span> K, though we know that the truth is 3 K. Both predictions have failed. The collapse needs no
# eruptions, and it needs no fault in the physics. Its cause must lie in the statistics.
#
# ## The resolution: a wide prior is a strong claim
#
# Go back to one number. Suppose that there is no known forcing, and that a missing one, with $\sigma = 1$ W/m², lasts long enough for the box
# to settle. The warming is then $S\,dQ/3.71$. Before we look, a climate with $S = 1.5$ K expects a swing of about 0.4 K, up or down. One with
# $S = 4.5$ K expects three times as much. Now we measure, with our error of 0.1 K, and find a swing of just 0.1 K.

# %%
swing = {S: stats.norm(0, np.hypot(S / 3.71, error_sd)) for S in (1.5, 4.5)}
seen_swing = 0.1  # K
odds = swing[1.5].pdf(seen_swing) / swing[4.5].pdf(seen_swing)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.8))
possible = np.linspace(-3, 3, 301)
for (S, expected), colour in zip(swing.items(), (blue, red), strict=True):
    ax.plot(possible, expected.pdf(possible), color=colour, label=f"S = {S} K")
    ax.plot(seen_swing, expected.pdf(seen_swing), "o", color=colour)
ax.axvline(seen_swing, color="k", ls=":", lw=1, label="observed")
ax.set(xlabel="swing in temperature (K)", ylabel="density (per K)", ylim=(0, None))
ax.legend(fontsize=9)
page.numbers(".1f", odds=odds)
page.figure(fig, "occam")

# %% [markdown]
# <a id="fig-occam" title="A tall, narrow bell curve and a low, wide one, both centred on zero. At an observation near zero the narrow one is about three times as high."></a>
# **Figure 3.12.** What two climates predict under the same unknown forcing. Each curve has an area of 1, so the wider one must be lower.
#
# Both climates can fit that observation with ease, and both have a misfit near zero. Yet the insensitive one is <span data-n="odds">2.8</span> times
# as likely, since the sensitive one spent most of its probability on large swings that did not come. This is the volume of [(3.7)](#eq-marginal) at
# work. The penalty that it puts on a model which could have explained many other records is called the *Occam factor*, after the
# principle of preferring the simpler explanation.
#
# A factor of three is mild. But a long record gives $dQ$ many separate chances to swing, and each quiet spell multiplies the odds again.
# Here are the two terms for the calm records, with all their observations.

# %% tags=["hide-input"]
at_true_K = [pieces(S, true_K, unheld) for S in S_nodes]
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(5.5, 3.1))
best_S = []
for ax, sd in zip(axes, (0.2, sigma), strict=True):
    found = [terms(node, sd, calm_records) for node in at_true_K]
    misfits = np.array([misfit.mean() for misfit, _ in found])
    volumes = np.array([volume for _, volume in found])
    curves = {"misfit": misfits, "volume": volumes, "their sum": misfits + volumes}
    for (name, curve), style in zip(curves.items(), ("--", ":", "k-"), strict=True):
        ax.plot(S_nodes, curve - np.interp(true_S, S_nodes, curve), style, label=name)
    best_S.append(S_nodes[np.argmin(misfits + volumes)])
    ax.set(title=f"σ = {sd:g} W/m²", ylim=(-16, 16))
    in_kelvin(ax)
axes[0].set(ylabel=f"−log likelihood, from that at {true_S:g} K")
axes[0].legend(loc="lower right", fontsize=9)
page.expect(abs(np.log(best_S[0] / true_S)) < 0.3, "the volume only nudges it")
page.expect(best_S[1] == S_nodes[0], "their sum is least at the bottom")
page.expect(misfits[-1] < misfits[0], "The misfit still favours a high")
page.figure(fig, "collapse", "simulated")

# %% [markdown]
# <a id="fig-collapse" title="Two panels of curves against sensitivity. On the left the sum has a valley near three kelvin. On the right the volume rises steeply, and the sum is lowest at one kelvin."></a>
# **Figure 3.13.** The two terms of [(3.7)](#eq-marginal), averaged over <span data-n="records">400</span> simulated records whose
# true S is 3 K, with K and the scales at their true values. Lower is more likely.
#
# With a small $\sigma$, on the left, a wrong $S$ cannot fit the record. The misfit has a valley at the truth, and the volume only nudges it. On the right,
# $dQ$ can repair the fit for any $S$, so that valley is gone. The misfit still favours a high $S$, whose wide predictions excuse any miss. But the volume climbs
# faster than the misfit falls, and their sum is least at the bottom of the prior's range.
#
# So a large $\sigma$ is not a statement of ignorance. It *asserts* that the forcing has swung widely, decade after decade.
# A sensitive climate would have swung with it. The record did not, and so Bayes' rule concludes, correctly on those premises, that the climate is
# insensitive. The late rise in $dQ$ then follows, since something must supply the warming. It is no discovery: the method finds such a rise in the calm
# records too, from which nothing is missing. There it averages <span data-n="calm_rise">0.8</span> W/m². When a flexible term drives a constant to a value that is hard to believe, suspect the model, and remember that the
# prior on that term is part of the model.
#
# ## Where it fails
#
# - **The answer depends on $\sigma$, and cross-validation is a poor guide to it.** A year's neighbours share its slow error, so they predict it well
#   under any $\sigma$. The marginal likelihood does notice swings that fail to come. [The first side study](3b-freedom.ipynb) uses it, and finds that
#   this record calls for a small $\sigma$, or none.
# - **A path absorbs every kind of fault.** It soaks up weather, a wrong ocean and a wrong $S$ as readily as a missing forcing. Its shape can suggest
#   what to look for, but cannot prove it.
# - **A closer fit need not forecast better.** Whatever $dQ$ explains in the past fades within a few $\tau$ in the future.
#   [The second side study](3c-forecasts.ipynb) forecasts the years after 2003, and the main analysis runs cold.
# - **The fast methods need a nearly linear model.** If it is far from linear, the joint move sticks, and the grid is simply wrong. The bridges
#   remain valid, but crawl along any ridge.
#
# ## Try another prior, or your own record
#
# Change the parameters at the top of the notebook and run it all, or [rerun it from a terminal](../jupyter-book/rerunning.md). The held scales, the chain, the grid and
# the simulated records all follow. The one-box example does not change.
#
# - **Another range for $S$.** Set `S_low` and `S_high`. If the posterior follows the lower limit down, it was the limit that held it up.
# - **An informed prior.** Set `S_median` to 3. The prior is then log-normal with that median, and `S_spread` is the standard deviation of $\log S$. Its tails
#   beyond `S_low` and `S_high` are cut off. For any other form, or any other constant, edit `priors`.
# - **A longer record.** `last_year` can be as late as 2025, where the heat content ends. The temperatures end in 2022, so any later year adds only its heat. After 2005 the
#   forcing is a scenario, and not a reconstruction, so $dQ$ then has that scenario's errors to mend as well.
# - **Your own temperatures.** `temperature_file` names a table with a row for each year, and the columns `year` and `temperature`: the global mean in K or °C. Any
#   baseline will do, as we shift your record to have the same mean as ours. A column `sd` gives the standard errors of measurement, and without it we use our record's.
#   Years may be missing. We use those from 1861 to `last_year`, and need at least 20.
#
# ## What to remember
#
# - An Ornstein-Uhlenbeck prior lets an input wander by about $\sigma$ and forget over a time $\tau$. If the model is
#   linear, conditioning gives the whole path at once.
# - Bridges sample a path in any model, and are accepted by their likelihood alone. They crawl when a constant and the
#   path can stand in for each other.
# - If the model is nearly linear, propose both together from a linear approximation, and correct by the full model. Hold the noise
#   behind the path while the constants move.
# - A marginal likelihood has a misfit and a volume. A wide prior on the path charges a sensitive model for swings that never
#   came. So more doubt about an input can make the posterior of a constant *narrower*, around a wrong value.
# - Before you trust a flexible term, run the whole analysis on simulated records whose truth you know.
#
# Our simulated records came from the very model that we fitted, which is the easiest test that a method can face. [Chapter 7](7-warming.ipynb) sets a harder
# one. With the same $S$, $K$, $dQ$, $\sigma$ and $\tau$, it tries the method on complex climate models whose future is known, and then applies it to the Earth.
#
# ## Exercises

# %% [markdown]
# ### Exercise 3.1
#
# Double CO₂ at once in the library's climate model, with $S = 3$ K. How much of the final warming has arrived after 10, 100 and
# 1,000 years?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The last tenth takes many centuries, and longer still if $S$ is higher. That is one reason why a high $S$ is hard to
# rule out; uncertain forcing is another.

# %% tags=["solution"]
doubled = uq.simulators.energy_balance(np.full(1000, 3.71), sensitivity=3)
for year in (10, 100, 1000):
    print(f"after {year} years: {doubled.temperature[year - 1] / 3:.0%}")

# %% [markdown]
# ### Exercise 3.2
#
# In the one-box example, how does the share of accepted bridges depend on their length?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Short bridges are accepted more often, but each moves little, and it takes more runs of the model to cover the record.

# %% tags=["solution"]
rng = stream("lengths")
for length in (3, 10, 40):
    before = paths[-1]
    accepted = 0
    for _ in range(500):
        after = bridge_step(before, G, rng, length)
        accepted += after is not before
        before = after
    print(f"{length} years: {accepted / 500:.0%}")

# %% [markdown]
# ### Exercise 3.3
#
# Would an informed prior prevent the collapse? Give $S$ a log-normal prior with a median of 3 K, whose logarithm has a standard deviation of 0.3.
# You need not run the model again: reweight the grid's nodes by the new prior over the old.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# It softens the collapse, but the main analysis still ends far below the prior's median. The volume is strong evidence, if we grant its premise, and
# the place to mend a wrong prior on $dQ$ is in that prior. Setting `S_median` to 3 checks this with the chain, and also finds the held scales afresh.

# %% tags=["solution"]
informed = stats.lognorm(0.3, scale=3)
reweighting = informed.pdf(S_at_node) / priors["sensitivity"].pdf(S_at_node)
for assumed in (0, sigma):
    reweighted = real[assumed][:, 0] * reweighting
    S_informed = mean_of_S(reweighted / reweighted.sum())
    print(f"σ = {assumed:g} W/m²: the mean of S is {S_informed:.1f} K")
page.expect(S_real[sigma] < S_informed < 2, "It softens the collapse")

# %% [markdown]
# ### Exercise 3.4
#
# If the collapse comes from asserting too large a $\sigma$, it should vanish when that $\sigma$ is true. Simulate
# records with $S = 3$ K and a real $dQ$ of the main analysis's size, and analyse them.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Now the record does swing, and the estimates are far from the lower limit. They tend to exceed 3 K, because each
# posterior is wide and the prior reaches far above the truth.

# %% tags=["solution"]
rng = stream("swinging")
swings = process.sample(years, 100, rng=rng)
S_swinging = mean_of_S(posterior(sigma, simulate(swings, rng)))
print("quartiles of the mean of S:", np.quantile(S_swinging, shares).round(1))
page.expect(np.median(S_swinging) > 1.05 * true_S, "They tend to exceed 3 K")

# %% [markdown]
# ### Exercise 3.5
#
# Show that Matheron's rule, [(3.8)](#eq-draw), gives the mean and the covariance in [(3.3)](#eq-path). Check by simulation.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The bracket in its first line has mean zero, so the mean is $Ae$. Within the bracket, $u$ has the covariance $V$, the rehearsal's miss $Gu + \varepsilon$ has the
# covariance $\Sigma$, and the covariance between them is $VG^\top$. So the bracket's covariance is $V - AGV$, less $VG^\top A^\top$, plus $A\Sigma A^\top$.
# As $A\Sigma = VG^\top$, the last two terms cancel.

# %% tags=["solution"]
rng = stream("rehearsals")
drawn = np.array([draw_path(box_S, new_noise(rng)) for _ in range(500)])
print(f"mean in year 40: {drawn[:, 40].mean():.2f} against {path_mean[40]:.2f}")
print(f"its sd: {drawn[:, 40].std():.2f} against {path_sd[40]:.2f}")

# %% [markdown]
# ### Exercise 3.6
#
# A bridge is held at 0 at both ends of a stretch of $n$ years. Show that its variance in the middle is
# $\sigma^2 \tanh(n/2\tau)$, and check by simulation.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The middle has the correlation $\rho = \exp(-n/2\tau)$ with each end, and the ends have $\rho^2$ with each other. So both weights in [(3.4)](#eq-bridge) are
# $\rho/(1 + \rho^2)$, and the share of the variance that is left is $(1 - \rho^2)/(1 + \rho^2)$. That is the hyperbolic tangent. A short stretch
# therefore makes a small proposal.

# %% tags=["solution"]
unit = uq.OrnsteinUhlenbeck(sd=1, timescale=18)
bridges = unit.sample([0, 10, 20], 100_000, start=0, end=0, rng=seed)
print(f"{bridges[:, 1].var():.2f} against {np.tanh(20 / 36):.2f}")

# %% [markdown]
# ## Further reading
#
# - [Tomassini et al. (2009)](https://doi.org/10.1111/j.1467-9876.2009.00678.x "cite:t tomassini2009") is the source of the bridges and of the analysis. Its climate model comes from [Wigley and Raper (1987)](https://www.nature.com/articles/330127a0 "cite:t wigley1987"), and
#   the R package timedeppar [(Reichert, 2023)](https://gitlab.com/p.reichert/timedeppar "cite:p timedeppar") implements its method.
# - [Rasmussen and Williams (2006)](https://doi.org/10.7551/mitpress/3206.001.0001 "cite:t rasmussen2006") is the standard textbook on normal priors for curves, or *Gaussian processes*, of which ours is one. It treats
#   the marginal likelihood, and has an appendix on Markov processes.
# - [Wilson et al. (2021)](https://jmlr.org/papers/v22/20-1260.html "cite:t wilson2021") explain Matheron's rule, and what else can be done with it.
# - [Papaspiliopoulos et al. (2007)](https://doi.org/10.1214/088342307000000014 "cite:t papaspiliopoulos2007") say when a non-centred parameterisation helps a chain, and when it does not. They mostly standardise an unknown by its prior,
#   where we used an approximation to its posterior.
# - [Chapter 1's](1-bacco.ipynb) discrepancy is the same idea as $dQ$, added to a model's output in place of its input. It is confounded with the parameters in the same way.
#
# ## The paper's claims
#
# This section is for readers of [Tomassini et al. (2009)](https://doi.org/10.1111/j.1467-9876.2009.00678.x "cite:t tomassini2009"), and tests its claims by [the book's rule](../jupyter-book/claims.md). The real record cannot be replicated, so each interval
# comes from the scatter among the calm records: it shows what other weather could have done to our result.
#
# The controls are two more sets of simulated records. The *stormy* ones do have a $dQ$ of the size that we assume, so
# a large $\sigma$ should neither bias $S$ nor make us surer of it. (The baseline is the wrong model for them, so we
# measure the bias from their true $S$.) The *dull* ones come from a climate whose $S$ really is 1.2 K, so $dQ$ has no warming to take
# over. The side studies [3b](3b-freedom.ipynb) and [3c](3c-forecasts.ipynb) judge the paper's other claims.

# %% tags=["hide-input"]
if temperature_file:
    print("These verdicts, and the next, are on your temperatures, not the book's.")
rng = stream("stormy")
stormy_paths = process.sample(years, size.records, rng=rng)
stormy_records = simulate(stormy_paths, rng)
stormy = {sd: posterior(sd, stormy_records) for sd in (0, sigma)}
dull_records = simulate([no_dQ] * size.records, stream("dull"), S=1.2)


def like(ratios):
    """The first ratio, uncertain by the factors by which the others scatter."""
    scatter = np.quantile(ratios[1:], [0.5, 0.975, 0.025])
    return page.Estimate(*(ratios[0] * scatter[0] / scatter))


def over_baseline(summary):
    """A summary with dQ over that without, for the real record and the calm ones."""
    return np.concatenate([summary(p[sigma]) / summary(p[0]) for p in (real, calm)])


def ratio_of_medians(pairs):
    top, bottom = np.median(pairs, axis=0)
    return top / bottom


def mean_rises(records):
    """The posterior mean of the rise in dQ, for each record."""
    rises = []
    for S, K in nodes:
        m, J, G = linearised(S, K, unheld)
        with_rise = sigma**2 * G @ rise_of(V_tau)  # the record's covariance with it
        Sigma = R_real + J @ J.T + sigma**2 * G @ V_tau @ G.T
        rises.append((records - m) @ np.linalg.solve(Sigma, with_rise))
    return np.sum(posterior(sigma, records) * rises, axis=0)


pull = like(over_baseline(mean_of_S))
narrowing = like(over_baseline(sd_of_S))
stormy_sds = np.column_stack([sd_of_S(stormy[sigma]), sd_of_S(stormy[0])])
all_rises = mean_rises(np.vstack([observed, calm_records, dull_records]))
calm_rises, dull_rises = np.split(all_rises[1:], 2)
rise = page.Estimate(*(all_rises[0] + np.array([0, -1.96, 1.96]) * calm_rises.std()))
page.numbers(".1f", calm_rise=calm_rises.mean())
page.expect(calm_rises.mean() > rise.value / 2, "finds such a rise in the calm records")
simulated = f"{size.records} simulated records like the real one"
over_truth = "the mean over the true value in records that do have such a forcing"
page.claims(
    [
        page.judge(
            "A large wandering forcing pulls the climate sensitivity down",
            "Its posterior mean over the baseline's",
            pull,
            below=0.8,
            control=(over_truth, page.estimate(mean_of_S(stormy[sigma]) / true_S)),
            interval=simulated,
            says=f"The estimate goes from {S_real[0]:.1f} to {S_real[sigma]:.1f} K.",
            evidence="fig-sigma",
        ),
        page.judge(
            "A large wandering forcing narrows the sensitivity's posterior",
            "Its standard deviation over the baseline's",
            narrowing,
            below=0.8,
            control=(
                "on records that do have such a forcing",
                page.estimate(stormy_sds, ratio_of_medians),
            ),
            interval=simulated,
            says="Admitting more doubt about the forcing takes the sensitivity's "
            f"standard deviation from {spread_real[0]:.1f} "
            f"to {spread_real[sigma]:.1f} K.",
            evidence="fig-sigma",
        ),
        page.judge(
            "A large wandering forcing rises over the last 40 years, "
            "and so takes over the warming",
            "Its mean rise in W/m²",
            rise,
            above=0.25,
            control=("on records whose sensitivity is low", page.estimate(dull_rises)),
            positive=(
                f"on records whose sensitivity is {true_S:g} K",
                page.estimate(calm_rises),
            ),
            interval=simulated,
            says=f"The estimated extra forcing changes by {rise.value:+.1f} W/m².",
            evidence="fig-fit",
        ),
    ]
)

# %% [markdown]
# Hiding the eruptions is this book's own experiment. It repeats the first test on the observations that are left.

# %% tags=["hide-input"]
real_and_calm = np.vstack([observed, calm_records])
quiet_main = mean_of_S(posterior(sigma, real_and_calm, kept=quiet))
quiet_baseline = mean_of_S(posterior(0, real_and_calm, kept=quiet))
quiet_stormy = mean_of_S(posterior(sigma, stormy_records, kept=quiet))
hidden = page.judge(
    "A large wandering forcing pulls the sensitivity down with the eruptions hidden",
    "Its posterior mean over the baseline's",
    like(quiet_main / quiet_baseline),
    below=0.8,
    control=(over_truth, page.estimate(quiet_stormy / true_S)),
    interval=simulated,
    says=f"Without the volcanic years the estimate is {S_quiet:.2f} K, "
    f"and with them {S_real[sigma]:.2f} K.",
    evidence="no-eruptions",
)
page.claims([hidden], own=True)

# %% [markdown]
# <details><summary>If you read the paper alongside</summary>
#
# - Its sampler is the one with plain bridges. The joint move and the grid are this book's. Its Figure 1 sketches the whole climate model.
# - Its weather came from the model HadCM3, and ours from HadGEM3.
# - The five constants that are not scales have its priors, except the offset in heat content. Our data are measured from a later average
#   than its own, so we moved and widened that one.
# - It takes the scales' priors from a source that we lack, by a rule that it states and we follow. We could confirm only the width for greenhouse gases.
# - It does not say how the path's first and last values move. They must, by conditioning on one side only.
# - The normal density before its equation 12 needs $(2\pi)^{-p/2}$.
# - Its equation 21 conserves energy only if the top layer's exchange with the mixed layer acts over half a layer, as in
#   its equation 19.
# - Its exchange coefficients should be in W/m²/K, and the $\sigma$ of its varying diffusivity in m² a year.
#
# </details>
