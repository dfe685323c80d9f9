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
#     - hadgem3_amoc
# ---

# %% [markdown]
# # Case study: HadGEM3
#
# [Chapter 2](2-dynamic.ipynb) had hundreds of runs of a toy. Real ensembles are smaller. The Met Office's perturbed-parameter ensemble
# of the climate model HadGEM3 has 22 runs of the Atlantic overturning (AMOC) at 26°N, from 1900 under historical forcing and then RCP8.5, a scenario of high
# emissions. They differ in 52 parameters. What can an emulator learn from that?
#
# After this case study you will be able to:
#
# - tell whether a parameter's correlation with the output could be luck;
# - cross-validate an emulator together with the choices that went into it;
# - hold it to a simple rule that it ought to beat;
# - check whether its draws look like real runs.
#
# **Data.** Everything here is *substitute*: real, but not the paper's. The runs are the Met Office's, and the
# observations are from the RAPID array; their credits are printed below.

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
order = 7  # lags in the autoregression, from 1 to 100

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

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import uqlib as uq
from uqlib.book import page

# %% tags=["hide-input"]
page.require("seed", seed, 0, whole=True)
page.require("order", order, 1, 100, whole=True)
size = page.start(profile, draws=(50, 400, 2000), inner=(5, 21, 21))
blue, red, green, orange, pink, sky, grey = uq.plots.COLOURS
page.numbers("d", order=order)

# %%
data = uq.datasets.load("hadgem3_amoc")
data = data.sel(year=slice(None, 2097))  # two runs stop there
parameters = data.inputs.to_pandas()
series = data.amoc.values
years = data.year.values
rapid = uq.datasets.load("rapid").amoc

# %% tags=["hide-input"]
for name in ("hadgem3_amoc", "rapid"):
    print("{credit}.\n    Licence: {licence}.".format(**uq.datasets.load(name).attrs))

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 3.2))
ax.plot(years, series.T, color=blue, lw=0.4, alpha=0.7)
ax.plot([], color=blue, label="HadGEM3")
ax.plot(rapid.year, rapid, color="k", lw=2, label="RAPID observations")
ax.set(xlabel="year", ylabel="AMOC at 26°N (Sv)")
ax.legend()
recent = data.amoc.sel(year=rapid.year).mean("year")
page.numbers(
    ".1f",
    observed=float(rapid.mean()),
    modelled=float(recent.mean()),
    spread=float(recent.std()),
)
page.numbers("d", near=int((abs(recent - rapid.mean()) < 2).sum()))
page.figure(fig, "ensemble", "substitute")


# %% [markdown]
# <a id="fig-ensemble" title="Twenty-two series spread over a wide range of strengths, all of which decline by 2100, with a short black observed series among them."></a>
# **Figure 2b.1.** The ensemble and the observations. Every run declines, but their levels differ by far more than their wiggles.
#
# Over 2005–23 the observed mean is <span data-n="observed">16.9</span> Sv. The runs average <span data-n="modelled">12.8</span>
# with a standard deviation of <span data-n="spread">4.1</span>, and only <span data-n="near">9</span> lie within 2 Sv of
# the observed mean.
#
# ## More parameters than runs
#
# Some of the 52 parameters are multiples of others, so we keep one of each such set. Then we rank them by the size of their
# correlation with a run's mean AMOC.

# %%
twins = parameters.corr().abs() > 0.999
repeats = np.tril(twins, -1).any(axis=1)  # the twin of an earlier parameter
X = parameters.loc[:, ~repeats]


# %%
def strength(inputs, runs):
    correlations = np.corrcoef(inputs.T, runs.mean(axis=1))[-1, :-1]
    sizes = pd.Series(abs(correlations), inputs.columns, name="correlation")
    return sizes.sort_values(ascending=False, kind="stable")


ranked = strength(X, series)

# %% [markdown]
# With so few runs, some parameter will correlate with the AMOC by luck. To see how strongly, shuffle the runs, which
# breaks any real link with their inputs, and find the best correlation again.

# %%
shuffle_rng = np.random.default_rng(seed)
by_luck = [strength(X, shuffle_rng.permutation(series)).max() for _ in range(200)]
sureness = 0.95
luck = np.quantile(by_luck, sureness)

# %% tags=["hide-input"]
page.table(ranked[:4].to_frame())
page.numbers(".2f", luck=luck)
page.expect(abs(ranked.iloc[0] - luck) < 0.1, "is near that")
page.numbers("d", free=X.shape[1])
fig, ax = plt.subplots(figsize=(5.5, 2.7))
ax.hist(by_luck, np.linspace(0, 1, 41), color="0.8", label="the best of each shuffle")
ax.axvline(luck, color="k", ls="--", lw=1, label=f"their {sureness:.0%} point")
ax.plot(ranked, np.full(len(ranked), -2), "|", color=blue, ms=9, label="the parameters")
ax.set(xlabel="size of the correlation with the mean AMOC", ylabel="shuffles")
ax.set(xlim=(0, 0.9), ylim=(-4.5, None))
fig.legend(loc="outside upper center", ncols=2)
page.figure(fig, "shuffles", "substitute")


# %% [markdown]
# <a id="fig-shuffles" title="A grey histogram of the best correlations from shuffled runs, with a dashed line in its right tail. Below it is a tick for each parameter, and only one tick is near the line."></a>
# **Figure 2b.2.** What luck alone can do. Each tick is the real correlation of one of the <span data-n="free">48</span> parameters that we
# kept, and the table names the four strongest.
#
# One shuffle in twenty gives a best correlation above
# <span data-n="luck">0.67</span>. Even the strongest parameter is near that. It sets the entrainment of air into mid-level
# convection.
#
# ## Leaving each run out
#
# Choosing inputs is part of fitting. If we chose them from all 22 runs and then left each run out, the left-out run
# would already have voted. So we choose again in every *fold*, from the other 21 runs: no input, the strongest one,
# or the three strongest.


# %%
def emulators_without(run):
    inputs = X.drop(X.index[run])
    runs = np.delete(series, run, axis=0)
    best = strength(inputs, runs).index
    constant = uq.DynamicEmulator(order, basis="constant", nugget=1, roughness=1)
    linear = uq.DynamicEmulator(order, basis="linear")
    return {
        "no input": constant.fit(inputs[best[:1]], runs),  # it ignores this input
        "one input": linear.fit(inputs[best[:1]], runs),
        "three inputs": linear.fit(inputs[best[:3]], runs),
    }


# %% [markdown]
# With so many inputs, the run that is left out is often far from the other 21. We expect that, and silence the warning.


# %%
def predict(fit, x, start, rng):
    with warnings.catch_warnings(action="ignore", category=uq.ExtrapolationWarning):
        return fit.sample(x, size.draws, start, rng=rng)


# %% [markdown]
# A path also needs its first <span data-n="order">7</span> years. We try three starts: the run's own years; a regression of those years on the
# inputs, with its error drawn too (the default, `None`); and that regression alone.


# %%
def fold(run, rng):
    starts = {
        "own years": series[run, :order],
        "regression with error": None,
        "regression": "regression",
    }
    paths = {}
    for name, fit in emulators_without(run).items():
        for how, start in starts.items():
            paths[how, name] = predict(fit, X.iloc[run], start, rng)
    return paths


# %%
folds = uq.replicate(fold, len(X), rng=seed)
checks = {}
for key in folds[0]:
    draws = [paths[key] for paths in folds]
    checks[key] = uq.SeriesValidation(series, draws, skip=order)


# %% [markdown]
# An emulator should beat simple rules. Without a run's first years, the rule is the mean $\bar f_t$ of the other runs. With
# them, it adds the run's offset $a$ from that mean in those years, and lets it fade:
#
# <a id="eq-fading"></a>
#
# $$
# \hat f_t = \bar f_t + a\, e^{-t/\tau}.
# \tag{2b.1}
# $$


# %%
def fading_offset(runs, mean, tau):
    a = (runs - mean)[..., :order].mean(axis=-1, keepdims=True)
    return mean + a * np.exp(-np.arange(len(years)) / tau)


# %% [markdown]
# The timescale $\tau$ is also chosen inside the fold, as the one that fits the other runs best. The table then gives
# each method's root mean squared error in Sv, and its *coverage*: the share of the years inside its 95% bands.

# %%
taus = np.geomspace(20, 2000, 30)
by_mean = np.empty_like(series)
by_offset = np.empty_like(series)
for run in range(len(X)):
    rest = np.delete(series, run, axis=0)
    mean = rest.mean(axis=0)
    misfits = [np.sum((fading_offset(rest, mean, tau) - rest) ** 2) for tau in taus]
    by_mean[run] = mean
    by_offset[run] = fading_offset(series[run], mean, taus[np.argmin(misfits)])


# %% tags=["hide-input"]
def squared_errors(forecast):
    return np.mean((forecast - series)[:, order:] ** 2, axis=1)


mean_rule = np.sqrt(squared_errors(by_mean).mean())
offset_rule = np.sqrt(squared_errors(by_offset).mean())
rows = {key: (check.rmse, check.coverage()) for key, check in checks.items()}
rows["own years", "fading offset"] = offset_rule, np.nan
rows["regression", "ensemble mean"] = mean_rule, np.nan
scores = pd.DataFrame(rows, index=["rmse", "coverage"]).T
scores.index.names = ["start", "emulator"]
in_order = scores.sort_index(level="start", sort_remaining=False, kind="stable")
page.table(in_order, coverage=".0%")
own, drawn, fixed = (
    scores.loc[how, "one input"]
    for how in ("own years", "regression with error", "regression")
)
page.numbers(
    ".2f",
    own_rmse=own.rmse,
    offset_rule=offset_rule,
    drawn_rmse=drawn.rmse,
    mean_rule=mean_rule,
)
page.numbers(
    ".0%",
    own_coverage=own.coverage,
    drawn_coverage=drawn.coverage,
    fixed_coverage=fixed.coverage,
)
bare = scores.coverage.xs("no input", level="emulator")
none = scores.rmse["own years", "no input"]
three = scores.rmse["regression with error", "three inputs"]
page.expect(own.rmse < drawn.rmse, "The start does most of the work")
page.expect(abs(none / offset_rule - 1) < 0.05, "the emulator matches that rule")
page.expect(drawn.rmse < mean_rule, "The parameters tell us a little")
page.expect(abs(three / drawn.rmse - 1) < 0.1, "Three inputs do about as well as one")
raised = drawn.coverage - fixed.coverage
page.expect(raised > 0, "Drawing that error too")
bare_raised = bare["regression with error"] - bare["regression"]
page.expect(bare_raised > raised, "the more is at stake")
page.numbers(
    ".0%", bare_fixed=bare["regression"], bare_drawn=bare["regression with error"]
)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(5.5, 4.4))
for ax, run in zip(
    axes.flat, np.argsort(series.mean(axis=1))[[0, 7, 14, -1]], strict=True
):
    for how, colour in (("regression with error", "0.65"), ("own years", sky)):
        low, high = checks[how, "one input"].interval()
        ax.fill_between(
            years,
            low[run],
            high[run],
            color=colour,
            alpha=0.45,
            lw=0,
            label=f"from {how}",
        )
        ax.plot(years, low[run], years, high[run], color=colour, lw=0.6, zorder=1.5)
    ax.plot(years, series[run], "k", lw=0.6, label="the run")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
ax.set_xticks([1950, 2000, 2050])
fig.supxlabel("year")
fig.supylabel("AMOC at 26°N (Sv)")
page.figure(fig, "left_out", "substitute")

# %% [markdown]
# <a id="fig-left_out" title="Four runs from weakest to strongest, each with a wide grey band and a blue band that starts narrow and widens."></a>
# **Figure 2b.3.** Four left-out runs, from the weakest to the strongest, with 95% bands from the emulator with one
# input.

# %% [markdown]
# ## What 22 runs allow
#
# **The start does most of the work.** Given a run's first <span data-n="order">7</span> years, the emulator with one input errs by
# <span data-n="own_rmse">1.97</span> Sv, and its bands hold <span data-n="own_coverage">99%</span> of the years. The fading
# offset errs by <span data-n="offset_rule">1.82</span>. With no input at all the emulator matches that rule, and each
# parameter that it is given makes it worse, perhaps by pulling the paths towards a poorly estimated level.
#
# The best guide to a run's level is its start. So make the mean of those first years an *input*, in a plain dynamic
# regression with no Gaussian process. But we have now looked at the results, and trying recipes until one wins would be
# cheating. So each fold chooses its own recipe, by leaving out each of *its* 21 runs in turn. (The quick
# profile leaves out only five.)


# %%
table = X.assign(start=series[:, :order].mean(axis=1))
plain = uq.DynamicEmulator(order, basis="linear", nugget=1, roughness=1)


def inner_error(fit):
    return fit.leave_one_out(range(size.inner), draws=1, start="own", n_jobs=1).rmse


# %%
def choose_and_predict(run, rng):
    rest = np.arange(len(X)) != run
    best = strength(X[rest], series[rest]).idxmax()
    recipes = {"parameter": [best], "start": ["start"], "both": [best, "start"]}
    fits = {}
    for name, columns in recipes.items():
        fits[name] = plain.fit(table.loc[rest, columns], series[rest])
    winner = min(fits, key=lambda name: inner_error(fits[name]))
    paths = predict(fits[winner], table.iloc[run], series[run, :order], rng)
    return {"recipe": winner, "paths": paths}


# %%
results = pd.DataFrame(uq.replicate(choose_and_predict, len(X), rng=seed))
chosen = uq.SeriesValidation(series, list(results.paths), skip=order)
print("Chosen:", results.recipe.value_counts().to_dict())

# %% tags=["hide-input"]
rule_squares = squared_errors(by_offset)
our_squares = squared_errors(chosen.forecast)
# The difference of two roots is that of the squares, over the sum of the roots.
gains = (rule_squares - our_squares) / (offset_rule + chosen.rmse)
gain, gain_error = gains.mean(), gains.std(ddof=1) / np.sqrt(len(gains))
page.numbers(".2f", chosen_rmse=chosen.rmse, gain=gain, gain_error=gain_error)
page.numbers(".0%", chosen_coverage=chosen.coverage())
by_inputs = scores.rmse["own years"][["no input", "one input", "three inputs"]]
page.expect(by_inputs.is_monotonic_increasing, "that it is given makes it worse")
page.numbers("d", wins=(gains > 0).sum())
page.expect(0 < gain < 2 * gain_error, "too few to establish it")

# %% [markdown]
# This emulator errs by <span data-n="chosen_rmse">1.71</span> Sv, and its bands hold <span data-n="chosen_coverage">96%</span>
# of the years. It beats the fading offset on <span data-n="wins">14</span> of the 22 runs, and overall by
# <span data-n="gain">0.11</span> Sv, with a paired standard error of <span data-n="gain_error">0.08</span>. So there seems to
# be a gain, but 22 runs are too few to establish it. The list of recipes was itself suggested by trying about fifteen
# on these runs, which flatters it a little more.
#
# **The parameters tell us a little.** Without a run's first years, the emulator with one input errs by
# <span data-n="drawn_rmse">3.10</span> Sv, against
# <span data-n="mean_rule">3.89</span> for the ensemble mean. Three inputs do about as well as one.
#
# **With so few runs, the start's own error matters.** The paper starts each path from a regression on the inputs, as if that
# were exact. Our bands then hold <span data-n="fixed_coverage">87%</span> of the years, with one input. Drawing that error too raises this
# to <span data-n="drawn_coverage">91%</span>. The poorer the regression, the more is at stake: with no input at all, the two figures are
# <span data-n="bare_fixed">78%</span> and <span data-n="bare_drawn">99%</span>. This is no fault in the paper, whose regression had eight
# inputs and about 4,800 runs. It is a reason not to copy that shortcut with 22.
#
# All of these figures rest on 22 series, so differences of a few tenths of a sverdrup, or a few per cent, mean little. And
# with one scenario, nothing here shows how the AMOC depends on the growth of CO₂.
#
# ## Do the draws look like runs?
#
# The main claim of [Williamson and Blaker (2014)](https://doi.org/10.1137/120900915 "cite:t williamson2014") is that single draws look like runs of a climate model. The chapter could
# test that only on a toy, and here we have a real model. We take the emulator with one input, and start it from the regression,
# as the paper does. Each run's draws come from the fold that left it out.

# %%
lookalikes = checks["regression", "one input"].draws  # runs by draws by years

# %% tags=["hide-input"]
fig, axes = plt.subplots(3, sharex=True, figsize=(5.5, 4.8))
for ax, run in zip(axes, np.argsort(series.mean(axis=1))[[18, 11, 3]], strict=True):
    ax.plot(years, series[run], "k", lw=0.7, label="the run")
    ax.plot(years, lookalikes[run, 0], color=blue, lw=0.7, label="one draw")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
axes[1].set(ylabel="AMOC at 26°N (Sv)")
axes[2].set(xlabel="year")
page.figure(fig, "beside", "substitute")


# %% [markdown]
# <a id="fig-beside" title="Three panels, each with a black run and a blue draw. They are about equally jagged and both decline, though their levels may differ."></a>
# **Figure 2b.4.** A strong, a middling and a weak run, each beside one draw. Look at the texture, and not the level, of which
# one input tells us little.
#
# We measure the likeness as the chapter did. A path's *wiggles* are what is left without its cubic trend. We find their size,
# their *memory* (the correlation from one year to the next), and their *unevenness* (how much the size varies between paths).
# We also count *rapid declines*, in which a decade's mean is over 2.5 Sv below that of the decade before.


# %%
def wiggles(paths):
    modelled = paths[..., order:]
    cubic = np.vander(np.linspace(-1, 1, modelled.shape[-1]), 4)
    trend = modelled @ cubic @ np.linalg.pinv(cubic)  # each path's least-squares fit
    return modelled - trend


def memory(w):
    of_each_path = np.mean(w[..., 1:] * w[..., :-1], axis=-1) / w.var(axis=-1)
    return of_each_path.mean()


# %%
def declines_rapidly(paths):
    windows = np.lib.stride_tricks.sliding_window_view(paths[..., order:], 10, axis=-1)
    means = windows.mean(axis=-1)
    return (means[..., :-10] - means[..., 10:]).max(axis=-1) > 2.5


character = pd.DataFrame(index=["size (Sv)", "memory", "unevenness (Sv)"])
for name, some in {"runs": series, "draws": lookalikes}.items():
    w = wiggles(some)
    character[name] = w.std(), memory(w), w.std(axis=-1).std()


# %% tags=["hide-input"]
def size_ratio(draws, runs):
    pairs = np.column_stack(
        [wiggles(draws).var(axis=(1, 2)), wiggles(runs).var(axis=1)]
    )
    return page.estimate(pairs, lambda rows: np.sqrt(np.divide(*rows.mean(axis=0))))


def memory_gap(draws, runs):
    pairs = zip(wiggles(draws), wiggles(runs), strict=True)
    return page.estimate([memory(paths) - memory(run) for paths, run in pairs])


def unevenness_ratio(draws, runs):
    sizes = np.column_stack([wiggles(runs).std(axis=1), wiggles(draws).std(axis=2)])
    return page.estimate(sizes, lambda rows: rows[:, 1:].std() / rows[:, 0].std())


page.table(character)
louder = size_ratio(lookalikes, series)
longer = memory_gap(lookalikes, series)
uneven = unevenness_ratio(lookalikes, series)
in_runs = page.estimate(declines_rapidly(series))
in_draws = declines_rapidly(lookalikes).mean()
page.numbers(".2f", louder=louder, longer=longer, uneven=uneven)
page.numbers(".0%", in_draws=in_draws, runs_low=in_runs.low, runs_high=in_runs.high)
page.numbers("d", in_runs=declines_rapidly(series).sum())
similar, same_memory = 0.8, 0.1  # the chapter's criteria: a ratio, and a difference
right_size = similar < louder.low and louder.high < 1 / similar
page.expect(right_size, "The size is about right")
page.expect(longer.low < same_memory < longer.high, "may be right, or may be too long")
page.expect(uneven.low < 1 < uneven.high, "No difference shows in the unevenness")
page.expect(in_runs.value < in_draws < in_runs.high, "may overstate the risk")

# %% [markdown]
# <a id="likeness"></a>The size is about right: the draws' over the runs' is <span data-n="louder">1.07 (1.01 to 1.14)</span>, where the brackets
# hold a 95% interval. The memory may be right, or may be too long, as the draws' exceeds the runs' by
# <span data-n="longer">0.07 (−0.01 to 0.15)</span>. No difference shows in the unevenness, but with a ratio of <span data-n="uneven">1.08 (0.90 to 1.47)</span> the test is weak.
#
# Rapid declines occur in <span data-n="in_draws">23%</span> of the draws, and in <span data-n="in_runs">2</span> of the 22 runs. So the
# emulator may overstate the risk. But that count would fit any true chance from <span data-n="runs_low">3%</span> to
# <span data-n="runs_high">28%</span>, which is too wide to judge by.
#
# ## What to remember
#
# - With more parameters than runs, a strong correlation can be luck. Shuffle the runs to see how strong.
# - Every choice that looks at the outputs belongs inside the fold.
# - Score a simple rule beside the emulator, and give their difference a standard error.
# - A small ensemble says more about the wiggles than about the inputs, as every year of every run shows them.
#
# ## Exercises

# %% [markdown]
# ### Exercise 2b.1
#
# Find the level of luck without shuffling. For $n$ normal runs and an unrelated input with sample correlation $r$,
# $r\sqrt{(n - 2)/(1 - r^2)}$ has
# Student's distribution with $n - 2$ degrees of freedom. Treat the inputs as independent. What would the level be with
# 100 runs?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# With $M$ inputs, all stay below the level with probability 0.95 if each does with probability $0.95^{1/M}$. For 22 runs, that is
# close to what shuffling gave. With 100, the level is about half as high.

# %% tags=["solution"]
each = sureness ** (1 / X.shape[1])
n = pd.Series({f"{count} runs": count for count in (len(X), 100)})
t = stats.t.ppf((1 + each) / 2, n - 2)
level = t / np.sqrt(n - 2 + t**2)
page.table(level.to_frame("level of luck"))
page.expect(abs(level.iloc[0] - luck) < 0.07, "close to what shuffling gave")

# %% [markdown]
# ### Exercise 2b.2
#
# How much would it flatter us to choose the inputs outside the folds? Shuffle the runs, so that there is nothing to learn.
# Predict each run's mean by a regression on the three strongest inputs, chosen first from all the runs, and then without
# that run.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# We divide each error by the standard deviation of the runs' means. Choosing from all the runs gives less than 1, and so finds
# skill where there is none. Choosing inside the fold shows that the regression is worse than useless.


# %% tags=["solution"]
def miss(runs, run, honest):
    rest = np.arange(len(X)) != run
    voters = rest if honest else slice(None)
    best = strength(X[voters], runs[voters]).index[:3]
    H = np.column_stack([np.ones(len(X)), stats.zscore(X[best].values)])
    y = runs.mean(axis=1)
    beta = np.linalg.lstsq(H[rest], y[rest])[0]
    return (H[run] @ beta - y[run]) / y.std()


# %% tags=["solution"]
exercise_rng = np.random.default_rng([seed, 2])
shuffles = [exercise_rng.permutation(series) for _ in range(10)]
rmse = {}
for honest in (False, True):
    misses = []
    for runs in shuffles:
        misses += [miss(runs, run, honest) for run in range(len(X))]
    rmse[honest] = np.sqrt(np.mean(np.square(misses)))
print(f"from all the runs: {rmse[False]:.1f}, inside the fold: {rmse[True]:.1f}")
page.expect(rmse[False] < 1 < rmse[True], "finds skill where there is none")

# %% [markdown]
# ### Exercise 2b.3
#
# History match the runs themselves on RAPID's mean, with a standard deviation of 1 Sv for all the errors together. Do the
# runs that are kept decline by more than the others, between their first and last 20 years?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# They do, by over two standard errors. The runs that are ruled out are the weak ones, which have less to lose.
# So an observation of today's strength changes the projection.

# %% tags=["solution"]
today = recent.values
kept = abs(today - rapid.values.mean()) / 1.0 <= 3
decline = series[:, :20].mean(axis=1) - series[:, -20:].mean(axis=1)
extra = decline[kept].mean() - decline[~kept].mean()
error = np.hypot(stats.sem(decline[kept]), stats.sem(decline[~kept]))
print(f"The {kept.sum()} kept runs decline by {extra:.1f} ± {error:.1f} Sv more.")
page.expect(extra > 2 * error, "They do, by over two standard errors")
page.expect(today[~kept].max() < today[kept].min(), "are the weak ones")

# %% [markdown]
# ## The paper's claims
#
# These follow [the book's rule](../jupyter-book/claims.md), with the chapter's criteria, and the 22 runs as replicates. For
# a positive control, we put one of the emulator's own draws in the place of each run. With only 22, even they may
# not clearly pass the test of memory.

# %% tags=["hide-input"]
noise_rng = np.random.default_rng([seed, 1])
white = noise_rng.normal(0, wiggles(series).std(), lookalikes.shape)
mean_path = lookalikes.mean(axis=1, keepdims=True)
own_draws = lookalikes[:, 1:], lookalikes[:, 0]
as_runs = "with draws as the runs"
page.claims(
    [
        page.judge(
            "The dynamic emulator's draws vary as much as a real climate model's runs",
            "Size of their wiggles, divided by the runs'",
            louder,
            above=similar,
            below=1 / similar,
            control=("the draws' mean", size_ratio(mean_path, series)),
            positive=(as_runs, size_ratio(*own_draws)),
            interval=f"resampling the {len(X)} runs",
            says=f"The draws wiggle about their trend by {character.draws.iloc[0]:.2f} "
            f"sverdrups, and HadGEM3's runs by {character.runs.iloc[0]:.2f}.",
            evidence="fig-beside",
        ),
        page.judge(
            "The dynamic emulator's draws have the memory of a real climate model",
            "Their wiggles' correlation from one year to the next, less the runs'",
            longer,
            above=-same_memory,
            below=same_memory,
            control=("white noise", memory_gap(white, series)),
            positive=(as_runs, memory_gap(*own_draws)),
            interval=f"the spread over the {len(X)} runs",
            says="From one year to the next, the draws have a correlation of "
            f"{character.draws.memory:.2f}, and HadGEM3's runs of "
            f"{character.runs.memory:.2f}.",
            evidence="likeness",
        ),
    ]
)
