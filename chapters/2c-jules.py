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
#     - jules
# ---

# %% [markdown]
# # Case study: JULES
#
# JULES is the land surface of the UK Earth System Model. Which settings of its 32 uncertain parameters give a believable
# carbon cycle? [McNeall et al. (2024)](https://doi.org/10.5194/gmd-17-1059-2024 "cite:t mcneall2024") ran it 499 times across their ranges, history matched, and then ran it 400
# times more in what was left. Each such batch of runs is a *wave*. We will match on the first wave alone, let the second wave mark our work, and propose a
# third. On the way come things that a toy never does: runs that crash, runs in which the plants die, and one that blows
# up.
#
# After this case study you will be able to:
#
# - history match to a range, and allow for runs that fail;
# - test a match on runs that it has not seen;
# - design the next wave, and say what to expect of it.
#
# **Data.** The runs are *substitute*: real, but not from this chapter's paper. Their credit is printed below.

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
barren_below = 10  # net primary production: above 0, and up to 75 GtC a year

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
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import uqlib as uq
from uqlib.book import page

# %% tags=["hide-input"]
page.require("seed", seed, 0, whole=True)
page.require("barren_below", barren_below, 0, 75, ends="(]")
size = page.start(
    profile,
    kernel=("matern52", "auto", "auto"),
    points=(1024, 2048, 32768),
    runs=(100, 100, 400),
)
blue, red, green, orange, pink, sky, grey = uq.plots.COLOURS
print("{credit}.\n    Licence: {licence}.".format(**uq.datasets.load("jules").attrs))

# %% [markdown]
# ## Four ranges to hit
#
# Each input multiplies a parameter's standard value. The outputs are global totals for the last two decades of a run
# that ends in 2013. Two are stocks, in gigatonnes of carbon (GtC): the carbon in vegetation and in soil. Two are fluxes,
# in GtC a year: net primary production (`npp`), which is what plants gain by growing, and net biome production (`nbp`),
# which is what the land keeps after decay and land use.
#
# The authors give each output a range that they would accept. We take it to allow for the errors of both the
# observations and the model, and call a run *acceptable* if it hits all four. The table below gives the ranges, and the
# share of the first wave that hits each.

# %%
data = uq.datasets.load("jules")
stocks, fluxes = ["vegetation", "soil"], ["npp", "nbp"]
outputs = stocks + fluxes
X = data.inputs.to_pandas()
Y = data.outputs.to_pandas()[outputs]
ranges = {name: (X[name].min(), X[name].max()) for name in X}
first = data.wave.to_pandas() == 0
second = data.wave.to_pandas() == 1

# %%
low = data.low.to_pandas()[outputs]
high = data.high.to_pandas()[outputs]
targets = {name: (low[name], high[name]) for name in outputs}

hits = (Y > low) & (Y < high)
acceptable = hits.all(axis=1)
crashed = Y.isna().any(axis=1)
barren = Y.npp < barren_below

# %% tags=["hide-input"]
table = pd.DataFrame({"low": low, "high": high, "hit": hits[first].mean()})
page.table(table, ".0f", hit=".0%")
page.numbers(
    "d",
    good_first=acceptable[first].sum(),
    crashed=crashed[first].sum(),
    barren=barren[first].sum(),
)
page.numbers("g", barren_below=barren_below)
page.expect(Y.npp[barren].mean() < low.npp / 10, "next to nothing grows")
page.expect(table.hit.idxmin() == "vegetation", "Vegetation is the hardest")

fig, axes = plt.subplots(1, 2, sharey=True)
for ax, name in zip(axes, ["f0_io", "b_wl_io"], strict=True):
    ax.axhspan(*targets["npp"], color="0.92")
    for rows, colour, marker, label in [
        (~barren & ~crashed & ~acceptable, sky, ".", "living"),
        (acceptable, blue, "o", "acceptable"),
        (barren, orange, ".", "barren"),
        (crashed, "k", "|", "crashed"),
    ]:
        runs = first & rows
        ax.plot(X[name][runs], Y.npp[runs].fillna(-10), marker, c=colour, label=label)
    ax.set(xlabel=name)
fig.supxlabel("multiple of the standard value")
axes[0].set(ylabel="npp (GtC a year)")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
page.figure(fig, "cliffs", "substitute")

# %% [markdown]
# <a id="fig-cliffs" title="Two scatter plots of production. It drops abruptly to zero at the top of the range of one input, and fades to zero at the bottom of the other's. Crashes are scattered along both axes."></a>
# **Figure 2c.1.** Production in the first wave, against two of the inputs. The grey band is its target. Crashed runs have no
# output, and are marked along the bottom.
#
# Only <span data-n="good_first">41</span> runs of the first wave are acceptable. Vegetation is the hardest target to hit.
# <span data-n="crashed">24</span> runs crashed, and <span data-n="barren">99</span> more are *barren*: next to nothing grows,
# and their production is under <span data-n="barren_below">10</span> GtC a year.
#
# ## Matching on the first wave
#
# Part 2 of [chapter 2](2-dynamic.ipynb) matched to one observed number. With a range for a target, the distance that counts is
# from the emulator's mean $\mathrm{E} f(x)$ to the range's nearer end. The implausibility divides that gap by the emulator's standard deviation:
#
# <a id="eq-range"></a>
#
# $$
# \begin{aligned}
# \text{gap} = \max\{&\text{low} - \mathrm{E} f(x),\; 0, \\
#   &\mathrm{E} f(x) - \text{high}\}, \\
# I(x) = \text{gap}\, &/ \sqrt{V_\text{emulator}(x)}.
# \end{aligned}
# \tag{2c.1}
# $$
#
# Inside the range it is zero. We add no other variance, since the range already allows for it. The plain approach is to
# emulate every run that finished, as it stands. A nugget takes up whatever is too rough to learn in 32 dimensions.

# %%
finished = first & ~crashed
simple = uq.Emulator(kernel="matern52", nugget="estimate")
plain_fits = {name: simple.fit(X[finished], Y[name][finished]) for name in outputs}
cut_off = 3
plain = uq.HistoryMatch(ranges, plain_fits, observed=targets, threshold=cut_off)

# %% [markdown]
# Here is [(2c.1)](#eq-range) by hand, for the vegetation at the second wave's inputs.

# %%
f = plain_fits["vegetation"].predict(X[second])
nearest = np.clip(f.mean, low.vegetation, high.vegetation)
by_hand = abs(f.mean - nearest) / f.sd
print("The same:", np.allclose(by_hand, plain.implausibility(X[second]).vegetation))

# %% tags=["hide-input"]
everywhere = plain_fits["vegetation"].predict(plain.space.sobol(32, seed))
rank = np.argsort(everywhere.mean)
fig, ax = plt.subplots(figsize=(5.5, 3))
ax.axhspan(*targets["vegetation"], color="0.9", label="target")
ax.errorbar(
    1 + np.arange(len(rank)),
    everywhere.mean[rank],
    cut_off * everywhere.sd[rank],
    fmt="o",
    lw=0.8,
    label=f"the emulator's mean, with {cut_off} standard deviations",
)
ax.set(xlabel="input, in order of its prediction", ylabel="vegetation (GtC)")
fig.legend(loc="outside upper center")
reaches = everywhere.mean + cut_off * everywhere.sd > low.vegetation
page.expect(np.mean(everywhere.mean < low.vegetation) > 0.5, "Most means lie below")
page.expect(reaches.mean() > 0.5, "most bars reach it")
page.numbers(".0%", plain_out=plain.fraction_ruled_out(size.points, rng=seed))
page.figure(fig, "reach", "substitute")

# %% [markdown]
# <a id="fig-reach" title="Thirty-two points with long error bars. Most points lie below a grey band, but their bars reach it."></a>
# **Figure 2c.2.** The plain emulator at 32 points spread through the space of inputs. A point is ruled out only if its bar misses the target.
# Most means lie below the target, but most bars reach it. They reach below zero too, a hint that the scale is wrong.
#
# All four outputs together rule out only <span data-n="plain_out">19%</span> of a space in which nine runs in ten are unacceptable. We can do
# better in three ways.
#
# 1. **Emulate the stocks' logarithms.** Vegetation varies over powers of ten, and its errors grow with it. On its own
#    scale the emulator is as unsure of a desert as of a forest, and so cannot rule out the desert.
# 2. **Leave the barren runs out.** A smooth emulator cannot follow the cliff at the top of `f0_io`'s range in
#    [Figure 2c.1](#fig-cliffs). But these runs must not be
#    forgotten, so we count them with the crashes as *failures*. The match learns the probability of failure, and rules
#    out the inputs at which it is over 0.9.
# 3. **Weigh several kernels,** as the default emulator does, so that its intervals allow for not knowing which is right.
#    The quick profile skips this step.
#
# This recipe was chosen from about a dozen by cross-validation within the first wave, before the second was scored.


# %%
def emulate(runs, **settings):
    fits = {}
    for name in outputs:
        scale = "log" if name in stocks else None
        emulator = uq.Emulator(nugget="estimate", transform=scale, **settings)
        fits[name] = emulator.fit(X[runs], Y[name][runs])
    return fits


failed = crashed | barren
fits = emulate(first & ~failed, kernel=size.kernel)
too_likely = 0.9
rules = {"threshold": cut_off, "crash_threshold": too_likely}
match = uq.HistoryMatch(
    ranges, fits, targets, crashes=(X[first], failed[first]), **rules
)

# %% [markdown]
# Can the probability of failure be trusted? Hold out each third of the wave in turn, and group the runs by what the
# other two thirds said of them.


# %%
def held_out(happened):
    said = pd.Series(np.nan, X.index)
    for fold in range(3):
        held = first & (X.index % 3 == fold)
        rest = first & ~held
        trial = replace(match, crashes=(X[rest], happened[rest]))
        said[held] = trial.crash_probability(X[held])
    return said[first]


# %%
def reliability(happened):
    said = held_out(happened)
    runs = pd.DataFrame({"said": said, "happened": happened[first]})
    bins = pd.cut(said.values, sorted({0, 0.1, 0.5, too_likely, 1}))
    groups = runs.groupby(bins, observed=True)
    return groups.mean().assign(runs=groups.size())


failures = reliability(failed)

# %% tags=["hide-input"]
page.table(failures)
last = failures.iloc[-1]
page.expect(last.said > too_likely and last.happened > 0.9, "over nine in ten did fail")

# %% [markdown]
# In each group, `said` is the mean probability of failure, and `happened` is the share that failed. The two should
# agree. Of the runs that the match would have ruled out, in the last row, over nine in ten did fail.
#
# ## The second wave marks our work
#
# Our emulators have seen none of the next 400 runs. Look at them before scoring anything.

# %%
page.table(Y[second].nsmallest(3, "nbp"), ".1f")
blown_up = Y.nbp.abs() > 100
fresh = second & ~crashed & ~blown_up

# %% [markdown]
# One run loses millions of gigatonnes a year, far more carbon than the land holds. It finished without complaint, but it
# is a numerical failure, and alone it would decide any mean squared error. We set it aside, and count it as a failure from
# here on. How many of the other runs lie in their 95% intervals?

# %%
checks = {}
coverage = pd.DataFrame()
for recipe, wave in {"plain": plain, "ours": match}.items():
    for name, fit in wave.emulators.items():
        check = uq.Validation(Y[name][fresh], fit.predict(X[fresh]))
        checks[recipe, name] = check
        coverage.loc[recipe, name] = check.coverage()
page.table(coverage, ".0%")

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 2, figsize=(5.6, 5.4))
for ax, name in zip(axes.flat, outputs, strict=True):
    stock = name in stocks
    unit = "GtC" if stock else "GtC a year"
    uq.plots.predicted(checks["ours", name], ax=ax, label=f"{name} ({unit})")
    ax.collections[0].set_alpha(0.15)
    ax.collections[1].set_alpha(0.5)
    ax.get_legend().remove()
    ax.set_title(f"{coverage.loc['ours', name]:.0%} inside")
    if stock:
        ax.set(xscale="log", yscale="log")
        ticks = [10, 100, 1000] if name == "vegetation" else [300, 1000, 3000]
        ax.set_xticks(ticks, ticks)
        ax.set_yticks(ticks, ticks)
        ax.minorticks_off()
rmse = {recipe: checks[recipe, "vegetation"].rmse for recipe in ("plain", "ours")}
page.numbers(".0f", **{f"{k}_rmse": round(v, -1) for k, v in rmse.items()})
page.expect(rmse["ours"] > rmse["plain"], "The logarithm has a price")
page.numbers(".0%", **{f"{k}_held": v for k, v in coverage.loc["ours"].items()})
page.numbers(".0%", plain_held=coverage.loc["plain"].mean())
page.numbers(".0%", ours_held=coverage.loc["ours"].mean())
page.expect(blown_up.sum() == 1, "One run")
gain = coverage.loc["ours"] - coverage.loc["plain"]
page.expect(gain[stocks] > max(*gain[fluxes], 0), "The stocks' intervals gain most")
page.expect(coverage.loc["ours", fluxes] < 0.93, "are still too narrow")
page.figure(fig, "second", "substitute")

# %% [markdown]
# <a id="fig-second" title="Four panels of emulated against simulated values, each scattered about the diagonal. The runs outside their intervals are fewest for vegetation and soil."></a>
# **Figure 2c.3.** The second wave, as predicted from the first, with 95% intervals. Orange squares are runs that lie outside
# theirs.
#
# Over the four outputs, the plain intervals hold <span data-n="plain_held">86%</span> of the runs, and ours
# <span data-n="ours_held">92%</span>. The stocks' intervals gain most, and hold <span data-n="vegetation_held">95%</span> and
# <span data-n="soil_held">93%</span>. The fluxes' are still too narrow, at <span data-n="npp_held">92%</span> and
# <span data-n="nbp_held">87%</span>. The first wave suggests why. Sort its runs into thirds by their predicted
# value, and measure the size of the leave-one-out errors, in the emulator's standard deviations. It should be about 1 in
# every third.


# %%
def error_by_third(fit):
    check = fit.leave_one_out()
    thirds = pd.qcut(check.prediction.mean, 3, ["lowest", "middle", "highest"])
    squares = pd.Series(check.standardised**2)
    return np.sqrt(squares.groupby(thirds, observed=True).mean())


spread = pd.DataFrame({name: error_by_third(fit) for name, fit in fits.items()})

# %% tags=["hide-input"]
page.table(spread, ".1f")
grows = spread.loc["highest"] > spread.loc["lowest"]
page.expect(list(grows) == [False, False, True, True], "but a stock's no longer does")

# %% [markdown]
# A flux's error grows with the flux, but a stock's no longer does. An emulator has one variance for the whole space, so it
# tends to be too sure of the vigorous ecosystems, and those are what the second wave sought out. The trend is mild, so
# it may be only part of the reason. The logarithm cured this for the
# stocks, but `nbp` can be negative, and for `npp` it did not help in the first wave. The usual remedy is another wave,
# whose emulators need only fit what is left.
#
# The logarithm has a price, too. It overshoots the largest forests, so the root mean squared error in vegetation rises from
# <span data-n="plain_rmse">190</span> to <span data-n="ours_rmse">310</span> GtC. But a match has more need of honest intervals
# than of a close mean.
#
# Now the test that matters. A match should rule out much of the space, and no acceptable run. `score` gives a point's
# largest implausibility, or infinity where failure is too likely. We try several cut-offs, or *thresholds*. The table's
# first column is a share of the space, and the other two count runs of the second wave.


# %%
def marks(wave, thresholds):
    space = wave.score(wave.space.sobol(size.points, seed))
    good = wave.score(X[second & acceptable])
    bad = wave.score(X[second & ~acceptable])
    columns = {
        "ruled out": [np.mean(space > t) for t in thresholds],
        "acceptable kept": [np.sum(good <= t) for t in thresholds],
        "others ruled out": [np.sum(bad > t) for t in thresholds],
    }
    return pd.DataFrame(columns, index=thresholds)


# %%
thresholds = sorted({cut_off, 2.5, 2, 1.5}, reverse=True)
plain_marks = marks(plain, thresholds)
ours = marks(match, thresholds)

# %% tags=["hide-input"]
both = pd.concat({"plain": plain_marks, "ours": ours}, names=["recipe", "threshold"])
page.table(both, ".0%")
good_second = acceptable[second].sum()
page.numbers(".0%", ours_out=ours["ruled out"][cut_off])
page.numbers(
    "d",
    good_second=good_second,
    good_kept=ours["acceptable kept"][cut_off],
    bad_second=second.sum() - good_second,
    bad_out=ours["others ruled out"][cut_off],
)
page.expect(
    ours["ruled out"][cut_off] > plain_marks["ruled out"][2],
    "more than the plain match does at 2",
)
page.expect(ours["acceptable kept"][1.5] < good_second, "at the price of")

# %% [markdown]
# At the usual threshold of 3, we rule out <span data-n="ours_out">64%</span> of the space, which is more than the plain match
# does at 2. We keep <span data-n="good_kept">128</span> of the second wave's <span data-n="good_second">128</span> acceptable
# runs. Of its <span data-n="bad_second">272</span> other runs, we would have saved <span data-n="bad_out">49</span>. A lower
# threshold rules out more, at the price of some acceptable runs.
#
# The authors report ruling out 88%, with their own emulators and criterion. Their second wave lies only where
# they expected success, so it cannot show what either of us has wrongly ruled out elsewhere.
#
# ## A third wave
#
# Refit to the living runs of both waves that the first match keeps. These emulators never have to describe a desert. To
# save time they use one kernel. `previous` keeps out whatever is already ruled out, where they have seen no runs.

# %%
all_failed = failed | blown_up
training = ~all_failed & match.keeps(X)
refits = emulate(training, basis="constant", kernel="matern52")
rematch = uq.HistoryMatch(
    ranges, refits, targets, previous=match, crashes=(X, all_failed), **rules
)
left = rematch.fraction_left(size.points, rng=seed)
third = rematch.design(size.runs, rng=seed)

# %% [markdown]
# `design` draws many points from what is left, and picks those that cover it most evenly. How many of them should turn
# out acceptable? The emulators give the chance of each target, and we multiply them as if their errors were independent.

# %%
chance = 1 - rematch.crash_probability(third)
for name, fit in refits.items():
    f = fit.predict(third)
    top = min(high[name], 1e9)  # nbp has no upper end
    chance *= f.cdf(top) - f.cdf(low[name])

# %% tags=["hide-input"]
page.numbers("d", training=training.sum(), runs=len(third))
page.numbers(".0%", left=left, left_before=1 - ours["ruled out"][cut_off])
page.numbers(".0%", expected=chance.mean(), first_rate=acceptable[first].mean())
page.numbers(".0%", second_rate=acceptable[second].mean())
page.expect(left < 1 - ours["ruled out"][cut_off], "what is left falls")
page.expect(chance.mean() < 0.5, "most of what is left will prove unacceptable")

means = pd.DataFrame({"second": X[second].mean(), "third": third.mean()}).T
shift = (means - X[first].mean()) / X[first].std()
moved = list(shift.loc["second"].abs().nlargest(4).index)
fig, axes = plt.subplots(2, 2, figsize=(5.4, 4.6), sharey=True)
for ax, name in zip(axes.flat, moved, strict=True):
    ax.ecdf(X[name][first], color="0.6", label="first wave")
    ax.ecdf(X[name][second], color=orange, ls="--", label="second wave")
    ax.ecdf(third[name], color=blue, label="our third wave")
    ax.set(xlabel=name)
fig.supylabel("share of runs below")
fig.supxlabel("multiple of the standard value")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.table(shift[moved].rename_axis(index="shift of the mean, in sd"), ".1f")
page.expect(shift[moved].prod().sum() > 0, "leans the same way")
page.figure(fig, "third", "substitute")

# %% [markdown]
# <a id="fig-third" title="Four panels of cumulative distributions. The first wave's are straight diagonals, and the second and third waves' bend away from them on the same side."></a>
# **Figure 2c.4.** The four inputs that the authors' second wave shifts most. The table gives each shift from the first
# wave's mean, in that wave's standard deviations. A curve below the diagonal favours high values. On the whole our design leans the same way,
# yet each input still covers most of its range: it is mainly combinations that are ruled out.
#
# With <span data-n="training">462</span> runs to learn from, what is left falls from <span data-n="left_before">36%</span> of the
# space to <span data-n="left">31%</span>. We expect <span data-n="expected">19%</span> of our <span data-n="runs">100</span> new runs
# to be acceptable, against <span data-n="first_rate">8%</span> of the first wave, and <span data-n="second_rate">32%</span> of
# the authors' second, which was drawn more narrowly. So most of what is left will prove unacceptable. It is left because
# the emulators are unsure, and "not ruled out yet" means no more than that. We cannot run JULES, so this forecast is
# untested.
#
# ## What to remember
#
# - An emulator rules out little where it is unsure. A better scale for the output can be worth more than a lower threshold.
# - Failed runs are data. Leave them out of the emulator, and learn where they happen.
# - Look at new runs before scoring them, and then ask whether the match would have lost any good ones.
#
# ## Exercises

# %% [markdown]
# ### Exercise 2c.1
#
# Learn the probability of a crash alone, without the barren runs. Does it hold on held-out runs?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# It holds, but says little: most runs are given about the overall rate, and none would be ruled out. Two dozen crashes
# are too few to locate much among 32 inputs. So it was the barren runs that did the work above.

# %% tags=["solution"]
crashes = reliability(crashed)
page.table(crashes)
page.expect(crashes.said.max() < too_likely, "none would be ruled out")
page.expect(abs(crashes.said - crashes.happened) < 0.15, "It holds")

# %% [markdown]
# ### Exercise 2c.2
#
# A common alternative to [(2c.1)](#eq-range) treats the middle of a range as an observation, and its ends as three standard
# deviations away. Try it, with 10 for the upper end of `nbp`. Why does it rule out more?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Let the range's half-width be $h$, and the emulator's standard deviation $s$. The range keeps a mean that is within
# $h + 3s$ of the middle. The alternative adds variances, so it keeps one within $\sqrt{h^2 + 9s^2}$, which is less. That is
# right if the truth is probably near the middle. If the ends are as good as the middle, it loses acceptable runs.

# %% tags=["solution"]
top = high.replace(np.inf, 10)
centre = (low + top) / 2
sd = (top - low) / 6
middle = replace(match, observed=centre, observation_variance=sd**2)
stricter = marks(middle, [cut_off])
page.table(stricter, ".0%")
lost = stricter["acceptable kept"][cut_off] < ours["acceptable kept"][cut_off]
page.expect(lost, "it loses acceptable runs")

# %% [markdown]
# ### Exercise 2c.3
#
# Precise observations can leave far less than these ranges do. Take three inputs, with $a$ from −1 to 3, and $b$ and $c$
# from 0 to 1. Ask for $a^2$ within 0.01 of 1, and for $b$ and $c$ within 0.008 of 0.5. Work out the share of the space that
# is left, and how it is divided. Does `HistoryMatch` agree?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# There are two pieces. Near $a = 1$ the width is 0.01, and near $a = -1$ the edge of the range cuts that in half. So the
# share left is $0.015 / 4 \times 0.016^2$, or one in a million, and a third of it has $a < 0$. Rejection would need a billion
# predictions for 1,000 draws. `sample` notices, and closes in through nested sets instead, as
# [the manual](../jupyter-book/history.md) describes.

# %% tags=["solution"]
box = {"a": (-1, 3), "b": (0, 1), "c": (0, 1)}
runs = uq.latin_hypercube(40, box, maximin=True, rng=seed)
smooth = uq.Emulator("constant", "gaussian", estimate="mode")
values = runs.assign(a=runs.a**2)
toy = {name: smooth.fit(runs[[name]], values[name]) for name in box}
wanted = {"a": (0.99, 1.01), "b": (0.492, 0.508), "c": (0.492, 0.508)}
tiny = uq.HistoryMatch(box, toy, wanted)

# %% tags=["solution"]
share = tiny.fraction_left(rng=seed)
negative = np.mean(tiny.sample(1000, rng=seed).a < 0)
print(f"10^{np.log10(share):.0f} is left, and {negative:.1f} of it has a < 0")
page.expect(abs(np.log(share / 0.96e-6)) < 0.4, "one in a million")
page.expect(abs(negative - 1 / 3) < 0.07, "a third of it")

# %% [markdown]
# ## Further reading
#
# - [McNeall et al. (2024)](https://doi.org/10.5194/gmd-17-1059-2024 "cite:t mcneall2024") made these runs. They also ask which parameters matter most, and how they
#   might be changed to lessen the model's biases.
# - [Vernon et al. (2010)](https://doi.org/10.1214/10-BA524 "cite:t vernon2010") take a simulator of galaxies through several waves.
# - [The manual](../jupyter-book/history.md) shows how to history match runs of your own.
#
# Next, [a side study](2d-emulator-parts.ipynb) returns to chapter 2's dynamic emulator, and asks what each of its parts is for.
