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
#     paper: chang2015
# ---

# %% [markdown]
# # Calibrating against a map
#
# About nine tenths of the heat of global warming has gone into the ocean [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021"), and ships and drifting
# floats have mapped where it went. A climate model draws such maps too, and they depend on its *climate sensitivity* $S$:
# the warming, in kelvins, that doubling the air's CO₂ would bring in the end. Much of the doubt about this century's
# climate is doubt about $S$, as [the climate primer](0b-climate.ipynb) explains. What can a map tell us about it?
#
# So far we have calibrated against a few numbers, or a series. A map has thousands of cells, and their errors are
# correlated. The right likelihood is then too slow to use, and the quick ones are too sure of themselves. We follow
# [Chang et al. (2015)](https://doi.org/10.5705/ss.2013.219w "cite:t chang2015"), who take a quick one, work out by how much it is too sure, and correct it. After this chapter you
# will be able to:
#
# - say what happens when correlated evidence is counted twice;
# - write a block composite likelihood, and say what it throws away;
# - find its Godambe information, and use that to give a posterior an honest width;
# - calibrate against a map, and test the answer where the truth is known;
# - recognise the problems on which this method fails, and choose another.
#
# You need the multivariate normal and the Metropolis rule from [the primer](0-primer.ipynb), and the emulator and the
# discrepancy from [chapter 1](1-bacco.ipynb).
#
# **Data.** Chang and his colleagues used the University of Victoria's climate model, UVic, whose maps cannot be had. Ours
# are *simulated*, by a stand-in that runs on the real ocean's shape and layering. Two case studies use
# [real observations](4b-heat-content.ipynb) and [a real model's maps](4c-famous.ipynb).

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
truth = 2.153  # K: the run that plays reality; one of the inner eight listed below
sill = 160_000  # (°C m)²: the discrepancy's variance
full_blocks = 50  # on the full map; at least 3, one for each ocean basin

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
from scipy import stats

import uqlib as uq
from uqlib import spatial
from uqlib.book import page

# %% tags=["hide-input"]
size = page.start(
    profile,
    draws=(120, 400, 2000),
    cells=(300, 1000, 1000),
    stride=(4, 1, 1),
    warmup=(60, 150, 500),
    discrepancies=(4, 36, 96),
    tilings=(3, 5, 20),
)
stream = page.streams(
    seed, "line", "pair", "error", "thin", "chain", "pattern", "tiling", "adjustment"
)
sensitivities = np.array([1.14, 1.64, 2.153, 2.62, 3.11, 3.98, 5.36, 6.51, 8.20, 11.23])
inner = sensitivities[1:-1].tolist()
if truth not in inner:
    raise ValueError(f"truth must be one of {inner}, so that runs lie on both sides.")
page.require("sill", sill, 0, ends="(]")
page.numbers("s", sensitivities=", ".join(f"{S:g}" for S in sensitivities))
blue, red, green, *_ = uq.plots.COLOURS

# %% [markdown]
# ## A map as evidence
#
# We have ten runs of a model, which differ only in their sensitivity: <span data-n="sensitivities">1.14, 1.64, 2.153, 2.62, 3.11, 3.98, 5.36, 6.51, 8.2, 11.23</span> K. Each gives a map of how much the ocean warmed
# between 1955–64 and 2000–09. A cell's value is the warming added up over the top 2,000 m of water, so its unit is the
# °C m, or K m: a layer 100 m thick that warms by 1 °C counts as 100.

# %%
everywhere = uq.simulators.ocean_warming(sensitivities)
maps = everywhere[:, :: size.stride]  # the quick profile thins the cells
page.require("full_blocks", full_blocks, 3, maps.sizes["cell"], whole=True)

# %% [markdown]
# No run of any model matches the real world, even at the right sensitivity. As in chapter 1, we call the difference the
# *discrepancy*. To make a problem whose answer we know, we pick one run as the truth, and add a random discrepancy to it.
# The sum is our "observed" map.

# %% tags=["hide-input"]
true_range_km = 690
true_nugget = 0.01


def correlation(lat, lon, range_km=true_range_km):
    """The discrepancy's covariance between every two cells, for a sill of 1."""
    K = spatial.geodesic(lat, lon)  # distances, which we overwrite to save memory
    np.exp(np.divide(K, -range_km, out=K), out=K)
    K[np.diag_indices_from(K)] += true_nugget
    return K


def unit_discrepancies(K, draws, rng):
    """Simulated discrepancies with a sill of 1, one in each row."""
    return rng.standard_normal((draws, len(K))) @ np.linalg.cholesky(K).T


K_map = correlation(maps.lat, maps.lon)
true_map = maps.sel(sensitivity=truth).values
observed = true_map + np.sqrt(sill) * unit_discrepancies(K_map, 1, stream("error"))[0]

fig, (above, below) = plt.subplots(2, figsize=(5.5, 5))
where = (maps.lat, maps.lon)
uq.plots.cells(*where, true_map, ax=above, label="warming (°C m)", vmin=0)
above.set(title=f"The model's run at S = {truth} K")
signed = {"cmap": "RdBu_r", "vmin": -3.5 * sill**0.5, "vmax": 3.5 * sill**0.5}
uq.plots.cells(*where, observed, ax=below, label="warming (°C m)", **signed)
below.set(title="What we observe: that run, plus a discrepancy")
page.numbers(",d", cells=len(true_map))
page.numbers(".0f", signal=true_map.mean(), noise=sill**0.5)
page.numbers(".0f", worth=round(K_map[0, 0] / K_map.mean(), -1))
page.numbers("g", truth=truth)
page.expect(sill**0.5 > true_map.mean(), "No one cell says much")
page.figure(fig, "maps", "simulated")

# %% [markdown]
# <a id="fig-maps" title="Two world maps. The upper shows smooth warming, strongest in the Southern Ocean and North Atlantic. The lower is covered in red and blue blotches that hide that pattern."></a>
# **Figure 4.1.** The problem: given the lower map, find the sensitivity that made the upper one. The colour scales differ, and
# grey is outside the model's ocean.
#
# No one cell says much. The run warms by <span data-n="signal">198</span> °C m on average, and the discrepancy has a standard
# deviation of <span data-n="noise">400</span>. But there are <span data-n="cells">6,075</span> cells, and that is the attraction of a
# map. Their errors partly cancel, and their pattern may hold clues that a global mean would lose.
#
# The same cells are also the difficulty. The errors come in blotches, so a cell mostly repeats what its neighbours have
# said, above all near the poles, where the grid's cells crowd together. The plain mean of this map is only as precise as the mean of about <span data-n="worth">100</span> independent cells.
# To count the evidence properly we need the covariance of every cell with every other, and that is a very large matrix.
#
# ### The stand-in: columns of water warmed from above
#
# First, where do the runs come from? The stand-in treats each cell as a column of water, with no currents between
# columns. The surface warms, and the heat is slowly mixed downwards. Light water lying on dense water resists mixing, as oil
# does on vinegar. How fast the density grows with depth is called the *stratification*. It is strong in the tropics, where the
# surface is warm, and weak in the Southern Ocean and the northern Atlantic, which therefore take up the most heat.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.4, 3.2))
depths = np.linspace(0, 2000, 100)[:, None]
columns = {  # a sketch: the warming at the surface, and the depth that it reaches
    "Tropics:\nstrongly\nstratified": (1, 300),
    "Southern Ocean:\nweakly\nstratified": (1, 800),
    "Arctic:\nshielded\nby ice": (0.25, 450),
}
for k, (name, (top, reach)) in enumerate(columns.items()):
    box = {"extent": (k + 0.06, k + 0.94, 2000, 0), "aspect": "auto"}
    ax.imshow(top * np.exp(-depths / reach), cmap="OrRd", vmin=0, vmax=1.1, **box)
    ax.text(k + 0.5, 1900, name, ha="center", va="bottom", fontsize=9.5)
    heat = {"arrowstyle": "-|>", "color": red, "lw": 2}
    ax.annotate("", (k + 0.5, -80), (k + 0.5, -400), arrowprops=heat)
    mixing = {"arrowstyle": "<->", "color": "k"}
    ax.annotate("", (k + 0.3, 120 + 1.2 * reach), (k + 0.3, 80), arrowprops=mixing)
ax.fill_between([2.06, 2.94], -70, 0, facecolor="white", edgecolor="0.3")
ax.text(1.35, 800, "mixing")
ax.text(1.5, -470, "global warming, which grows with S", ha="center")
ax.set(xlim=(0, 3), ylim=(2000, -650), xticks=[], ylabel="depth (m)")
ax.set_yticks([0, 1000, 2000])
ax.spines["left"].set_bounds(0, 2000)
ax.spines["bottom"].set_visible(False)
ax.grid(False)
page.figure(fig, "sketch")

# %% [markdown]
# <a id="fig-sketch" title="Three columns of water, each heated from above. Warmth stays near the top of a tropical column, reaches deep in a Southern Ocean one, and hardly enters one that is under ice."></a>
# **Figure 4.2.** A sketch of three of the stand-in's columns. Darker water has warmed more.
#
# Let $T(h, t)$ be a column's warming at the depth $h$ in the year $t$. The sensitivity enters through the global warming
# $T_\text{globe}(t)$, which comes from the energy balance model of [chapter 3](3-forcing.ipynb). Then
#
# <a id="eq-column"></a>
#
# $$
# \begin{aligned}
# T(0, t) &= 0.9\, f\, T_\text{globe}(t), \\
# \frac{\partial T}{\partial t} &= D\, \frac{\partial^2 T}{\partial h^2}, \\
# y &= \int_0^{2000} \Delta T(h)\, dh.
# \end{aligned}
# \tag{4.1}
# $$
#
# The first line warms the sea's surface a little less than the globe, which includes land. The *exposure* $f$ is 1 for open
# water, and falls to 0.2 under ice. The second line is the equation of diffusion, which moves heat from warmer layers to
# cooler ones. Its rate $D$, the *diffusivity*, is lower where the stratification is stronger. The last line gives the cell's
# value $y$, where $\Delta T$ is the change in $T$ between our two decades.
#
# <details><summary>The exposure and the diffusivity</summary>
#
# <a id="eq-exposure"></a>
#
# $$
# \begin{aligned}
# f &= 0.2 + \frac{0.8}{1 + \exp(-T_\text{sea}/0.7)}, \\
# D &= 3000\, \sqrt{2 \times 10^{-5} / N^2}.
# \end{aligned}
# \tag{4.2}
# $$
#
# Here $T_\text{sea}$ is the cell's observed surface temperature in °C, plus the global warming, so the ice goes as that passes
# 0 °C. $D$ is in m² a year. $N^2$ measures the stratification, in s⁻². It is the observed value, plus a term for the surface
# having warmed more than the water at 800 m. The constants are round numbers of a plausible size. The code, in
# `uqlib/simulators/ocean.py`, takes yearly steps on layers 100 m thick, and stops at the sea floor.
#
# </details>
#
# A higher sensitivity warms every column more. It also melts ice, and strengthens the stratification, so the map changes
# its pattern as well as its size. To see that, divide one run by another. If only the size changed, the ratio would be the
# same everywhere.

# %% tags=["hide-input"]
mild, severe = everywhere[2], everywhere[-1]
ratio = (severe / mild).values
fig, (above, below) = plt.subplots(2, figsize=(5.5, 4.8), height_ratios=[1, 1.4])
above.plot(sensitivities, everywhere.mean("cell"), "o-", color=blue)
above.set(xlabel="climate sensitivity (K)", ylabel="mean of the cells\n(°C m)")
above.set_ylim(bottom=0)
uq.plots.cells(everywhere.lat, everywhere.lon, ratio, ax=below, label="ratio")
below.set(
    title=f"The run at {severe.sensitivity:g} K over the run at {mild.sensitivity:g} K"
)
page.numbers(".1f", usual_ratio=np.median(ratio), polar_ratio=ratio.max())
page.figure(fig, "ratio", "simulated")

# %% [markdown]
# <a id="fig-ratio" title="Above, mean warming rises with the sensitivity along a flattening curve. Below, a map of a ratio that is nearly uniform, except in the Arctic and around Antarctica, where it is over twice as large."></a>
# **Figure 4.3.** How the ten runs differ, in size (top) and in pattern (bottom).
#
# Most of the ocean warms about <span data-n="usual_ratio">2.8</span> times as much in the more sensitive run. Where that run loses
# its ice, the ratio reaches <span data-n="polar_ratio">6.9</span>. So the poles carry a clue of their own, although most of the
# evidence is in the overall size. The upper curve flattens, which will make high sensitivities harder to tell apart than low ones.
#
# ### Errors that neighbours share
#
# We treat the discrepancy as a Gaussian process over the globe, with a mean of zero. Two cells that are $r$ km apart have
# the covariance
#
# <a id="eq-discrepancy"></a>
#
# $$
# K(r) = \kappa_d \big(\zeta_d\, 1[r = 0] + \exp(-\phi_d r)\big).
# \tag{4.3}
# $$
#
# The subscript $d$ stands for discrepancy, and the three parameters have names from spatial statistics. The *sill* $\kappa_d$ is
# the variance of the blotches. The *range* $1/\phi_d$ is their size: the distance over which the correlation falls by a factor
# of 2.72. Its inverse $\phi_d$ is the *decay*. The *nugget* $\zeta_d$ adds a little variance that no two cells share, since
# $1[r = 0]$ is 1 for a cell with itself, and otherwise 0.
#
# We drew [Figure 4.1](#fig-maps) with a range of 690 km, a nugget of 0.01, and
# a sill of (<span data-n="noise">400</span> °C m)². Unless you have changed them, these are the values of Chang and his colleagues' own simulation. Two cells 200 km apart then have a correlation of about three quarters. The folded code of
# that figure defines `correlation(lat, lon)`, which gives the matrix $K$ of all these covariances for a sill of 1.
#
# The observed map is thus one draw from a multivariate normal, and its density is the *exact likelihood*. To evaluate that
# for $n$ cells we must find the Cholesky factor of $K$, which takes about $n^3/3$ operations. For 6,000 cells that is 72
# billion, or a second or two. In a real problem the range and the nugget are unknown, so $K$ changes at every step of a
# Markov chain, and a chain takes hours. With cells half as wide and half as tall, it would take 64 times as long. We need a short cut,
# and we need to know what a short cut does to the answer.
#
# ## Two cells: counting evidence twice
#
# The crudest short cut is to ignore the correlation. Try it on the smallest possible map. Two cells each measure one unknown
# number $\theta$, so that $z_1 = \theta + e_1$ and $z_2 = \theta + e_2$. The errors are normal with a variance of 1, and have
# the correlation $\rho = 0.8$. If we pretend that they are independent, the log likelihood is, apart from a constant,
#
# <a id="eq-independent"></a>
#
# $$
# \ell(\theta) = -\tfrac12 (z_1 - \theta)^2 - \tfrac12 (z_2 - \theta)^2.
# \tag{4.4}
# $$
#
# Under a flat prior, the posterior is normal. Its centre is the mean of the two cells, and its variance is $1/2$, as for any
# two independent measurements. But the variance of that mean is really $(1 + 1 + 2\rho)/4$, which is 0.9. The second cell
# has added hardly anything, and we have given it a full vote. Let us simulate 4,000 pairs with $\theta = 0$, and see how
# often the 95% interval holds the truth.

# %%
rho = 0.8
K_pair = np.array([[1, rho], [rho, 1]])
pairs = stream("pair").multivariate_normal([0, 0], K_pair, 4000, method="cholesky")

half_width = 1.96 * np.sqrt(1 / 2)
holds = abs(pairs.mean(axis=1)) < half_width
print(f"{holds.mean():.0%} of the 95% intervals hold the truth")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(5.5, 3), sharey=True)
unrelated = np.linalg.solve(np.linalg.cholesky(K_pair), pairs.T).T
clouds = {"Assumed: ρ = 0": unrelated[:600], f"True: ρ = {rho}": pairs[:600]}
edge = np.array([-4, 4])
for ax, (title, cloud) in zip(axes, clouds.items(), strict=True):
    misses = abs(cloud.mean(axis=1)) > half_width
    ax.fill_between(edge, -2 * half_width - edge, 2 * half_width - edge, color="0.9")
    ax.plot(*cloud[~misses].T, ".", color=blue, ms=2)
    ax.plot(*cloud[misses].T, "x", color=red, ms=3)
    ax.set(title=title, xlabel="$z_1$", xlim=edge, ylim=edge, aspect="equal")
axes[0].set(ylabel="$z_2$")
page.figure(fig, "pairs", "simulated")

# %% [markdown]
# <a id="fig-pairs" title="Two clouds of points, each crossed by a grey diagonal band. The round cloud lies nearly all inside the band. The long cloud sticks out of it at both ends."></a>
# **Figure 4.4.** The interval holds the truth when the pair falls in the grey band. The band suits independent errors
# (left). Correlated errors often go the same way together, and carry the pair out of it (right).
#
# Notice what has gone wrong, and what has not. The estimate is sensible: it is right on average, and here the exact
# likelihood would give the very same one. Only the width is wrong.
#
# Equation [(4.4)](#eq-independent) is our first *composite likelihood*, also called a *pseudo-likelihood*. That is a product of
# correct densities for small pieces of the data, multiplied as though the pieces were independent. Such likelihoods are
# cheap, and usually have a good centre and a wrong width. So the plan is to keep the centre, and repair the width.
#
# ## How sure should it be? The sandwich variance
#
# For two cells we found the real variance directly, because the estimate was a plain mean. We need a recipe that works for
# any composite likelihood. It has three ingredients, and we shall find each of them for the two cells.
#
# **The score** $u$ is the slope of the log likelihood at the true value, which we write as $\theta_0$. It says which way
# the data pull the estimate, and how hard. Differentiating [(4.4)](#eq-independent) gives $u = e_1 + e_2$. The score is random, since
# it depends on the errors, and its mean is zero.
#
# **The curvature** $Q$ is minus the second derivative of the log likelihood. It says how fast the slope falls as $\theta$
# rises, and so how sharp the peak is. Each cell contributes 1, so $Q = 2$. (Where the curvature depends on the data, $Q$ is its
# mean.) These two numbers fix a parabola, whose peak $\hat\theta$ is our estimate:
#
# <a id="eq-parabola"></a>
#
# $$
# \begin{aligned}
# \ell(\theta) = \ell(\theta_0) &+ u\, (\theta - \theta_0) \\
# &- \tfrac12 Q\, (\theta - \theta_0)^2, \\
# \hat\theta - \theta_0 &= u / Q.
# \end{aligned}
# \tag{4.5}
# $$
#
# The last line holds because the slope starts at $u$, and falls by $Q$ for each unit of $\theta$, so it reaches zero after
# $u/Q$ units. Think of a spring: the errors pull with the force $u$, the spring has the stiffness $Q$, and the estimate moves by their ratio.
#
# **The variance of the score**, $P$, says how much that pull varies from one data set to the next. Here it is the variance
# of $e_1 + e_2$, so $P = 2 + 2\rho = 3.6$. This is the only one of the three formulas in which the correlation appears.

# %%
Q_pair = 2
P_pair = 2 + 2 * rho
pair_scores = pairs.sum(axis=1)
print(f"P is {P_pair:.1f}; the simulated scores' variance is {pair_scores.var():.1f}")

# %% tags=["hide-input"]
fig, (above, below) = plt.subplots(2, figsize=(5.5, 5.6), sharex=True)
span = np.linspace(-2.5, 2.5, 101)
example_score = 2.0  # as from the cells 0.7 and 1.3
example_peak = example_score / Q_pair
above.plot(span, example_score * span - Q_pair * span**2 / 2, color=blue)
above.plot([-0.9, 0.9], example_score * np.array([-0.9, 0.9]), "--", color=red)
above.plot(example_peak, example_score * example_peak / 2, "o", color=blue)
above.text(-0.35, -0.3, "slope at the\ntruth: the score u", color=red, ha="right")
above.text(example_peak + 0.1, 1.25, "peak at u/Q", color=blue)
above.set(title="One pair of cells", ylabel="log likelihood", ylim=(-3, 2.2))

for score in pair_scores[:30]:
    below.plot(span, score - Q_pair * span, color="0.8", lw=0.7)
below.plot(span, example_score - Q_pair * span, color=blue, lw=1.2)
bar = {"lw": 4, "solid_capstyle": "butt"}
pull, miss = P_pair**0.5 * np.array([-1, 1]), P_pair**0.5 / Q_pair * np.array([-1, 1])
below.plot([0, 0], pull, color=red, label="scores: ± √P", **bar)
below.plot(miss, [0, 0], color=green, label="peaks: ± √P / Q", **bar)
below.axhline(0, color="k", lw=0.7)
below.set(title="Many pairs", xlabel="θ, whose true value is 0", ylim=(-5, 5))
below.set(ylabel="slope of the log likelihood", xlim=(-2.5, 2.5))
below.legend(loc="upper right", frameon=True, framealpha=1)
for ax in (above, below):
    ax.axvline(0, color="k", lw=0.7)
page.figure(fig, "score", "simulated")

# %% [markdown]
# <a id="fig-score" title="Above, a parabola with its tangent at zero and its peak at one. Below, thirty parallel falling lines. A vertical bar marks their spread where theta is zero, and a horizontal bar their spread where they cross the axis."></a>
# **Figure 4.5.** Top: the log likelihood when the cells read 0.7 and 1.3, measured from its value at the truth. Bottom: its slope (blue), with the slopes for 30
# simulated pairs (grey). The bars reach one standard deviation each way.
#
# Each line in the lower panel is one data set. Its height at the truth is its score, and it crosses zero at its estimate. The
# lines all fall at the same rate $Q$, so their vertical scatter, $\sqrt P$, becomes a horizontal scatter of $\sqrt P / Q$.
# That is how far the estimates really stray. A posterior, however, sees only one line. It is proportional to
# $\exp \ell(\theta)$, which by [(4.5)](#eq-parabola) is a normal density with the variance $1/Q$. So we have two variances:
#
# <a id="eq-variances"></a>
#
# $$
# \begin{aligned}
# \text{claimed} &= \frac1Q, \\
# \text{real} &= \frac1Q\; P\; \frac1Q.
# \end{aligned}
# \tag{4.6}
# $$
#
# For the two cells they are $1/2$ and $3.6/4 = 0.9$, just as we found before. The second is called the *sandwich variance*,
# with $1/Q$ as the bread and $P$ as the filling. You may have met it in regression, under the name of robust standard errors.
#
# Why does an ordinary Bayesian analysis never need it? Because a correct likelihood has $P = Q$, and then the two variances
# agree. Set $\rho = 0$, so that [(4.4)](#eq-independent) is correct, and both are 2. A second independent cell stiffens the spring, and
# adds a pull that may oppose the first. A correlated cell stiffens the spring just as much, but tends to pull the same way, so $P$
# outgrows $Q$. The ratio $P/Q$ is thus the number of times that the evidence has been counted, here 1.8. **To repair the
# posterior, we must widen it by the factor $\sqrt{P/Q}$.**
#
# <details><summary>Why P = Q for a correct likelihood</summary>
#
# Let $p$ be the true density of the data $z$, let $\ell = \log p$, and write a prime for a derivative in $\theta$. Then
# $p' = \ell' p$. A density integrates to 1 whatever $\theta$ is, so differentiate $\int p\, dz = 1$ once, and then again:
#
# <a id="eq-identity"></a>
#
# $$
# \begin{aligned}
# \int \ell'\, p\, dz &= 0, \\
# \int (\ell'' + \ell'^{\,2})\, p\, dz &= 0.
# \end{aligned}
# \tag{4.7}
# $$
#
# The first line says that the score has a mean of zero, and the second that $-Q + P = 0$. Their common value is the *Fisher
# information*. Each piece of a composite likelihood is a correct density, so each piece's score has a mean of zero, and so does
# their sum. That is why the centre is good. But the variance of the sum includes covariances between the pieces, and the
# curvature has nothing to match them.
#
# </details>
#
# ## A better short cut: blocks
#
# We could ignore every correlation in a map, and repair the width afterwards. But the estimate itself would suffer, since a
# crowd of cells that say the same thing would outvote a lone cell that says something new. We would also learn nothing about
# the range. It is better to keep as much of the correlation as we can afford.
#
# To see how, take a map that is small enough to handle in every way: 60 cells along the equator, 2° or 222 km apart. Their
# errors have the covariance [(4.3)](#eq-discrepancy), with a sill of 1. We draw 4,000 such lines of errors.

# %%
n = 60
place = np.arange(n)
lat, lon = np.zeros(n), 2.0 * place
K = correlation(lat, lon)
lines = stream("line").multivariate_normal(np.zeros(n), K, 4000, method="cholesky")

# %% [markdown]
# Cut the line into 12 *blocks* of five neighbouring cells. Let the matrix $A$ average each block: it has a row for each, with
# $1/5$ at that block's cells and 0 elsewhere. The blocks' means are then $Az$ for a map $z$. By the primer's rule for a
# linear map of a normal, they have the covariance $H = A K A^\top$.


# %%
def averaging(labels):
    members = labels == np.unique(labels)[:, None]  # a row for each block
    return members / members.sum(axis=1, keepdims=True)


block_length = 5
labels = place // block_length
A = averaging(labels)
H = A @ K @ A.T

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.6))
starts = place[::block_length] - 0.5
for start in starts[::2]:
    ax.axvspan(start, start + block_length, color="0.93", lw=0)
ax.vlines(place, (A @ lines[0])[labels], lines[0], color=blue, lw=0.8)
ax.plot(lines[0], "o", color=blue, ms=3, label="cells")
ends = starts + block_length
ax.hlines(A @ lines[0], starts, ends, color=red, lw=2, label="blocks' means")
ax.set(xlabel="cell", ylabel="error", xlim=(-0.5, n - 0.5))
fig.legend(loc="outside upper center", ncols=2)
page.figure(fig, "line", "simulated")

# %% [markdown]
# <a id="fig-line" title="Sixty dots that wander up and down, in twelve shaded strips. Each strip has a level bar at its mean, joined to its five dots."></a>
# **Figure 4.6.** One line of errors, split into the blocks' means and the detail within each block.
#
# The means carry the broad shape of the map, and there are few of them, so we can afford their joint density. The detail is
# local, so we give each block a density of its own, conditional on its mean. What we drop is any further link between the
# detail in one block and the rest of the map.
#
# That conditional density needs a little care. Once we know the mean of block $i$, only $n_i - 1$ of its $n_i$ cells are
# free, and the last can be worked out. So we trade the last cell for the mean. Moving that cell by 1 moves the mean by only
# $1/n_i$, so the same probability is squeezed into $1/n_i$ of the room, and the density is $n_i$ times as high as
# $p(\text{block}_i)$, that of the block's cells. (This factor is the *Jacobian* of the trade.) Then we condition in the usual way, by dividing by the density of the mean:
#
# <a id="eq-conditional"></a>
#
# $$
# p(\text{detail}_i \mid \text{mean}_i) = \frac{n_i\, p(\text{block}_i)}{p(\text{mean}_i)}.
# \tag{4.8}
# $$
#
# Multiply these by the joint density of the means, and take logarithms. The result is the *block composite* log likelihood,
#
# <a id="eq-composite"></a>
#
# $$
# \begin{aligned}
# \ell = {} & \log p(\text{all the means}) \\
# & + \textstyle\sum_i \log p(\text{block}_i) \\
# & - \textstyle\sum_i \log p(\text{mean}_i) \\
# & + \textstyle\sum_i \log n_i.
# \end{aligned}
# \tag{4.9}
# $$
#
# Each mean appears in the first line, and again inside its block in the second, so the third line takes one copy away. The
# last line depends on no parameter, and has no effect on a posterior. Every other term is a small normal density.

# %%
log_normal = stats.multivariate_normal.logpdf


def composite(errors):
    means = errors @ A.T
    total = log_normal(means, cov=H)
    for i in range(len(A)):
        block = labels == i
        total += log_normal(errors[..., block], cov=K[block][:, block])
        total -= log_normal(means[..., i], cov=H[i, i])
        total += np.log(block.sum())
    return total


# %% [markdown]
# With $n$ cells in $M$ equal blocks, we factor $M$ matrices of $n/M$ rows in place of one of $n$ rows. As the cost goes with
# the cube, that is $M^2$ times less work, or 2,500 times less for 50 blocks. [The library's version](../jupyter-book/equations/maps.md)
# gives the same value as ours.

# %%
line = spatial.BlockLikelihood(lat, lon, labels)
known = {"sill": 1, "range_km": true_range_km, "nugget": true_nugget}
from_uqlib = line.log_density(lines[0], **known)
print("The same:", np.isclose(composite(lines[0]), from_uqlib))

# %% [markdown]
# ### The score and the curvature, by simulation
#
# Now give the line something to estimate. Let the map be $z = \theta g + e$, where $e$ holds the errors, and $g$ is a known
# pattern that says how much each cell responds to $\theta$. The two cells had $g = (1, 1)$. Here we take a wave 24 cells long,
# so that both the means and the detail know something of $\theta$. Our 4,000 lines are maps in which $\theta$ is truly 0.
#
# To evaluate $\ell(\theta)$, we subtract $\theta g$ from the map, and pass what is left to `composite`. The logarithm of a normal density is
# quadratic, so $\ell$ is again the parabola [(4.5)](#eq-parabola), and we need not search for its peak. Put $\theta = 1$ and
# $\theta = -1$ into that equation, with $\theta_0 = 0$. The difference of the two leaves only $u$, and their sum, less twice $\ell(0)$, leaves only $Q$:
#
# <a id="eq-three"></a>
#
# $$
# \begin{aligned}
# u &= \tfrac12 \big[\ell(1) - \ell(-1)\big], \\
# Q &= 2\,\ell(0) - \ell(1) - \ell(-1).
# \end{aligned}
# \tag{4.10}
# $$
#
# So three evaluations give each line's score and curvature, and its peak is at $u/Q$.

# %%
g = np.sin(2 * np.pi * place / 24)
down, middle, up = (composite(lines - theta * g) for theta in (-1, 0, 1))
scores = (up - down) / 2
curvatures = 2 * middle - up - down
estimates = scores / curvatures
print(f"by simulation: P = {scores.var():.1f}, Q = {curvatures.mean():.1f}")

# %% [markdown]
# ### The same, by formula
#
# Again $P$ is well above $Q$. We can find both without simulating. A normal log density with the covariance $K$ is
# $-\tfrac12 e^\top K^{-1} e$ plus a constant, and $K^{-1}$ is called its *precision*. The terms of [(4.9)](#eq-composite) all have that form, so
# they add up to $-\tfrac12 e^\top \Lambda e$ plus a constant. The matrix $\Lambda$ has a part for each of the first three lines:
#
# <a id="eq-precision"></a>
#
# $$
# \begin{aligned}
# \Lambda = {} & A^\top H^{-1} A \\
# & + K_\text{within}^{-1} \\
# & - A^\top \operatorname{diag}(H)^{-1} A.
# \end{aligned}
# \tag{4.11}
# $$
#
# Here $K_\text{within}$ is $K$ with zeros between different blocks, and $\operatorname{diag}(H)$ is $H$ with zeros off its
# diagonal. In short, the composite likelihood uses $\Lambda$ where it should use $K^{-1}$.


# %%
def precision(K, labels):
    A = averaging(labels)
    H = A @ K @ A.T
    K_within = K * (labels[:, None] == labels)
    all_means = A.T @ np.linalg.inv(H) @ A
    each_mean = A.T @ np.diag(1 / np.diag(H)) @ A
    return all_means + np.linalg.inv(K_within) - each_mean


# %% [markdown]
# Put $e = z - \theta g$, and differentiate in $\theta$. The first derivative is the score, $u = g^\top \Lambda e$, and the
# second gives the curvature. The score is a weighted sum of the errors, with the weights $\Lambda g$. The errors really have
# the covariance $K$, whatever our likelihood pretends, so it is $K$ that gives the variance of that sum:
#
# <a id="eq-moments"></a>
#
# $$
# \begin{aligned}
# Q &= g^\top \Lambda\, g, \\
# P &= g^\top \Lambda K \Lambda\, g.
# \end{aligned}
# \tag{4.12}
# $$
#
# Test this on what we know. The two cells had the identity matrix for $\Lambda$, which gives $Q = 2$ and
# $P = 2 + 2\rho$. The exact likelihood has $\Lambda = K^{-1}$, which gives $P = Q$. Notice also that $K$ is only multiplied
# here, and never factored, so $P$ is affordable even on a large map. The formulas should match our simulation to within its error, which
# is a few per cent for a variance from 4,000 draws.


# %%
def moments(K, labels, g):
    Lambda = precision(K, labels)
    Q = g @ Lambda @ g
    P = g @ Lambda @ K @ Lambda @ g
    return P, Q


P, Q = moments(K, labels, g)
print(f"by formula: P = {P:.1f}, Q = {Q:.1f}")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.8))
thetas = np.linspace(-1.3, 1.3, 200)
ax.hist(estimates, 50, density=True, color="0.8", label="estimates")
claimed, real = (stats.norm.pdf(thetas, scale=sd) for sd in (Q**-0.5, P**0.5 / Q))
ax.plot(thetas, claimed, "--", color=red, label="claimed: 1/Q")
ax.plot(thetas, real, color=blue, label="sandwich: P/Q²")
ax.set(xlabel="estimate of θ", ylabel="density")
ax.legend(loc="upper right")
page.numbers(".2f", claimed=Q**-0.5, adjusted=P**0.5 / Q, actual=estimates.std())
page.numbers(".2f", best_possible=(g @ np.linalg.solve(K, g)) ** -0.5)
page.figure(fig, "by_hand", "simulated")

# %% [markdown]
# <a id="fig-by_hand" title="A histogram centred on zero. A dashed normal curve is too narrow for it, and a solid one fits."></a>
# **Figure 4.7.** The estimates from 4,000 lines, and normal curves with the two variances of [(4.6)](#eq-variances).
#
# The composite likelihood claims a standard deviation of <span data-n="claimed">0.29</span>. Its estimates really scatter by
# <span data-n="actual">0.36</span>, and the sandwich predicts <span data-n="adjusted">0.37</span>. The exact likelihood's estimates would
# scatter by <span data-n="best_possible">0.36</span>, so blocking has lost almost no information. It has only counted some twice.
# Two neighbours on either side of a boundary are our two cells again: they share most of their error, and the detail in each
# is taken as separate evidence. How much that matters depends on the number of blocks.

# %% tags=["hide-input"]
counts = [1, 2, 3, 6, 12, 20, 30, n]
Ps, Qs = np.transpose([moments(K, place * M // n, g) for M in counts])


def draw_blocks(M):
    some = place * M // n
    means = averaging(some) @ K @ averaging(some).T
    kept = np.where(some[:, None] == some, K, means[some][:, some])
    fig, axes = plt.subplots(1, 2, figsize=(5.5, 2.7))
    axes[0].imshow(kept, vmin=0, vmax=1, cmap="Blues")
    axes[0].set(title="The covariances used", xlabel="cell", ylabel="cell")
    axes[1].semilogx(counts, Ps**0.5 / Qs, color=blue, label="real")
    axes[1].semilogx(counts, Qs**-0.5, "--", color=red, label="claimed")
    axes[1].axvline(M, ymin=0.3, color="k", lw=0.8)
    axes[1].set(xlabel="blocks", ylabel="sd of the estimate", ylim=(0.2, 0.4))
    axes[1].set_xticks([1, 3, 12, n], [1, 3, 12, n])
    axes[1].minorticks_off()
    axes[1].legend(loc="lower left")
    return fig


page.slider(draw_blocks, counts, "blocks", label="number of blocks", start=3)

# %% [markdown]
# <a id="fig-blocks" title="Left, a covariance matrix that is detailed in squares along its diagonal and flat between them. Right, a claimed standard deviation that sags below the real one at middling numbers of blocks."></a>
# **Figure 4.8.** Move the slider. On the left, white is a covariance of 0 and the darkest blue is 1. Within a block the likelihood uses every
# covariance, and between two blocks only their average.
#
# One block is exact, and so is a block for each cell, but neither saves any work. In between, the estimate stays almost as
# good, while the claimed standard deviation sags below the real one.
#
# ## The Godambe information, and three adjustments
#
# Two steps take us from the line to a real model. First, a model's map is not proportional to its parameter. But if the data
# confine $\theta$ to a short interval, the map is nearly linear there, and all that we did holds with $g$ as the map's *slope*
# in $\theta$. This is an approximation for large samples, which [a side study](4d-many-discrepancies.ipynb) checks.
#
# Second, there are several parameters. The score is then a vector, with a slope for each. $P$ is its covariance matrix, and $Q$ is
# the matrix of second derivatives, with the sign changed. Equation [(4.12)](#eq-moments) stands, with a column of $g$ for each
# parameter. The estimate misses by $Q^{-1} u$, so its covariance is the sandwich $Q^{-1} P Q^{-1}$. Statisticians call
# the inverse of a covariance an information, and this one is the *Godambe information*, or *sandwich information*
# [(Godambe, 1960)](../jupyter-book/references.bib "cite:p godambe1960"):
#
# <a id="eq-godambe"></a>
#
# $$
# G = Q\, P^{-1} Q.
# \tag{4.13}
# $$
#
# So $Q$ is what the likelihood claims to know, and $G$ is what it does know. For the two cells $Q = 2$, but $G = 4/3.6$, which is
# 1.1: they are worth 1.1 independent cells. We do not know the true parameters, so we evaluate $P$ and $Q$ at the posterior's
# peak, or *mode*, $\hat\theta$. An *adjustment* then changes the posterior's covariance from $Q^{-1}$ to $G^{-1}$, and leaves the
# mode where it is. There are three in use.
#
# **The normal limit** discards the posterior, and reports a normal distribution with the mean $\hat\theta$ and the covariance
# $G^{-1}$. Its reason is that, with enough data, a posterior is close to normal anyway. It needs no chain, so it is the quickest. But
# it loses any skewness, and the long upper tail of the sensitivity is just what a planner cares about.
#
# **The open-faced sandwich** keeps the shape. Run the chain on the composite likelihood as it is, and afterwards move each
# draw away from the mode:
#
# <a id="eq-stretch"></a>
#
# $$
# \begin{aligned}
# \theta_\text{new} &= \hat\theta + \Omega\, (\theta - \hat\theta), \\
# \Omega &= Q^{-1} P^{1/2} Q^{1/2}.
# \end{aligned}
# \tag{4.14}
# $$
#
# With one parameter, $\Omega$ is just our factor $\sqrt{P/Q}$. With several, $P^{1/2}$ is the symmetric matrix whose square is
# $P$, and we read $\Omega$ from the right. The draws have the covariance $Q^{-1}$, which $Q^{1/2}$ turns into the identity.
# Then $P^{1/2}$ turns that into $P$, and $Q^{-1}$ puts the bread on both sides. The name comes from $\Omega$ itself having only one slice of $Q^{-1}$.
#
# **The curvature adjustment** repairs the likelihood before the chain is run. Its reason is that the likelihood was at
# fault, and the prior was not, so the prior should not be stretched. Whenever the chain asks for the likelihood at $\theta$, we
# evaluate it at a point nearer to the mode. For one parameter,
#
# <a id="eq-curvature"></a>
#
# $$
# \ell_\text{new}(\theta) = \ell\big(\hat\theta + \sqrt{Q/P}\, (\theta - \hat\theta)\big).
# \tag{4.15}
# $$
#
# Differentiating twice brings out the square of $\sqrt{Q/P}$, so the new curvature is $Q^2/P$, which is $G$. The price is that
# we must find the mode, $P$ and $Q$ before sampling, and need a second chain if we also want to see the unadjusted posterior.
#
# To picture these we need a skewed posterior. So let the two cells measure $2 \log \theta$, a response that flattens as the
# ocean's does, and let their mean point to $\theta = 2$. The slope $g$ is 1 there, so $P$ and $Q$ are as they were.


# %% tags=["hide-input"]
peak = 2


def skewed(theta):
    """The two cells' composite likelihood, when each measures 2 log θ."""
    return np.exp(-Q_pair / 2 * (2 * np.log(np.maximum(theta, 1e-9) / peak)) ** 2)


fig, ax = plt.subplots(figsize=(5.5, 3))
values = np.linspace(-1, 7, 400)
shapes = {
    "unadjusted": (skewed(values), "--", red),
    "normal limit": (stats.norm.pdf(values, peak, P_pair**0.5 / Q_pair), ":", blue),
    "sandwich, or curvature": (
        skewed(peak + np.sqrt(Q_pair / P_pair) * (values - peak)),
        "-.",
        green,
    ),
}
for name, (height, dashes, colour) in shapes.items():
    area = height.sum() * (values[1] - values[0])
    ax.plot(values, height / area, dashes, color=colour, label=name)
ax.set(xlabel="θ", ylabel="posterior density", ylim=(0, None))
ax.legend(loc="upper right")
page.figure(fig, "adjustments")

# %% [markdown]
# <a id="fig-adjustments" title="Three densities that peak at two. The unadjusted one is tall and skewed to the right. The normal limit is wider and symmetric, and reaches below zero. The third is wider and still skewed."></a>
# **Figure 4.9.** The adjustments, under a flat prior. With one parameter and such a prior, the open-faced sandwich and the
# curvature adjustment give the same curve.
#
# All three widen the peak alike, but the normal limit cuts off the upper tail, and even allows a negative $\theta$. The library
# has [all three](../jupyter-book/equations/maps.md), and applies them on a scale, such as the logarithm, on which a parameter has no bounds.
# Its default is the open-faced sandwich, which the code calls `sandwich`.
#
# <details><summary>P and Q for the sill, the range and the nugget</summary>
#
# These parameters move the covariance, and not the expected map. Let $V$ be the covariance matrix in one term of
# [(4.9)](#eq-composite), and let a subscript $a$ or $b$ mean a derivative in one of the parameters. The score for $a$ is
# $-\tfrac12 e^\top \Lambda_a e$ plus a constant. We quote two standard results without proof. If $e$ is $N(0, K)$, and $B$ and $B'$ are symmetric
# matrices, then the covariance of $e^\top B e$ with $e^\top B' e$ is $2 \operatorname{tr}(BKB'K)$, where the *trace*, tr, is the sum of a diagonal.
# That gives $P$. And one normal density has the expected curvature $\tfrac12 \operatorname{tr}(V^{-1} V_a V^{-1} V_b)$.
# Adding that up over the terms, with their signs, gives $Q$:
#
# <a id="eq-traces"></a>
#
# $$
# \begin{aligned}
# P_{ab} &= \tfrac12 \operatorname{tr}(\Lambda_a K \Lambda_b K), \\
# Q_{ab} &= \tfrac12 \textstyle\sum \pm \operatorname{tr}(V^{-1} V_a V^{-1} V_b).
# \end{aligned}
# \tag{4.16}
# $$
#
# Between a parameter of the expected
# map and one of the covariance, both $P$ and $Q$ are zero. The library also adds the priors' curvature to both matrices, so that what a
# prior says is not treated as counted twice.
#
# </details>
#
# ## Calibrating the whole ocean
#
# We can now return to [Figure 4.1](#fig-maps), where the parameter $\theta$ is the sensitivity $S$. We hide the true run, and try to recover its
# sensitivity from the observed map and the other nine runs. A trial in which a run plays the part of reality is called a
# *perfect-model experiment*. We need blocks, an emulator and a chain.
#
# ### Blocks on the globe
#
# Blocks should be compact, so that few neighbours are parted. An easy way to get such blocks is to pick some cells at random as
# centres, and give every cell to the nearest centre. This is a *Voronoi tessellation*, or *tiling* for short. We keep each
# block within one ocean basin, so that none joins the Pacific to the Atlantic across Central America.

# %%
tiles = spatial.tessellate(maps.lat, maps.lon, full_blocks, maps.basin, rng=seed)
whole = spatial.BlockLikelihood(maps.lat, maps.lon, tiles)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.8))
uq.plots.cells(maps.lat, maps.lon, tiles, ax=ax, cmap="turbo")
page.numbers("d", full_blocks=full_blocks)
page.figure(fig, "tiles", "simulated")

# %% [markdown]
# <a id="fig-tiles" title="A world map whose oceans are a patchwork of coloured polygons of uneven size."></a>
# **Figure 4.10.** The ocean in <span data-n="full_blocks">50</span> blocks. The colours only tell them apart. With these, one
# evaluation of the likelihood takes a few thousandths of a second. (The library sorts the distances between two blocks' cells
# into bands once, so that it need not visit every pair of cells again when the range changes.)
#
# ### A separable emulator of maps
#
# The chain will ask for the map at sensitivities that were never run, so we need an emulator. As in chapter 1 it is a Gaussian
# process, here with a mean of zero, and over both the sensitivity and the place. Nine maps hold over 50,000 numbers, far too many for a
# general covariance matrix. So we assume that the covariance is a product, of one factor for the sensitivity and one for space.
# For two values at the sensitivities $S$ and $S'$, in cells $r$ km apart, it is
#
# <a id="eq-separable"></a>
#
# $$
# \exp(-\phi_\theta |S - S'|) \times K_\text{emulator}(r).
# \tag{4.17}
# $$
#
# The second factor has the form [(4.3)](#eq-discrepancy), with a sill, a range and a nugget of its own. The first has its own decay $\phi_\theta$, and we add
# a small nugget $\zeta_\theta$ to it where $S = S'$. All five are estimated from the runs. Such a covariance is called *separable*, or
# *Kronecker*, after the Kronecker product that builds its big matrix from the two small ones.
#
# The assumption buys a great simplification. To predict, we condition on the runs, which multiplies a covariance by the inverse of
# a covariance. The big matrix is a square array of copies of the spatial one, each multiplied by one entry of the sensitivity's matrix. Such a product is inverted, and multiplied, one factor at a time. So the spatial factor meets its own inverse, and cancels. What is left is a weighted sum of the runs' maps, with the same
# weights in every cell:
#
# <a id="eq-weights"></a>
#
# $$
# \begin{aligned}
# \hat y(S) &= w^\top Y, \\
# w &= (C + \zeta_\theta I)^{-1} c(S).
# \end{aligned}
# \tag{4.18}
# $$
#
# Each row of $Y$ is a run's map. The 9 by 9 matrix $C$ holds the first factor of [(4.17)](#eq-separable) for each pair of runs, $c(S)$ holds
# it between each run and the new $S$, and $I$ is the identity.
#
# The prediction's error has the covariance $K_\text{emulator}$ times one number, $1 + \zeta_\theta - w^\top c(S)$. That is the share of the variance
# that the runs leave unexplained, which is near zero at a run and larger between runs. Let us predict the hidden run, with the library and by hand.

# %%
others = sensitivities[sensitivities != truth]
Y = maps.sel(sensitivity=others)
emulator = spatial.emulate_maps({"S": others}, Y, whole)
guess = emulator.predict(truth)

C = np.exp(-emulator.theta_decay * abs(others[:, None] - others))
c = np.exp(-emulator.theta_decay * abs(others - truth))
w = np.linalg.solve(C + emulator.theta_nugget * np.eye(len(others)), c)
print("The same:", np.allclose(w @ Y.values, guess.mean))

# %% tags=["hide-input"]
emulator_error = np.sqrt(np.mean((guess.mean - true_map) ** 2))
page.numbers(".0f", emulator_error=emulator_error, emulator_sd=guess.sd[0])
page.expect(emulator_error < 0.1 * sill**0.5, "the emulator hardly matters")
page.expect(np.sort(w)[-2:].sum() > 0.9, "the two runs on either side")
fig, ax = plt.subplots(figsize=(5.5, 2.2))
ax.vlines(others, 0, w, color=blue)
ax.plot(others, w, "o", color=blue, label="the nine runs")
ax.axvline(truth, color="k", lw=0.7, ls="--", label="the map to predict")
ax.set(xlabel="climate sensitivity (K)", ylabel="weight")
ax.legend(loc="upper right")
page.figure(fig, "weights", "simulated")

# %% [markdown]
# <a id="fig-weights" title="Nine weights against sensitivity. The two beside a dashed line are each about a half, and the rest are near zero."></a>
# **Figure 4.11.** The weights $w$. The emulator does little more than interpolate between the two runs on either side.
#
# It misses the hidden run by <span data-n="emulator_error">2</span> °C m in a typical cell, and claims a standard deviation of
# <span data-n="emulator_sd">13</span>. Beside a discrepancy of <span data-n="noise">400</span>, the emulator hardly matters here. That is our
# good luck in having only one parameter, and we shall see at the end what happens without it.
#
# ### The posterior, before and after adjusting
#
# The observed map is now modelled as $\hat y(S)$, plus the emulator's error, plus the discrepancy. The two errors are
# independent, so their covariances add, and the sum takes the place of $K$ in the composite likelihood. There are five
# unknowns, with these priors, which are the library's defaults. A map fixes the ratio of the discrepancy's sill to its range better than it fixes either alone, since
# larger and stronger blotches look much the same from one cell to the next. So, like the paper, we state the sill and let the map find the range. Giving
# it the true value makes our test a little easier than a real problem. The emulator's sill is allowed to move a little, since nine runs fix it only roughly.
#
# | unknown | prior |
# |---|---|
# | The sensitivity | Uniform over the runs' range, 1.14 to 11.23 K |
# | The discrepancy's sill | Within about 1% of the value that we give, here the true one |
# | Its nugget | Broad, with its peak at 0.01 |
# | Its decay | Uniform, for ranges from 50 to 20,000 km |
# | The emulator's sill | Within about a quarter of its estimate |
#
# `sample` would apply the sandwich by itself. We ask for unadjusted draws, and apply it afterwards, so that we can see both.
# `page.settled` lengthens the chains until they pass the primer's checks.


# %%
def posterior(cal, rng, n_jobs=1):
    options = {"adjustment": None, "warmup": size.warmup, "n_jobs": n_jobs, "rng": rng}
    plain = page.settled(cal.sample, size.draws, profile, watch=["S"], **options)
    wider = cal.sandwich(plain)
    return {"unadjusted": plain.S.values.ravel(), "adjusted": wider.S.values.ravel()}


full = spatial.MapCalibration(emulator, observed, whole, sill=sill)
from_blocks = posterior(full, stream("chain"), n_jobs=None)

# %% [markdown]
# We would like to compare these with the exact posterior, for which a chain is too slow. But there is a way to get close.
# Hold the other four unknowns at their estimates, and evaluate the posterior of $S$ alone on a grid. The covariance then depends on $S$
# only through the share of the emulator's variance that the runs leave unexplained. So `conditional` factors it at six values of that share, and
# interpolates the log likelihood between them. Evenly spaced quantiles of the result can stand in
# for draws. First we check this device on the composite likelihood, where we have a chain to compare it with.

# %%
S_grid = np.linspace(others[0], others[-1], 1000)


def on_grid(cal, held):
    log_p = cal.conditional(S_grid, held)
    weights = np.exp(log_p - log_p.max())
    levels = (np.arange(1000) + 0.5) / 1000
    return np.quantile(S_grid, levels, weights=weights, method="inverted_cdf")


chain, grid = from_blocks["unadjusted"], on_grid(full, full.mode)
print(f"chain: {chain.mean():.2f} ± {chain.std():.2f} K")
print(f"grid:  {grid.mean():.2f} ± {grid.std():.2f} K")

# %% [markdown]
# They agree to within the short chain's error, so we use the grid for the exact likelihood.

# %%
every_pair = spatial.ExactLikelihood(maps.lat, maps.lon)
exact = spatial.MapCalibration(emulator, observed, every_pair, sill=sill)
answers = {"exact": on_grid(exact, full.mode)} | from_blocks
for name, draws in answers.items():
    print(f"{name}: median {np.median(draws):.2f}, sd {draws.std():.2f} K")


# %% tags=["hide-input"]
def smoothed(draws, at, width=0.55):
    """A density with the draws' variance, reflected at the prior's edges."""
    shrunk = draws.mean() + (draws - draws.mean()) * np.sqrt(1 - width**2)
    kernels = stats.norm(shrunk[:, None], width * draws.std())
    images = at, 2 * S_grid[0] - at, 2 * S_grid[-1] - at
    return sum(kernels.pdf(image) for image in images).mean(axis=0)


def posteriors(ax, curves, **labels):
    """Densities of S, with their 95% intervals as bars above."""
    highest = max(2.3 * truth, *(np.quantile(each, 0.98) for each in curves.values()))
    at = np.linspace(S_grid[0], min(highest, S_grid[-1]), 200)
    densities = [smoothed(draws, at) for draws in curves.values()]
    for k, (name, draws) in enumerate(curves.items()):
        style = {"ls": ("-", "--", "-.")[k], "color": f"C{k}"}
        ax.plot(at, densities[k], label=name, **style)
        height = np.max(densities) * (1.08 + 0.06 * k)
        ax.plot(np.quantile(draws, [0.025, 0.975]), [height] * 2, marker="|", **style)
    ax.axvline(truth, color="k", lw=0.7)
    ax.set(xlabel="climate sensitivity (K)", ylabel="posterior density", **labels)
    ax.set_ylim(bottom=0)


fig, ax = plt.subplots(figsize=(5.5, 3))
posteriors(ax, answers)
ax.legend(loc="center right")
full_stretch = answers["adjusted"].std() / chain.std()
page.numbers(".0%", stretch=full_stretch - 1)
interval_width = np.ptp(np.quantile(answers["adjusted"], [0.025, 0.975]))
page.numbers(".0f", prior_width=np.ptp(S_grid), interval_width=interval_width)
page.expect(interval_width < 0.7 * np.ptp(S_grid), "we have narrowed a prior")
page.expect(abs(chain.mean() - grid.mean()) < 0.4 * grid.std(), "They agree to within")
page.expect(chain.std() < answers["exact"].std(), "narrower than the exact one")
page.expect(full_stretch > 1.1, "The adjustment matters")
page.figure(fig, "full_map", "simulated", answers="chang-2-simulated")

# %% [markdown]
# <a id="fig-full_map" title="Three overlapping posterior densities, of which the unadjusted one is the tallest and narrowest."></a>
# **Figure 4.12.** The posterior of the sensitivity, given the whole map. The bars are 95% intervals, and the vertical line is the
# truth, <span data-n="truth">2.153</span> K. The densities are smoothed from the draws, and the bars are not.
#
# From a map in which the eye sees only blotches, we have narrowed a prior <span data-n="prior_width">10</span> K wide to an interval of about <span data-n="interval_width">2</span> K. The unadjusted
# posterior is narrower than the exact one, which should make us suspicious: a likelihood that drops information cannot
# know more. The adjustment matters, and widens it by <span data-n="stretch">24%</span>.
#
# None of the curves need peak at the truth, since this particular discrepancy pushes them all the same way. Nor does the adjustment
# turn the composite estimate into the exact one. It only gives an honest width around it. Whether 95% then means 95% takes
# many discrepancies to find out, and [the benchmarks](../jupyter-book/benchmarks.md#maps) find that it does, on a map of 1,000 cells.
#
# ## Do the choices matter? Trials on a thinned map
#
# We chose a number of blocks, a sill and an adjustment. To try other choices quickly, we repeat the experiment on <span data-n="thin_cells">1,000</span> cells taken
# at random, with a new emulator. We draw one new discrepancy for all the trials, and some more for later. `unit_discrepancies` draws them with a
# sill of 1, so that we can scale them as we like.

# %%
thin_rng = stream("thin")
chosen = np.sort(thin_rng.choice(everywhere.sizes["cell"], size.cells, replace=False))
thin = everywhere.isel(cell=chosen)
hidden = thin.sel(sensitivity=truth).values
thin_runs = thin.sel(sensitivity=others)

K_thin = correlation(thin.lat, thin.lon)
error, *more_errors = unit_discrepancies(K_thin, 1 + size.discrepancies, thin_rng)
page.numbers(",d", thin_cells=size.cells)


# %% [markdown]
# We compare five likelihoods. One has a further short cut, called *subsampling*. Finding $H$ means averaging the covariance over
# every pair of cells, and subsampling uses only ten cells from each block. We try it with ten blocks.


# %%
def tiling(blocks):
    return spatial.tessellate(thin.lat, thin.lon, blocks, thin.basin, rng=seed)


likelihoods = {
    "exact": spatial.ExactLikelihood(thin.lat, thin.lon),
    "10 blocks": spatial.BlockLikelihood(thin.lat, thin.lon, tiling(10)),
    "subsampled": spatial.BlockLikelihood(thin.lat, thin.lon, tiling(10), subsample=10),
    "30 blocks": spatial.BlockLikelihood(thin.lat, thin.lon, tiling(30)),
    "50 blocks": spatial.BlockLikelihood(thin.lat, thin.lon, tiling(50)),
}

# %%
thin_emulator = spatial.emulate_maps({"S": others}, thin_runs, likelihoods["10 blocks"])


def calibration(name, error, sill=sill):
    seen = hidden + np.sqrt(sill) * error
    return spatial.MapCalibration(thin_emulator, seen, likelihoods[name], sill=sill)


fifty = calibration("50 blocks", error)

# %% [markdown]
# This map is small enough for our own `moments`, so we can check that the library's $P$ and $Q$ for the sensitivity are those
# of [(4.12)](#eq-moments). For $g$ we take the emulated map's slope in $S$. We switch off the emulator's error, which our function leaves out.


# %%
def slope_of(fit, step=0.001):
    return (fit.predict(truth + step).mean - fit.predict(truth).mean) / step


slope = slope_of(thin_emulator)
by_hand = moments(sill * K_thin, tiling(50), slope)

true = {"S": truth, "nugget": true_nugget, "sill": sill, "decay": 1 / true_range_km}
found = fifty.information(true | {"emulator_sill": 1e-6})
print("The same:", np.allclose(by_hand, [found.P[0, 0], found.Q[0, 0]], rtol=1e-3))

# %% [markdown]
# The folded cell runs a chain for each composite likelihood, and uses the grid for the exact one. It also tries two smaller
# sills. The table gives the posterior's median and standard deviation, in K.


# %% tags=["hide-input"]
def experiment(case, rng):
    name, variance = case
    cal = calibration(name, error, variance)
    if name != "exact":
        return posterior(cal, rng)
    draws = on_grid(cal, estimated)
    return {"unadjusted": draws, "adjusted": draws}


estimated = calibration("10 blocks", error).mode
cases = [(name, sill) for name in likelihoods]
smaller_sills = [sill / 4, sill * 9 / 16]
cases += [("10 blocks", smaller) for smaller in smaller_sills]
# Each case gets a new stream, spawned from this one and independent of its draws.
outcomes = uq.replicate(experiment, cases, rng=stream("thin"))
results = dict(zip(cases, outcomes, strict=True))

summaries = pd.DataFrame(
    {
        "median": np.median(results[name, sill]["adjusted"]),
        "sd": results[name, sill]["unadjusted"].std(),
        "adjusted sd": results[name, sill]["adjusted"].std(),
    }
    for name in likelihoods
).set_axis(list(likelihoods))
page.table(summaries)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, sharex=True, figsize=(5.5, 4.8))
titles = {"10 blocks": "Ten blocks", "subsampled": "Ten blocks, subsampled"}
thin_exact = results["exact", sill]["adjusted"]
for ax, (name, title) in zip(axes, titles.items(), strict=True):
    posteriors(ax, {"exact": thin_exact} | results[name, sill], title=title)
axes[0].set(xlabel="")
axes[0].legend(loc="center right", fontsize="medium")
thin_stretch = summaries["adjusted sd"] / summaries["sd"]
page.numbers(".0%", thin_stretch=thin_stretch["10 blocks"] - 1)
page.expect(thin_stretch["10 blocks"] < full_stretch, "has little to do")
page.expect(thin_exact.std() < 1.5 * answers["exact"].std(), "has cost little")
page.expect(summaries.sd.idxmax() == "subsampled", "Subsampling widens")
page.figure(fig, "exact_and_composite", "simulated", answers="chang-3")

# %% [markdown]
# <a id="fig-exact_and_composite" title="Two panels in which exact, unadjusted and adjusted posterior densities overlap, each with a bar for its interval and a line at the truth."></a>
# **Figure 4.13.** Ten blocks on the thinned map, drawn as in [Figure 4.12](#fig-full_map). Another discrepancy would move all the curves together, so
# judge each against the exact one.
#
# Here the adjustment has little to do, and widens the upper panel's posterior by only <span data-n="thin_stretch">8%</span>. The cells are
# far apart and the boundaries are few, so few strongly correlated pairs are parted. Compare the exact posterior's standard deviation with the
# whole map's, too. Dropping most of the cells has cost little, because they largely repeated the rest.
#
# Subsampling widens the posterior. A mean of ten cells varies more than the mean of a whole block, so this likelihood
# overstates $H$. It can be too cautious, with $P$ below $Q$, and then the adjustment narrows it.

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, sharex=True, figsize=(5.5, 4.8))
names = ("10 blocks", "30 blocks", "50 blocks")
by_count = {name: results[name, sill]["adjusted"] for name in names}
posteriors(axes[0], by_count, title="The number of blocks")
by_sill = {
    f"({variance**0.5:.0f} °C m)²": results["10 blocks", variance]["adjusted"]
    for variance in (*smaller_sills, sill)
}
posteriors(axes[1], by_sill, title="The sill, with ten blocks")
axes[0].set(xlabel="")
for ax in axes:
    ax.legend(loc="center right")
counted = summaries.loc[list(names)]
spread = np.ptp(counted[["median", "adjusted sd"]], axis=0) / thin_exact.std()
page.expect(spread < [1, 0.4], "The number of blocks changes little")
widths = [draws.std() for draws in by_sill.values()]
page.expect(widths[-1] > 1.4 * widths[0], "the discrepancy matters far more")
page.figure(fig, "blocks_and_sills", "simulated", answers="chang-1")

# %% [markdown]
# <a id="fig-blocks_and_sills" title="Above, overlapping posterior densities for 10, 30 and 50 blocks. Below, densities that widen as the sill grows."></a>
# **Figure 4.14.** Adjusted posteriors. In the lower panel, the same pattern of discrepancy is scaled to three sizes.
#
# The number of blocks changes little. Each tiling gives a slightly different estimate, and by chance two can sit half a standard
# deviation apart. One discrepancy cannot tell such luck from a real difference, so [the side study](4d-many-discrepancies.ipynb)
# repeats all this many times. The size of the discrepancy matters far more, as the noise does in any regression.
#
# Last, here are the three adjustments, with 50 blocks.

# %%
adjustment_rng = stream("adjustment")
by_adjustment = {"sandwich": results["50 blocks", sill]["adjusted"]}
for adjustment in ("curvature", "normal"):
    options = {"adjustment": adjustment, "warmup": size.warmup, "rng": adjustment_rng}
    sample = page.settled(fifty.sample, size.draws, profile, watch=["S"], **options)
    by_adjustment[adjustment] = sample.S.values
for name, draws in by_adjustment.items():
    print(f"{name}: {draws.mean():.2f} ± {draws.std():.2f} K")

# %% tags=["hide-input"]
centres = pd.Series({name: draws.mean() for name, draws in by_adjustment.items()})
page.expect(np.ptp(centres) < by_adjustment["sandwich"].std(), "they differ a little")
page.expect(centres.idxmax() == "normal", "its mean is the highest")

# %% [markdown]
# They would coincide for a normal posterior. The first two also agreed in [Figure 4.9](#fig-adjustments), which had one parameter and a flat prior. Here
# there are five unknowns, on an unbounded scale where the prior is no longer flat, and our chains are short. So they differ a little. The third is normal on the
# unbounded scale, and not in $S$. Near our peak that scale is much like $\log S$. By the primer's rule for a change of variable, a density for $\log S$ is that
# for $S$ times $S$, so its peak lies higher, and
# transforming back gives it an upper tail. That is why its mean is the highest.
#
# ## Where it fails
#
# The adjustment repairs the blocking, and nothing else. We computed $P$ from our own $K$, so it takes on trust our models of
# the discrepancy and of the emulator's error. So far both were harmless: we drew the discrepancy from the very
# covariance that we assumed, and the emulator barely erred. On real maps, either can ruin the answer.
#
# ### An error that every cell shares
#
# Suppose that reality differs from the model in one more way, by the same *offset* in every cell. A model that mixes too little
# heat downwards everywhere might err like that. Our covariance says that errors thousands of kilometres apart are unrelated,
# so it expects them to cancel. Add an offset to the thinned map. To be quick we use the grid, with the other unknowns held at their
# true values, and stretch its draws about their median by $\sqrt{P/Q}$.

# %%
held = true | {"emulator_sill": thin_emulator.sill}
stretch = np.sqrt(found.P[0, 0] / found.Q[0, 0])


def with_offset(error, offset):
    draws = on_grid(calibration("50 blocks", error + offset / np.sqrt(sill)), held)
    return np.median(draws) + stretch * (draws - np.median(draws))


# %% tags=["hide-input"]
def draw_offset(offset):
    draws = with_offset(error, offset)
    at = np.linspace(S_grid[0], min(3.5 * truth, S_grid[-1]), 200)
    low, high = np.quantile(draws, [0.025, 0.975])
    density = smoothed(draws, at)
    fig, ax = plt.subplots(figsize=(5.5, 2.5))
    ax.plot(at, density, label="adjusted posterior")
    inside = (low < at) & (at < high)
    ax.fill_between(at, density, where=inside, alpha=0.2, label="95% interval")
    ax.axvline(truth, color="k", lw=0.8, label="truth")
    ax.set(xlabel="climate sensitivity (K)", ylabel="density", ylim=(0, tallest))
    ax.legend(loc="upper right")
    return fig


tallest = 0.75 / with_offset(error, 0).std()
offsets = np.sqrt(sill) * np.linspace(0, 0.4, 9)
carried = np.quantile(with_offset(error, offsets[-1]), 0.025) > truth
page.expect(carried, "it carries the posterior away")
label = "uniform offset (°C m)"
page.slider(
    draw_offset, offsets, "offset", "simulated", label=label, spec=".0f", start=5
)

# %% [markdown]
# <a id="fig-offset" title="A posterior density that slides to the right, away from a line at the truth, as the offset grows."></a>
# **Figure 4.15.** Take the offset to 0, and raise it. Every offset here is far smaller than the discrepancy in a typical cell, and would be hard
# to see on a map. Yet it carries the posterior away.
#
# That was one discrepancy. Try the others, each with an offset of a quarter of its standard deviation.

# %%
covered = []
for another in more_errors:
    low, high = np.quantile(with_offset(another, np.sqrt(sill) / 4), [0.025, 0.975])
    covered.append(low < truth < high)
print(f"{sum(covered)} of {len(covered)} intervals hold the truth")

# %% tags=["hide-input"]
page.numbers(".0%", misled_held=np.mean(covered))
page.expect(np.mean(covered) < 0.7, "of the adjusted 95% intervals hold the truth")

# %% [markdown]
# Only <span data-n="misled_held">25%</span> of the adjusted 95% intervals hold the truth. As [Figure 4.3](#fig-ratio) showed, a higher sensitivity
# mostly warms the whole ocean together. An offset looks much the same, and the likelihood has no other way to explain it. This is
# chapter 1's confounding of a parameter with the discrepancy, and more cells cannot cure it. A wrong model of the discrepancy also
# spoils [our calibration against the real ocean](4b-heat-content.ipynb), whose errors follow the great currents.
#
# ### A real model with seven parameters
#
# **On a real model's maps, with several parameters, this chapter's method misses most of the true values.**
# [A case study](4c-famous.ipynb) tries it on FAMOUS, a climate model that grows its own forests, with 100 runs over seven
# parameters. Each map shows how much of each cell of land is forest. The test is the easiest possible: the "observed" map is a run that was held out, with no discrepancy at all. Yet
# [only about a third](../jupyter-book/benchmarks.md#the-separable-emulator) of the 95% intervals hold the truth. That test uses the exact likelihood,
# so the blocks are not to blame, and no adjustment would help.
#
# What fails is the separable emulator. Nine runs along one axis lie close together, but 100 runs in seven dimensions lie far
# apart, so the emulator's error is large, and its shape matters. Equation [(4.17)](#eq-separable) says that the error has the same size in
# every cell, and a correlation that fades with distance. The real error is nothing like that. It is next to nothing over wide regions, and
# elsewhere it comes in a few patterns, as when all the forests spread further than predicted. The likelihood takes that one mistake for many independent
# witnesses. It is the two cells again, but this time $K$ itself is wrong, so $P$ cannot reveal it.
#
# ### What to use: an emulator of patterns
#
# The remedy is to let the runs say what shapes an error can take. Subtract the runs' mean map from each run. Then find the one
# pattern whose multiples best match what is left, then the best pattern for what is left after that, and so on. These are the
# runs' *principal components*, which climate scientists call *empirical orthogonal functions*, or EOFs. A few of them usually
# describe every run well, so a map is reduced to a few amounts, one for each pattern. We emulate each amount as in chapter 1. An
# error in one amount is then an error in a whole pattern, and is counted once.
#
# Given whole maps as its outputs, `uq.Emulator` does all this, and `MapCalibration` accepts the result. It needs no blocks and no
# sandwich. That is affordable for two reasons. First, the emulator's error lies in a few patterns, and to add those to a covariance that is already
# factored needs only a small matrix to be factored, with a row and a column for each pattern. (That is the Woodbury identity, which we do not prove.) So the discrepancy's big covariance is factored just once, before the chain starts.
# Second, if its range and nugget are unknown, the chain does not visit every value. The library factors a handful of likely ones, and averages over those. Beyond 2,500 cells even that is slow, so the library
# conditions each cell on only its nearest neighbours, which is [Vecchia's approximation](../jupyter-book/joint.md#limits). Here it is on the thinned map, and we tell it the range and the nugget.

# %%
of_patterns = uq.Emulator().fit({"S": others}, thin_runs.values)
through_patterns = spatial.MapCalibration(
    of_patterns,
    hidden + np.sqrt(sill) * error,
    likelihoods["exact"],
    sill=sill,
    prior={"decay": 1 / true_range_km, "nugget": true_nugget},
)
pattern_draws = through_patterns.sample(rng=stream("pattern"), n_jobs=1).S.values
print(f"median {np.median(pattern_draws):.1f}, sd {pattern_draws.std():.1f} K")

# %% tags=["hide-input"]
page.numbers("d", pattern_count=len(of_patterns.components))
apart = abs(np.median(pattern_draws) - np.median(thin_exact))
page.expect(apart < thin_exact.std(), "much the same answer")

# %% [markdown]
# With <span data-n="pattern_count">3</span> patterns it gives much the same answer as the exact likelihood did, as it should on so easy a
# problem. On FAMOUS the difference is great: [about nine in ten](../jupyter-book/benchmarks.md#perfect-model-tests) of its 95% intervals hold the
# truth. They are also about three times as wide, because a map knows much less about seven parameters than the separable
# emulator claimed. The case study derives this likelihood, and the allowances that it makes for having few runs. For several
# kinds of observation at once, [`JointCalibration`](../jupyter-book/joint.md) works in the same way.
#
# **Even this can fail.** It mends the emulator, and leaves the discrepancy to you. Against the *observed* forests, with a discrepancy
# like [(4.3)](#eq-discrepancy), the case study's chains settle and nothing warns, yet the calibrated model has lost most of the world's
# trees. It fits worse than the plain mean of the runs. So make two checks of any calibration against a map. Before you use the
# observations, see whether it recovers the parameters of runs that were held out. Afterwards, see whether the calibrated map is
# closer to the observations than the runs' mean was.
#
# ## What to remember
#
# - A map's cells share their errors, so it holds far less evidence than its number of cells suggests. Treating correlated
#   evidence as independent gives a reasonable estimate with too narrow an interval.
# - A block composite likelihood keeps the dependence within blocks and between their means. Its estimates are nearly as
#   good as the exact ones, at a small part of the cost.
# - It claims the covariance $Q^{-1}$, from its curvature. The real one is the sandwich $Q^{-1} P Q^{-1}$, where $P$ is the variance of
#   the score. Its inverse is the Godambe information. With one parameter, widen the posterior by $\sqrt{P/Q}$.
# - The adjustment matters most where boundaries part strongly correlated neighbours. It repairs nothing but the blocking.
# - The separable emulator works here because one parameter is easy to emulate. Over a real model's seven parameters, its
#   intervals miss most of the true values. Use an emulator of patterns, and test it on runs that were held out.
# - That too fails if the model of the discrepancy is wrong. Thousands of cells do not average away an error that they all share.
#
# ## Exercises

# %% [markdown]
# ### Exercise 4.1
#
# Extend the two cells to $n$, each with a variance of 1, and with the same correlation $\rho$ between every pair. Treat them as
# independent, and find $Q$, $P$ and $G$. With $\rho = 0.1$, how many independent cells are 1,000 of them worth?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Each cell adds 1 to the curvature, so $Q = n$. The score is the sum of the errors, whose variance is the sum of all the entries of $K$, so
# $P = n + n(n - 1)\rho$. Then $G = Q^2/P$ tends to $1/\rho$ as $n$ grows. However many cells there are, they are worth fewer than ten.

# %% tags=["solution"]
for crowd in (2, 10, 1000):
    P_crowd = crowd + crowd * (crowd - 1) * 0.1
    print(f"{crowd} cells are worth {crowd**2 / P_crowd:.1f}")

# %% [markdown]
# ### Exercise 4.2
#
# What does [(4.9)](#eq-composite) become with one block? With a block for every cell? Check on the line of 60 cells.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# With one block the first and third lines cancel, leaving the exact likelihood and the Jacobian's $\log n$. With one
# cell in each block the second and third cancel, and the means are the whole map. Both are exact, and both are slow.

# %% tags=["solution"]
exact_value = log_normal(lines[0], cov=K)
for extreme in (np.zeros(n, int), place):
    value = spatial.BlockLikelihood(lat, lon, extreme).log_density(lines[0], **known)
    print(f"{value - exact_value:z.3f} above the exact value")
print(f"log {n} is {np.log(n):.3f}")

# %% [markdown]
# ### Exercise 4.3
#
# More blocks make each block cheaper to factor, but make $H$ dearer. With $M$ equal blocks, the cost is in proportion to
# $M (n/M)^3 + M^3$. Which $M$ is cheapest for 6,000 cells, and how much does it save?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Setting the derivative to zero gives $M = (2n^3/3)^{1/5}$. This counts only the factoring. In practice, averaging the
# covariances to find $H$ takes away much of the gain from so many blocks.

# %% tags=["solution"]
whole_cost = 6000**3
best_count = (2 * whole_cost / 3) ** 0.2
saving = whole_cost / (whole_cost / best_count**2 + best_count**3)
print(f"{best_count:.0f} blocks, {round(saving, -3):.0f} times cheaper")

# %% [markdown]
# ### Exercise 4.4
#
# Blocks are compact for a reason. On the thinned map, deal the cells out to 50 blocks in turn, like cards. What happens
# to $P/Q$ for the sensitivity?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Neighbours now fall in different blocks, so their shared error is counted again and again, and the adjustment has more
# to do.

# %% tags=["solution"]
hands = 50
dealings = {"compact": tiling(hands), "dealt out": np.arange(size.cells) % hands}
for dealing, dealt in dealings.items():
    P_dealt, Q_dealt = moments(K_thin, dealt, slope)
    print(f"{dealing}: P/Q = {P_dealt / Q_dealt:.1f}")

# %% [markdown]
# ### Exercise 4.5
#
# If the evidence has been counted $P/Q$ times, why not simply multiply the log likelihood by $Q/P$? Show that this gives the right
# curvature for one parameter. Then give the line a second parameter, whose pattern is 1 in every cell, and see why it is not enough for two.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The curvature becomes $Q \times Q/P$, which is $G$. This is known as the *magnitude adjustment*. But each parameter has its own ratio.
# The blocks' means, whose joint density is correct, say most of what is known about a uniform level, so little of that is
# counted twice. The wave shows more in the detail, where the double counting happens. No single multiplier suits both, which is why $\Omega$ is a matrix.

# %% tags=["solution"]
for shape, pattern in {"wave": g, "level": np.ones(n)}.items():
    P_shape, Q_shape = moments(K, labels, pattern)
    print(f"{shape}: P/Q = {P_shape / Q_shape:.2f}")

# %% [markdown]
# ### Exercise 4.6
#
# Was the map worth it? On the thinned map, compare the standard error of $S$ from the exact likelihood with that from the plain
# mean of the cells, and from the best weighted mean, which ignores the pattern.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Each way rests on a weighted sum $v^\top z$ of the cells. That sum has the variance $v^\top K v$, and changes by $v^\top g$ for each
# kelvin, so the standard error is $\sqrt{v^\top K v} / v^\top g$. This is the sandwich again. The exact likelihood has $v = K^{-1} g$, and the best
# mean has $v = K^{-1}\mathbf{1}$, with a vector of ones in the place of $g$. Much of the map's advantage comes from weighting crowded cells less, and not from the
# pattern.

# %% tags=["solution"]
ones = np.ones(size.cells)
ways = {
    "map": np.linalg.solve(K_thin, slope),
    "best weighted mean": np.linalg.solve(K_thin, ones),
    "plain mean": ones,
}
standard_errors = []
for way, v in ways.items():
    standard_errors.append(np.sqrt(sill * v @ K_thin @ v) / (v @ slope))
    print(f"{way}: {standard_errors[-1]:.2f} K")
from_pattern, from_weights = np.diff(standard_errors)
page.expect(from_weights > from_pattern / 2, "Much of the map's advantage")

# %% [markdown]
# ## Further reading
#
# - [Cressie (1993)](../jupyter-book/references.bib "cite:t cressie1993") is a standard textbook of spatial statistics, and the place to learn about sills, ranges and nuggets.
# - [Varin (2008)](../jupyter-book/references.bib "cite:t varin2008") reviews composite likelihoods, and their uses beyond maps.
# - [Shaby (2014)](https://doi.org/10.1080/10618600.2013.842174 "cite:t shaby2013") introduces the open-faced sandwich, and [Ribatet et al. (2012)](https://doi.org/10.5705/ss.2009.248 "cite:t ribatet2012") the curvature adjustment for posteriors.
# - [Higdon et al. (2008)](https://doi.org/10.1198/016214507000000888 "cite:t higdon2008") calibrate a simulator with large outputs through its principal components.
#
# ## The paper's claims
#
# This section is for those who read [Chang et al. (2015)](https://doi.org/10.5705/ss.2013.219w "cite:t chang2015") alongside. Its Figures 1, 2 and 3 correspond to the top of our
# [Figure 4.14](#fig-blocks_and_sills), to [Figure 4.12](#fig-full_map) and to [Figure 4.13](#fig-exact_and_composite). Its Figure 2 is for the real ocean, so it has no
# known truth, and no exact posterior. That calibration took 15 hours on 32 cores.
#
# <details><summary>Where we differ from the paper</summary>
#
# - It writes $c\ell$ for the composite log likelihood, and gathers all the parameters in $\psi$.
# - It says that the likelihood depends slightly on which cell of a block is left out. Equation [(4.9)](#eq-composite) shows that it does not.
# - Its emulator has one sill in space and another in the parameters. Only their product can be learnt.
# - Its subsampled covariance belongs only in the term for the means. Inside a block it can make a variance negative.
# - Its discrepancy's rate of decay should read 1/690 *per km*.
# - We stretch bounded parameters on a logit or log scale, so they stay in bounds. We also add the priors' curvature to $P$ and $Q$,
#   as two of its priors say more than the data do.
#
# </details>
#
# The verdicts follow [the book's rule](../jupyter-book/claims.md). The blocks are random, so we draw them again. As a control, in
# which the claim should be false, we take the thinned map with a range of only 50 km. Neighbouring cells then share almost no error, and the boundaries
# between blocks cut nothing. The paper's other claims need [many discrepancies](4d-many-discrepancies.ipynb), and are tested there.


# %% tags=["hide-input"]
def widening(K, labels, g):
    """The factor √(P/Q). Λ would be slow to build, so only Λg is found."""
    A = averaging(labels)
    H = A @ K @ A.T
    Lambda_g = A.T @ (np.linalg.solve(H, A @ g) - A @ g / np.diag(H))
    for block in A > 0:
        Lambda_g[block] += np.linalg.solve(K[np.ix_(block, block)], g[block])
    return np.sqrt(Lambda_g @ K @ Lambda_g / (g @ Lambda_g))


def widenings(cells, fit, K, rng):
    g = slope_of(fit)
    where = (cells.lat, cells.lon, min(full_blocks, len(K)), cells.basin)
    tilings = [spatial.tessellate(*where, rng=rng) for _ in range(size.tilings)]
    return [widening(K, labels, g) for labels in tilings]


short_range_km = 50
K_short = correlation(thin.lat, thin.lon, short_range_km)
tiling_rng = stream("tiling")
on_full = widenings(maps, emulator, K_map, tiling_rng)
on_short = widenings(thin, thin_emulator, K_short, tiling_rng)
page.claims(
    [
        page.judge(
            "On the full map, blocking makes the posterior too narrow",
            "Factor by which its standard deviation must be widened",
            page.estimate(on_full),
            above=1.05,
            control=(
                f"a range of {short_range_km} km on a thinned map",
                page.estimate(on_short),
            ),
            interval=f"{size.tilings} random divisions of the map into blocks",
            says="With the paper's simulated discrepancy, the posterior must be "
            f"widened by about {np.mean(on_full) - 1:.0%}.",
            evidence="fig-full_map",
        ),
        (
            "The posterior of UVic's climate sensitivity, given the real ocean",
            "UVic's maps are not available.",
            "cannot be tested",
        ),
    ]
)
