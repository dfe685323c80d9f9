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
# # Side study: does the adjustment hold up?
#
# [Chapter 4](4-maps.ipynb) corrected a composite likelihood, and tried it on one simulated map. One map cannot show
# whether 95% means 95%, nor which differences between two methods are real. Here we test the claims of
# [Chang et al. (2015)](https://doi.org/10.5705/ss.2013.219w "cite:t chang2015") by repetition. After this notebook you
# will be able to:
#
# - say what "a large sample" means for a map;
# - design a paired simulation that tells a real difference from luck;
# - notice when a simulation could not have shown what you were looking for.
#
# **Data.** Everything here is *simulated*.

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
truth = 2.153  # K: the run that plays reality; one of chapter 4's inner eight
sill = 160_000  # (°C m)²: the discrepancy's variance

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
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, stats

import uqlib as uq
from uqlib import spatial
from uqlib.book import page

# %% tags=["hide-input"]
size = page.start(
    profile,
    cells=(300, 1000, 1000),
    tilings=(3, 22, 60),
    discrepancies=(2, 3, 4),  # for each tiling
    for_each_truth=(2, 5, 15),
    prior_trials=(10, 100, 300),
    full_tilings=(5, 30, 200),
)
stream = page.streams(seed, "phase", "cells", "repeats", "truths", "prior", "cost")
sensitivities = np.array([1.14, 1.64, 2.153, 2.62, 3.11, 3.98, 5.36, 6.51, 8.20, 11.23])
inner = sensitivities[1:-1].tolist()
if truth not in inner:
    raise ValueError(f"truth must be one of {inner}, so that runs lie on both sides.")
page.require("sill", sill, 0, ends="(]")
page.numbers(",d", thin_cells=size.cells)
blue, red, *_ = uq.plots.COLOURS

# %% [markdown]
# Every error below has the chapter's covariance: a correlation that falls with the distance $r$ over a *range* of 690
# km, and a small *nugget* of noise that no two cells share.

# %%
range_km = 690
nugget = 0.01


def correlation(r):
    return nugget * np.eye(len(r)) + np.exp(-r / range_km)


# %% [markdown]
# ## Why it works in large samples
#
# Recall the composite likelihood's curvature $Q$, the variance $P$ of its score, and the Godambe information
# $G = Q P^{-1} Q$. The chapter's line of 60 cells was linear in $\theta$, which made $G^{-1}$ the estimate's exact variance.
# The paper's two propositions cover any smooth signal, as the map *expands* and the runs grow many.
#
# 1. The estimate closes in on the truth, and its error becomes normal with the variance $G^{-1}$.
# 2. The composite posterior becomes normal with the variance $Q^{-1}$, and its mode behaves as the estimate does.
#
# So the posterior has the right centre and the wrong width, which is what the adjustments assume.
#
# To test this we need a signal that is not linear. Let $\theta$ shift the *phase* of a wave along a line of cells. Here
# is the chapter's composite precision matrix $\Lambda$ again, for errors of covariance $K$ in blocks of five.


# %%
def precision(K, block_length=5):
    labels = np.arange(len(K)) // block_length
    A = (labels == np.unique(labels)[:, None]) / block_length
    H = A @ K @ A.T
    between = np.linalg.inv(H) - np.diag(1 / np.diag(H))
    return np.linalg.inv(K * (labels[:, None] == labels)) + A.T @ between @ A


# %% [markdown]
# The true phase is 0. We estimate it from each of 5,000 lines, by trying every phase on a grid. `place` holds the cells'
# positions, in steps of 222 km, which is 2° on the equator.


# %%
line_count = 5000
frequency = 2 * np.pi / 24  # a wave is 24 steps long


def phase_estimates(place, K, Lambda, rng):
    noise = rng.standard_normal((line_count, len(K))) @ np.linalg.cholesky(K).T
    z = np.sin(frequency * place) + noise
    phases = np.linspace(-np.pi, np.pi, 721)
    waves = np.sin(frequency * place + phases[:, None])
    log_likelihood = z @ Lambda @ waves.T - np.sum(waves @ Lambda * waves, axis=1) / 2
    return phases[log_likelihood.argmax(axis=1)]


# %% [markdown]
# Then we ask whether the 95% intervals from $Q$ and from $G$ hold the truth.


# %%
def phase_study(place, rng):
    K = correlation(222 * abs(place[:, None] - place))
    Lambda = precision(K)
    g = np.cos(frequency * place)  # the wave's slope in its phase
    Q = g @ Lambda @ g
    G = Q**2 / (g @ Lambda @ K @ Lambda @ g)
    table = pd.DataFrame({"error": phase_estimates(place, K, Lambda, rng)})
    table["by Q"] = abs(table.error) < 1.96 / np.sqrt(Q)
    table["by G"] = abs(table.error) < 1.96 / np.sqrt(G)
    return table


# %% [markdown]
# <a id="long-lines"></a>We lengthen the line twice. For contrast, we also crowd the longest line's cells into the
# shortest one's length. The table gives the root mean squared error, in radians, and the share of intervals that hold
# the truth.

# %%
places = {
    "60": np.arange(60),
    "240": np.arange(240),
    "960": np.arange(960),
    "960, crowded": np.arange(960) / 16,
}
phase_rng = stream("phase")
phase = {name: phase_study(place, phase_rng) for name, place in places.items()}

# %% tags=["hide-input"]
limits = pd.DataFrame({name: (table**2).mean() for name, table in phase.items()}).T
limits["error"] = np.sqrt(limits.error)
page.table(limits.rename_axis("cells"), ".0%", error=".2f")

# %% [markdown]
# The error roughly halves each time the line grows fourfold. The 95% intervals from $G$ come to hold 95%, while those
# from $Q$ never do. Crowding does not help: more cells in the same ocean bring little that is new. The Earth does not
# expand, so for a real map the propositions are a guide and not a guarantee.
#
# ## The experiment, many times over
#
# Now return to the chapter's perfect-model experiment on a thinned map. It keeps <span data-n="thin_cells">1,000</span> random cells of ten runs, which differ in the
# climate sensitivity $S$. A *tiling* is one random Voronoi tessellation of those cells into blocks.

# %%
cells_rng = stream("cells")
maps = uq.simulators.ocean_warming(sensitivities)
chosen = cells_rng.choice(maps.sizes["cell"], size.cells, replace=False)
small = maps.isel(cell=np.sort(chosen))
exact = spatial.ExactLikelihood(small.lat, small.lon)


def tiling(blocks, rng):
    return spatial.tessellate(small.lat, small.lon, blocks, small.basin, rng=rng)


def blocked(labels, **options):
    return spatial.BlockLikelihood(small.lat, small.lon, labels, **options)


first_tiling = tiling(10, cells_rng)

# %% [markdown]
# One run is hidden, to play reality, and an emulator is fitted to the other nine, with a tiling of ten blocks.


# %%
def hide(truth, labels):
    runs = small.drop_sel(sensitivity=truth)
    emulator = spatial.emulate_maps({"S": runs.sensitivity}, runs, blocked(labels))
    hidden = small.sel(sensitivity=truth).values
    return SimpleNamespace(truth=truth, hidden=hidden, emulator=emulator)


world = hide(truth, first_tiling)

# %% [markdown]
# An observed map is the hidden run plus a random discrepancy, whose variance is the *sill*. We draw discrepancies with a
# sill of 1, and scale them.

# %%
L = np.linalg.cholesky(correlation(spatial.geodesic(small.lat, small.lon)))


def unit_discrepancies(count, rng):
    return rng.standard_normal((count, len(L))) @ L.T


def calibration(world, like, error, sill):
    observed = world.hidden + np.sqrt(sill) * error
    return spatial.MapCalibration(world.emulator, observed, like, sill=sill)


# %% [markdown]
# Hundreds of chains would be slow. So, as the chapter does for the exact likelihood, we hold the covariance's parameters
# and find the posterior of $S$ on a grid. Its quantiles stand in for draws. Unless we say otherwise, the values held are
# the true ones.

# %%
S = np.linspace(sensitivities[0], sensitivities[-1], 2000)
levels = (np.arange(1000) + 0.5) / 1000


def true_values(world, sill):
    discrepancy = {"nugget": nugget, "sill": sill, "decay": 1 / range_km}
    return {"S": world.truth, "emulator_sill": world.emulator.sill} | discrepancy


def on_grid(cal, held):
    log_p = cal.conditional(S, held)
    weights = np.exp(log_p - log_p.max())
    return np.quantile(S, levels, weights=weights, method="inverted_cdf")


# %% [markdown]
# The adjustment stretches a posterior about its median by $\sqrt{P/Q}$. That factor depends on the blocks and not on the
# observations, so we find it once for all the discrepancies that share a tiling.


# %%
def stretch_of(cal, held):
    found = cal.information(held)
    return np.sqrt(found.P[0, 0] / found.Q[0, 0])


def summary(draws, stretch):
    median = np.median(draws)
    adjusted = median + stretch * (draws - median)
    low, high = np.quantile(adjusted, [0.025, 0.975])
    widths = {"sd": adjusted.std(), "unadjusted sd": draws.std()}
    return {"low": low, "median": median, "high": high} | widths


# %%
def posteriors(world, like, errors, sill):
    """A row of summaries for each discrepancy."""
    held = true_values(world, sill)
    cals = [calibration(world, like, error, sill) for error in errors]
    is_exact = isinstance(like, spatial.ExactLikelihood)
    stretch = 1 if is_exact else stretch_of(cals[0], held)
    return pd.DataFrame([summary(on_grid(cal, held), stretch) for cal in cals])


# %% [markdown]
# Each replicate draws new tilings and a few new discrepancies. Every method then sees the *same* discrepancies, so that
# the luck of the draw cancels from their differences. This is *pairing*. The methods are the paper's: the exact
# likelihood; 10 blocks and 50; ten blocks with the short cut that finds the covariance of their means from a
# subsample of ten cells each; and ten blocks when the discrepancy has a quarter of the sill.


# %%
subsample = 10


def one_replicate(_, rng):
    errors = unit_discrepancies(size.discrepancies, rng)
    labels = {blocks: tiling(blocks, rng) for blocks in (10, 50)}
    likes = {"exact": exact}
    likes |= {f"{blocks} blocks": blocked(labels[blocks]) for blocks in labels}
    likes["subsampled"] = blocked(labels[10], subsample=subsample, rng=rng)
    found = {name: posteriors(world, likes[name], errors, sill) for name in likes}
    found["small sill"] = posteriors(world, likes["10 blocks"], errors, sill / 4)
    return pd.concat(found, axis=1).swaplevel(axis=1)


# %% [markdown]
# The result has a row for each discrepancy, and `repeats["sd"]`, say, has a column for each method. The table gives the
# mean standard deviation of $S$ in K, before and after the adjustment, and the share of adjusted 95% intervals that hold
# the truth.

# %%
tables = uq.replicate(one_replicate, size.tilings, rng=stream("repeats"))
repeats = pd.concat(tables, keys=range(size.tilings), names=["replicate"])
median, sd = repeats["median"], repeats["sd"]
covered = (repeats["low"] < truth) & (truth < repeats["high"])
means = {"unadjusted": repeats["unadjusted sd"].mean(), "adjusted": sd.mean()}
page.table(pd.DataFrame(means | {"coverage": covered.mean()}), coverage=".0%")

# %% tags=["hide-input"]
first = repeats.head(20)
fig, ax = plt.subplots(figsize=(5.5, 3))
looks = {"exact": (-0.17, blue, "o"), "10 blocks": (0.17, red, "s")}
for method, (nudge, colour, marker) in looks.items():
    x = np.arange(1, len(first) + 1) + nudge
    ax.vlines(x, first["low"][method], first["high"][method], color=colour)
    ax.plot(x, first["median"][method], marker, color=colour, ms=4, label=method)
ax.axhline(truth, color="k", lw=0.7, label="truth")
ax.set(xlabel="discrepancy", ylabel="climate sensitivity (K)")
ax.set_xticks(range(5, len(first) + 1, 5))
fig.legend(loc="outside upper center", ncols=3, fontsize="medium")
page.numbers("d", repeats=len(repeats))
page.expect(median.exact.std() > 0.7 * sd.exact.mean(), "jumps by about its own")
page.figure(fig, "intervals", "simulated")

# %% [markdown]
# <a id="fig-intervals" title="Twenty pairs of vertical intervals around a line at the truth. The pairs jump up and down, but the two intervals of a pair stay close together."></a>
# **Figure 4d.1.** Medians and 95% intervals for the first of our <span data-n="repeats">66</span> discrepancies, from the
# exact likelihood and from ten blocks, adjusted.
#
# From one discrepancy to the next, the posterior jumps by about its own standard deviation or more. That is the luck of
# the draw, and no likelihood can remove it. The price of blocking is the much smaller gap within each pair.
#
# The table's coverages are uncertain by a few points, which is as much as the adjustment changes them on so sparse a
# map. The [benchmarks](../jupyter-book/benchmarks.md) use 200 discrepancies, with a chain for each.
#
# ### Other truths
#
# The paper shows only a truth of 2.153 K, and says that others gave similar results. We hide each of the other runs in
# turn, except the two at the ends, which the emulator would have to extrapolate to.


# %%
def another_truth(other, rng):
    other_world = hide(other, tiling(10, rng))
    errors = unit_discrepancies(size.for_each_truth, rng)
    likes = {"exact": exact, "10 blocks": blocked(tiling(10, rng))}
    found = {name: posteriors(other_world, likes[name], errors, sill) for name in likes}
    return pd.concat(found, axis=1).swaplevel(axis=1)


truths = [other for other in inner if other != truth]
by_truth = uq.replicate(another_truth, truths, rng=stream("truths"))
elsewhere = pd.concat(by_truth, keys=truths, names=["replicate"])

# %% [markdown]
# ## Do the posteriors agree on the centre?
#
# We measure the shift from one method's median to another's in standard deviations of the posterior. For a sense of
# scale, we also give the exact likelihood a different discrepancy: the one in the row before.


# %%
def shift(table, method, base):
    return (table["median"][method] - table["median"][base]) / table["sd"][base]


shifts = {
    "10 blocks, from exact": shift(repeats, "10 blocks", "exact"),
    "the same, other truths": shift(elsewhere, "10 blocks", "exact"),
    "subsampled, from 10 blocks": shift(repeats, "subsampled", "10 blocks"),
    "50 blocks, from 10": shift(repeats, "50 blocks", "10 blocks"),
    "another discrepancy": (np.roll(median.exact, 1) - median.exact) / sd.exact,
}


# %% tags=["hide-input"]
def strips(rows, no_change, label):
    """A line of dots for each comparison, spread vertically so that all show."""
    fig, ax = plt.subplots(figsize=(5.5, 3.2))
    for k, values in enumerate(rows.values()):
        heights = k + np.linspace(-0.25, 0.25, len(values))
        ax.plot(values, heights, ".", color=blue, ms=4, alpha=0.7)
    ax.axvline(no_change, color="k", lw=0.7)
    ax.set_yticks(range(len(rows)), [name.replace(", ", ",\n") for name in rows])
    ax.set(xlabel=label, ylim=(len(rows) - 0.5, -0.5))
    return fig, ax


def over_replicates(values):
    """The mean and its interval. Rows that share a tiling count as one replicate."""
    return page.estimate(values.groupby("replicate").mean())


fig, ax = strips(shifts, 0, "shift of the median (standard deviations)")
# A low median has a small sd, which would tilt a mean of signed ratios.
more_blocks = (median["50 blocks"] - median["10 blocks"]) / sd["10 blocks"].mean()
typical_shifts = np.array([abs(values).mean() for values in shifts.values()])
page.numbers(".1f", typical_shift=abs(more_blocks).mean())
page.numbers(".2f", mean_shift=over_replicates(more_blocks))
page.expect(0.2 < np.mean(more_blocks > 0) < 0.8, "but in either direction")
page.expect(typical_shifts[:-1] < 0.6 * typical_shifts[-1], "much less than a new")
page.figure(fig, "shifts", "simulated")

# %% [markdown]
# <a id="fig-shifts" title="Five rows of dots, all centred on zero. The first four are tight, and the last, for another discrepancy, is several times as wide."></a>
# **Figure 4d.2.** How far the posterior's median moves when one thing is changed. Each dot is one discrepancy.
#
# A change of likelihood moves the median much less than a new discrepancy does, with other truths as with this one.
#
# ### A bias that we cannot look for
#
# The paper's Figure 1 has one posterior for each number of blocks. Those for 30 and 50 lie a little off the truth, and
# the paper calls that a slight bias. Our fourth row shows that chance alone could give such a picture. Going from 10
# blocks to 50 typically moves the median by <span data-n="typical_shift">0.3</span> standard deviations, but in either
# direction: the mean shift, with its 95% interval, is <span data-n="mean_shift">0.10 (0.00 to 0.21)</span>.
#
# It is tempting to use that mean as a test for a bias. But ask first whether this experiment *could* show one. Our
# maps are nearly linear in $S$, and the emulator is nearly perfect. So the estimate's error is about
# $g^\top \Lambda e / Q$, where $g$ is the map's slope in $S$ and $e$ is the discrepancy. Now $-e$ is just as likely as
# $e$, and gives the opposite error. The errors therefore average to zero for *any* $\Lambda$, and so for any blocks.
# Estimating the covariance would not change that, since $e$ and $-e$ give the same estimate of it. Whatever mean shift
# we find is mostly the luck of our own draws.
#
# A real bias needs something that breaks the symmetry, such as an error in the emulator's map, which stays the same from
# one discrepancy to the next. The paper's climate model, UVic, may have given it one. Without UVic's maps we cannot
# tell, so we give no verdict.
#
# ## Do they agree on the width?
#
# The paper makes one more comparison. Its prior for the sill is an inverse gamma of shape 10,000, which all but fixes
# the sill, and it says that a loose one, of shape 2, changes nothing. To test that, we must estimate the covariance. We
# find the most probable sill and range under a given prior, and hold those in place of the true ones.


# %%
def estimated(cal, prior):
    def at(logs):
        own_sill, decay = np.exp(logs)
        return true_values(world, own_sill) | {"decay": decay}

    def cost(logs):  # a density of logarithms gains the factor sill × decay
        return -cal.log_likelihood(at(logs)) - prior.logpdf(np.exp(logs[0])) - sum(logs)

    start = np.log([prior.median(), 1 / range_km])
    return at(optimize.minimize(cost, start, method="SLSQP", tol=1e-4).x)


# %% [markdown]
# Each trial draws a discrepancy, and divides the posterior's standard deviation under another prior by that under the
# paper's. A third prior, which is tight and wrong, shows that a prior can matter.


# %%
def sill_prior(shape, mode):
    return stats.invgamma(shape, scale=mode * (shape + 1))


tight_shape = 10_000
tight = sill_prior(tight_shape, mode=sill)
loose = sill_prior(2, mode=sill)
wrong = sill_prior(tight_shape, mode=4 * sill)

# %%
prior_rng = stream("prior")
fifty = blocked(tiling(50, prior_rng))


def width_ratio(prior, rng):
    cal = calibration(world, fifty, unit_discrepancies(1, rng)[0], sill)
    under_prior = on_grid(cal, estimated(cal, prior))
    under_tight = on_grid(cal, estimated(cal, tight))
    return under_prior.std() / under_tight.std()


loose_ratios = uq.replicate(width_ratio, [loose] * size.prior_trials, rng=prior_rng)
wrong_ratios = uq.replicate(width_ratio, [wrong] * 6, rng=prior_rng)

# %% [markdown]
# Here are those ratios, beside the ones from the paired experiment.

# %%
ratios = {
    "10 blocks unadjusted, over exact": repeats["unadjusted sd"]["10 blocks"]
    / sd.exact,
    "10 blocks adjusted, over exact": sd["10 blocks"] / sd.exact,
    "the same, other truths": elsewhere["sd"]["10 blocks"] / elsewhere["sd"].exact,
    "50 blocks, over 10": sd["50 blocks"] / sd["10 blocks"],
    "loose prior, over tight": loose_ratios,
    "whole sill, over a quarter": sd["10 blocks"] / sd["small sill"],
}

# %% tags=["hide-input"]
fig, ax = strips(ratios, 1, "ratio of the posteriors' standard deviations")
unadjusted, adjusted, _, more, loosened, larger = ratios.values()
page.numbers(".0%", too_narrow=1 - unadjusted.mean(), wider=adjusted.mean() - 1)
page.numbers(".0%", prior_scatter=np.std(loosened))
page.numbers(".1f", sill_factor=larger.mean())
page.expect(unadjusted.mean() < 1 < adjusted.mean(), "narrower than the exact one")
page.expect(abs(np.mean(loosened) - 1) < 0.05, "leaves the average width")
page.expect(larger.mean() > 1.25 > more.mean(), "Only the size of the discrepancy")
page.figure(fig, "widths", "simulated")

# %% [markdown]
# <a id="fig-widths" title="Six rows of dots. The first lies mostly just below 1, the next three mostly just above it, the fifth on both sides of it, and the last near 1.8."></a>
# **Figure 4d.3.** How the posterior's width changes when one thing is changed. Each dot is one discrepancy.
#
# Before the adjustment, the posterior from ten blocks is on average <span data-n="too_narrow">5%</span> narrower than the
# exact one, although it knows less. Afterwards it is <span data-n="wider">5%</span> wider, which is the honest price of the
# information that blocking throws away. The loose prior leaves the average width as it was, though on any one map it
# moves it up or down by about <span data-n="prior_scatter">8%</span>. Only the size of the discrepancy matters much: four
# times the sill makes the posterior <span data-n="sill_factor">1.8</span> times as wide.
#
# ## What does blocking save?
#
# <a id="operations"></a>The paper counts the arithmetic in one evaluation of the likelihood. Factoring the covariance of
# $n$ cells takes $n^3/3$ operations, which is 69 billion for its 5,903. With blocks there are three smaller jobs: to
# average the covariance over each pair of blocks, to factor the covariance of the means, and to factor each block's.


# %%
def pairs_of_cells(sizes):
    return np.triu(np.outer(sizes, sizes)).sum()


def operations(sizes):
    return pairs_of_cells(sizes) + len(sizes) ** 3 / 3 + np.sum((sizes - 1) ** 3) / 3


# %% [markdown]
# For its 50 blocks the paper gets 59 million, or 1,160 times fewer. The count depends on the tiling, since one large
# block costs more than two small ones. So we try many, on 5,903 of our own cells.

# %%
n, paper_blocks = 5903, 50
cost_rng = stream("cost")
ocean = maps.isel(cell=cost_rng.choice(maps.sizes["cell"], n, replace=False))


def saving(blocks, rng):
    labels = spatial.tessellate(ocean.lat, ocean.lon, blocks, ocean.basin, rng=rng)
    return n**3 / 3 / operations(np.bincount(labels))


savings = uq.replicate(saving, [paper_blocks] * size.full_tilings, rng=cost_rng)
savings_of_ten = uq.replicate(saving, [10] * size.full_tilings, rng=cost_rng)

# %% tags=["hide-input"]
equal = np.full(paper_blocks, n / paper_blocks)
paper_saving = 6.86e10 / 5.92e7
page.expect(np.median(savings) < paper_saving, "more even than most of ours")
page.numbers(
    ",.0f",
    least_saving=round(min(savings), -1),
    most_saving=round(max(savings), -1),
    equal_saving=round(n**3 / 3 / operations(equal), -1),
    fewest_pairs=pairs_of_cells(equal) / 1e6,
    most_sampled=pairs_of_cells(np.full(paper_blocks, subsample)),
)

# %% [markdown]
# Our tilings save a factor of <span data-n="least_saving">430</span> to <span data-n="most_saving">1,040</span>, and blocks of
# equal size would save <span data-n="equal_saving">1,540</span>. So the paper's blocks were more even than most of ours.
#
# The paper also says that subsampling cuts the first job from 13 million operations to 286,000. Its formulas do not give
# those two numbers. No 50 blocks of 5,903 cells need fewer than <span data-n="fewest_pairs">18</span> million, and ten
# cells from each need at most <span data-n="most_sampled">127,500</span>. So subsampling saves more there than the paper says.
#
# ## The paper's claims
#
# These follow [the book's rule](../jupyter-book/claims.md). The paper's count of operations is for one random tiling of
# another ocean, so we ask only that ours agree with it to within a factor of two.


# %% tags=["hide-input"]
def rmse_ratio(name):
    squares = np.column_stack([phase[name].error, phase["60"].error]) ** 2
    return page.estimate(squares, lambda rows: np.sqrt(np.divide(*rows.mean(axis=0))))


def distance(name):
    return over_replicates(abs(shifts[name]))


near, near_elsewhere, near_subsampled, _, by_luck = map(distance, shifts)
luck = ("the exact posterior for another discrepancy", by_luck)
paired = f"{size.tilings} tilings, each with {size.discrepancies} discrepancies"
lines = f"{line_count:,} simulated lines of cells"

claims = [
    page.judge(
        "As the map expands, the composite estimate closes in on the truth",
        "Its error on a line 16 times as long, over that on the first",
        rmse_ratio("960"),
        below=0.5,
        control=("with the cells crowded", rmse_ratio("960, crowded")),
        interval=f"resampling {lines} of each length",
        says="On a line of cells 16 times as long, the error is "
        f"{rmse_ratio('960').value:.2f} of what it was.",
        evidence="long-lines",
    ),
    page.judge(
        "On a large map, the adjustment gives the estimate's true uncertainty",
        "Coverage of adjusted 95% intervals on the long line",
        page.estimate(phase["960"]["by G"]),
        above=0.925,
        below=0.975,
        control=("unadjusted intervals", page.estimate(phase["960"]["by Q"])),
        interval=lines,
        says=f"Adjusted 95% intervals hold the truth {limits['by G']['960']:.0%} of "
        f"the time, and unadjusted ones {limits['by Q']['960']:.0%}.",
        evidence="long-lines",
        spec=".1%",
    ),
    page.judge(
        "With ten blocks, the posterior is centred near the exact one",
        "Mean distance between their medians, in standard deviations",
        near,
        below=0.5,
        control=luck,
        interval=paired,
        says=f"The two are typically {near.value:.1f} standard deviations apart.",
        evidence="fig-shifts",
    ),
    page.judge(
        "The adjusted posterior is slightly more dispersed than the exact one",
        "Ratio of their standard deviations, with ten blocks",
        over_replicates(adjusted),
        above=1,
        below=1.25,
        control=("the unadjusted posterior", over_replicates(unadjusted)),
        interval=paired,
        says=f"On average it is {adjusted.mean():.2f} times as wide.",
        evidence="fig-widths",
    ),
    page.judge(
        "Other true sensitivities give similar results",
        "Mean distance from the exact median, with ten blocks, in standard deviations",
        near_elsewhere,
        below=0.5,
        control=luck,
        interval=f"{len(truths)} other truths, each with a tiling and "
        f"{size.for_each_truth} discrepancies",
        says="With other runs as the truth, the blocked and exact posteriors are "
        f"typically {near_elsewhere.value:.1f} standard deviations apart.",
        evidence="fig-shifts",
    ),
    page.judge(
        "Finding the covariance of the blocks' means from a few cells changes little",
        "Mean distance between the medians, in standard deviations",
        near_subsampled,
        below=0.5,
        control=luck,
        interval=paired,
        says="The short cut typically moves the posterior by "
        f"{near_subsampled.value:.1f} standard deviations.",
        evidence="fig-shifts",
    ),
    page.judge(
        "More blocks give a posterior of similar width",
        "Ratio of the standard deviation with 50 blocks to that with 10",
        over_replicates(more),
        above=0.8,
        below=1.25,
        control=("four times the sill", over_replicates(larger)),
        interval=paired,
        says=f"With 50 blocks it is {more.mean():.2f} times as wide as with 10.",
        evidence="fig-widths",
    ),
    (
        "More than 30 blocks bring a slight bias",
        "It needs UVic's maps. Our stand-in is so nearly linear that its errors "
        "average to zero for any blocks, so no test on it could find a bias.",
        "cannot be tested",
    ),
    page.judge(
        "A larger discrepancy widens the posterior",
        "Ratio of the standard deviations, for four times the sill",
        over_replicates(larger),
        above=1.25,
        control=("more blocks at the same sill", over_replicates(more)),
        interval=paired,
        says=f"Doubling the discrepancy makes it {larger.mean():.1f} times as wide.",
        evidence="fig-widths",
    ),
    page.judge(
        "A loose prior on the discrepancy's variance changes nothing",
        "Mean ratio of the posterior's standard deviation to that with the tight prior",
        page.estimate(loosened),
        above=0.95,
        below=1.05,
        control=("a tight prior four times too large", page.estimate(wrong_ratios)),
        interval=f"{size.prior_trials} discrepancies, each given both priors",
        says=f"On average the posterior is {np.mean(loosened):.2f} times as wide, "
        f"though one map's may change by {np.std(loosened):.0%} or so.",
        evidence="fig-widths",
    ),
    page.judge(
        "Fifty blocks cut the likelihood's arithmetic about a thousandfold",
        "Operations without blocks, over those with them",
        page.estimate(savings),
        above=paper_saving / 2,
        below=paper_saving * 2,
        control=("ten blocks", page.estimate(savings_of_ten)),
        interval=f"{size.full_tilings} tilings of {n:,} cells",
        says=f"They need about {round(np.mean(savings), -2):,.0f} times fewer "
        "operations, by the paper's own formula.",
        evidence="operations",
        spec=",.0f",
    ),
]
page.claims(claims)

# %% [markdown]
# ## What to remember
#
# - A map is a large sample when it spans many ranges of the correlation, and not when it has many cells.
# - One posterior for each method cannot tell a real difference from luck. Give every method the same data, many times.
# - Before you report that a simulation found nothing, ask whether it could have found anything.
#
# ## Exercises

# %% [markdown]
# ### Exercise 4d.1
#
# What did pairing buy? Find the standard error of the mean shift from 10 blocks to 50, first from the paired
# differences, and then as if the two methods had seen different discrepancies. Treat the rows as independent.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Unpaired, each method brings the whole variance of its median. The square of the ratio is how many times more replicates
# we would have needed.

# %% tags=["solution"]
both = median[["10 blocks", "50 blocks"]]
paired_error = (both["50 blocks"] - both["10 blocks"]).sem()
unpaired_error = np.sqrt(both.var().sum() / len(both))
print(f"paired {paired_error:.3f} K, unpaired {unpaired_error:.3f} K")

# %% [markdown]
# ### Exercise 4d.2
#
# Crowd 60, 120 and then 480 cells into the same line. Does the error fall? Do the intervals from $Q$ recover?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Hardly, and no. The first 60 cells are already well within a range of each other, so those between them repeat what is
# known. A finer grid is not a larger sample.

# %% tags=["solution"]
crowding_rng = np.random.default_rng(seed)
for crowding in (1, 2, 8):
    cells = 60 * crowding
    crowded = phase_study(np.arange(cells) / crowding, crowding_rng)
    rmse = np.sqrt(np.mean(crowded.error**2))
    print(f"{cells} cells: error {rmse:.2f}, coverage {crowded['by Q'].mean():.0%}")

# %% [markdown]
# ## Where to go next
#
# Every discrepancy here came from the very covariance that the likelihood assumes. Two case studies show what happens when
# it does not: one with [the ocean's observed warming](4b-heat-content.ipynb), and one with
# [a real model's forests](4c-famous.ipynb). [The benchmarks](../jupyter-book/benchmarks.md#maps) measure the adjustment's
# coverage with full chains.
