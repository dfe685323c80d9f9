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
#     - goldstein
#     - goldstein_weights
# ---

# %% [markdown]
# # Case study: C-GOLDSTEIN
#
# C-GOLDSTEIN is a climate model of intermediate complexity
# [(Edwards and Marsh, 2005)](https://doi.org/10.1007/s00382-004-0508-8 "cite:p edwards2005"). In 2005 one run took 12
# to 24 hours. [Hankin (2005)](https://doi.org/10.18637/jss.v014.i16 "cite:t hankin2005") trained an emulator of its global mean
# surface air temperature on 27 runs, and predicted the rest to about 0.1 °C. We repeat that, and then ask something
# that the paper did not: are the error bars right? After this page you will be able to:
#
# - test an emulator's accuracy and its error bars on real runs;
# - find the few inputs that matter among many;
# - recognise an output that is hard to emulate;
# - say how much a weighted sample is worth.
#
# **Data.** Everything here is *original*. It is downloaded from Robin Hankin's R packages.

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
training_runs = 27  # from 20 to 98, of the 100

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
import timeit
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import uqlib as uq
from uqlib.book import page

size = page.start(profile, splits=(1, 4, 20))
page.require("seed", seed, 0, whole=True)
page.require("training_runs", training_runs, 20, 98, whole=True)
simulation_seed, resampling_seed = np.random.SeedSequence([seed, 1]).spawn(2)

# %%
data = uq.datasets.load("goldstein")
X = data.inputs.to_pandas()
y = data.temperature.to_pandas()
train, test = np.split(np.arange(len(y)), [training_runs])
X_train, y_train = X.iloc[train], y.iloc[train]
X_test, y_test = X.iloc[test], y.iloc[test]

# %% tags=["hide-input"]
page.numbers("d", runs=X.shape[0], inputs=X.shape[1], held_out=len(test))
page.numbers("d", training_runs=training_runs)
page.numbers(".1f", coldest=y.min(), warmest=y.max(), spread=y.std())

# %% [markdown]
# There are <span data-n="runs">100</span> runs in <span data-n="inputs">16</span> inputs, which set mixing in the ocean
# and the air, the strength of the sun and of CO₂, and more. Temperatures range from <span data-n="coldest">9.6</span>
# to <span data-n="warmest">15.0</span> °C, with a standard deviation of <span data-n="spread">1.1</span>. We train on the
# first <span data-n="training_runs">27</span> runs, and hold out the other <span data-n="held_out">73</span> to test on. (The paper's count of 77 is a slip.)
#
# ## Predicting the held-out runs
#
# The paper uses a linear basis and a Gaussian correlation. It does not print its *scales*, but they are distributed with
# Hankin's software. Each is $1/\ell^2$, for an input divided by the range that experts gave. The folded cell turns them into
# our length scales $\ell$, as `lengths`.

# %% tags=["hide-input"]
# The paper's scales, as length scales in each input's own units.
# fmt: off
scales = np.array([
    0.054095, 0.007055, 0.034944, 10.772536, 0.085691, 0.144568, 0.03354, 0.641465,
    0.235039, 0.046189, 0.949328, 0.055576, 0.058894, 0.098077, 0.045411, 0.167629,
])
# fmt: on
lengths = (data.high - data.low).values / np.sqrt(scales)

# %% [markdown]
# We set that emulator beside three others. With tiny length scales the runs are uncorrelated, and only the
# regression is left, fitted by least squares.

# %%
emulators = {
    "least squares": uq.Emulator(lengthscales=1e-12),
    "the paper's scales": uq.Emulator(kernel="gaussian", lengthscales=lengths),
    "maximum likelihood": uq.Emulator(
        kernel="gaussian", estimate="likelihood", restarts=3
    ),
    "our default": uq.Emulator(),
}
paper_fit = emulators["the paper's scales"].fit(X_train, y_train)
our_fit = emulators["our default"].fit(X_train, y_train)

# %% [markdown]
# A held-out run can lie well outside the box of the training runs, and `uqlib` warns of that. We print the warning
# once, and silence it from then on.

# %%
with warnings.catch_warnings(record=True, action="always") as caught:
    paper = paper_fit.validate(X_test, y_test)
    ours = our_fit.validate(X_test, y_test)
for warning in caught[:1]:
    print(warning.message)
warnings.filterwarnings("ignore", category=uq.ExtrapolationWarning)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 1, sharex=True, sharey=True, figsize=(5, 6))
uq.plots.predicted(paper, ax=axes[0], label="temperature (°C)")
uq.plots.predicted(ours, ax=axes[1], label="temperature (°C)")
axes[0].set(title="The paper's scales", xlabel="")
axes[1].set(title="Our default")
bar = stats.t.ppf(0.975, paper_fit.dof + 1) * paper.prediction.sd  # the paper's own
held_as_drawn = np.sum(abs(paper.errors) < bar)
lower, upper = paper.prediction.interval()
longer = np.mean(2 * bar / (upper - lower))  # the paper's bars, over ours
page.numbers(".0%", longer=longer - 1)
page.numbers("d", dof=int(paper_fit.dof))
page.expect(paper.rmse < 0.15, "The paper's accuracy is reproduced")
page.expect(paper.coverage() < 0.9, "intervals from its scales hold only")
page.numbers(".4f", paper_rmse=paper.rmse)
page.numbers(".3f", our_rmse=ours.rmse)
page.numbers("d", paper_inside=paper.inside().sum(), our_inside=ours.inside().sum())
page.numbers(".0f", due=0.95 * len(test))
page.numbers("d", as_drawn=held_as_drawn)
page.figure(fig, "figure_1", "original", answers="hankin-1")

# %% [markdown]
# <a id="fig-figure_1" title="Two plots of emulated against actual temperature, both close to the line of equality. The upper has shorter error bars and many more points marked as misses."></a>
# **Figure 1b.1.** The paper's Figure 1 (top), for the held-out runs, with 95% intervals. The paper's own bars are
# about <span data-n="longer">10%</span> longer than these, as its software omits the Student-t factor $\sqrt{(\nu - 2)/\nu}$ and takes one more degree
# of freedom. They hold <span data-n="as_drawn">61</span> runs.
#
# The paper's accuracy is reproduced: the root mean squared error, or *RMSE*, is <span data-n="paper_rmse">0.1007</span> °C. But 95%
# intervals from its scales hold only <span data-n="paper_inside">59</span> of the <span data-n="held_out">73</span>
# runs, where about <span data-n="due">69</span> are due. Our default has an error of <span data-n="our_rmse">0.110</span> °C and
# holds <span data-n="our_inside">72</span>.
#
# Neither emulator is quite a stranger to the held-out runs. We do not know which runs the paper's scales were tuned on.
# Our default is fitted to the training runs alone, but its own settings were
# [tuned](../jupyter-book/benchmarks.md#emulator) partly on other splits of these 100.
#
# ## Are the error bars too short?
#
# It is tempting to treat each held-out run as a coin toss that lands inside its bar 95% of the time. But the runs do not
# miss independently. Every bar is scaled by the same estimate of the variance, and if that came out low, all are too
# short together. So we ask the emulator itself what to expect. We draw many sets of held-out runs from it, for which it
# is right by construction, and count how many of each set the paper's bars hold.

# %%
rng = np.random.default_rng(simulation_seed)
simulated_runs = paper_fit.sample(X_test, 4000, rng=rng)  # a row for each set
simulated_errors = simulated_runs - paper.prediction.mean
simulated_held = np.sum(abs(simulated_errors) < bar, axis=1)

# %% [markdown]
# A count ignores how large the misses are, and whether similar runs err alike, as the emulator says they should. The
# Mahalanobis distance of [chapter 1](1-bacco.ipynb), $D = e^\top C^{-1} e$, uses both. Here $e$ holds the errors, and $C$
# is their predicted covariance.

# %%
L = np.linalg.cholesky(paper_fit.covariance(X_test))
simulated_distances = np.sum(np.linalg.solve(L, simulated_errors.T) ** 2, axis=0)
distance = np.sum(np.linalg.solve(L, paper.errors) ** 2)

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, 1, figsize=(5, 4.4))
top.hist(simulated_held, np.arange(len(test) // 2, len(test) + 2) - 0.5, alpha=0.6)
top.axvline(held_as_drawn, color="C1", label="the real runs")
top.set(xlabel="runs inside the paper's bars", ylabel="simulated sets")
top.legend(loc="upper left")
bottom.hist(simulated_distances, np.linspace(0, 1.1 * distance, 50), alpha=0.6)
bottom.axvline(distance, color="C1")
bottom.set(xlabel="Mahalanobis distance", ylabel="simulated sets")
as_few = np.mean(simulated_held <= held_as_drawn)
as_far = np.mean(simulated_distances >= distance)
page.numbers(".0%", as_few=as_few)
page.numbers(".2%", by_coins=stats.binom.cdf(held_as_drawn, len(test), 0.95))
page.numbers(".0f", paper_distance=distance, our_distance=ours.mahalanobis)
page.numbers(".0f", paper_limit=paper.mahalanobis_interval[1])
page.numbers(".0f", our_limit=ours.mahalanobis_interval[1])
page.expect(as_few > 0.025, "The count could be bad luck")
page.expect(as_far < 0.005, "The distance hardly could")
page.figure(fig, "bars", "original", "simulated")


# %% [markdown]
# <a id="fig-bars" title="Two histograms, each with a line for the real runs. The line for the count lies in its histogram's thin tail, and that for the distance lies far beyond its histogram."></a>
# **Figure 1b.2.** What a correct emulator would give (histograms), beside what the real runs give (line).
#
# The count could be bad luck: <span data-n="as_few">4%</span> of the simulated sets do as badly, where coin tosses would
# give <span data-n="by_coins">0.03%</span>. The distance hardly could. It is <span data-n="paper_distance">466</span>, and
# should be under <span data-n="paper_limit">186</span>. For our default it is <span data-n="our_distance">58</span>, against a
# limit of <span data-n="our_limit">211</span>.
#
# Runs are scarce here. A linear basis spends 17 of the <span data-n="training_runs">27</span> on coefficients. Only
# <span data-n="dof">10</span> degrees of freedom remain for a variance
# and 16 length scales, and treating any one set of scales as known overstates what has been learnt.
#
# ## Other splits of the runs
#
# The first <span data-n="training_runs">27</span> runs are only one choice, so we draw several at random, with that many
# training runs and with 60. `uq.replicate` calls a
# function once for each of those sizes, with a new generator each time.


# %%
def one_split(runs, rng):
    used, held_out = np.split(rng.permutation(len(y)), [runs])
    rows = []
    for name, emulator in emulators.items():
        fit = emulator.fit(X.iloc[used], y.iloc[used])
        check = uq.Validation(y.iloc[held_out], fit.predict(X.iloc[held_out]))
        rows.append([runs, name, check.rmse, check.coverage()])
    return pd.DataFrame(rows, columns=["runs", "emulator", "rmse", "coverage"])


# %%
more_runs = 60
sizes = [training_runs, more_runs] * size.splits
splits = pd.concat(uq.replicate(one_split, sizes, rng=seed))
scores = splits.groupby(["runs", "emulator"], sort=False).mean()
page.table(scores, ".3f", coverage=".0%")

# %% tags=["hide-input"]
page.numbers("d", splits=size.splits)
coverage = scores.coverage.unstack()
rmse = scores.rmse.unstack()
page.expect(coverage["maximum likelihood"] < 0.8, "is badly overconfident")
page.expect(rmse["our default"] < 1.1 * rmse.min(axis=1), "as accurate as any")
page.expect(rmse["least squares"] < 0.2 * y.std(), "how well least squares does")
page.expect(coverage["the paper's scales"] > paper.coverage(), "hold more runs here")
page.numbers(
    ".0%",
    few=scores.coverage[training_runs, "our default"],
    many=scores.coverage[more_runs, "our default"],
)

# %% [markdown]
# These are means over <span data-n="splits">4</span> splits, with errors in °C. Maximum likelihood is badly
# overconfident. Our default, which averages over the length scales, holds <span data-n="few">97%</span> and <span data-n="many">94%</span>
# of the runs, and is about as accurate as any. The paper's scales hold more runs here than on the paper's own
# split, which may have been an unlucky one.
#
# Notice also how well least squares does: this output is nearly linear in its
# inputs.
#
# ## What drives the temperature?
#
# With all the runs, Sobol indices can share out the variance of the temperature, as each input varies evenly over the
# middle 90% of its values.

# %%
full_fit = uq.Emulator().fit(X, y)
ranges = {name: tuple(X[name].quantile([0.05, 0.95])) for name in X}
indices = uq.sobol_indices(full_fit, ranges, points=512, draws=24, rng=seed)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.2, 4))
uq.plots.sobol(indices, ax=ax)
page.numbers("s", leader=indices.total.idxmax())
page.expect("solar" in indices.total.idxmax(), "the strength of the sun, and most")
page.expect(indices.total - indices["first"] < 0.05, "the inputs hardly interact")
page.numbers(".0%", leader_share=indices.total.max())
page.figure(fig, "drivers", "original")

# %% [markdown]
# <a id="fig-drivers" title="Sobol indices of sixteen inputs. Two are large and most are near zero. First-order and total indices nearly coincide."></a>
# **Figure 1b.3.** The largest share, <span data-n="leader_share">77%</span>, belongs to
# <span data-n="leader">solar.const</span>, the strength of the sun, and most of the rest to a threshold of humidity.
# Total indices barely exceed first-order ones, so the inputs hardly interact.

# %% [markdown]
# ## An output that can collapse
#
# The Atlantic carries warm water north at the surface, and cold water south at depth. This *overturning* is measured in
# sverdrups (Sv), or millions of cubic metres a second. It is thought to be *bistable*: it can either run or stop, and
# a small change in a parameter can tip it from one state to the other. A Gaussian process assumes that similar inputs give
# similar outputs, so the paper expects such an output to be emulated less well. It does not try one, but its table of
# runs holds the overturning's greatest strength.
#
# One run reports 170 Sv, where the next largest is 27. We take that for a failure of the model and leave it out, which can
# only help the emulator.

# %%
overturning = data.overturning.to_pandas()
sound = train[overturning.iloc[train] < 100]
fewest_for_slopes = X.shape[1] + 4  # a linear mean needs three more runs than terms
basis = "auto" if len(sound) >= fewest_for_slopes else "constant"
overturning_fit = uq.Emulator(basis=basis).fit(X.iloc[sound], overturning.iloc[sound])
ocean = overturning_fit.validate(X_test, overturning.iloc[test])

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5, 3.4))
uq.plots.predicted(ocean, ax=ax, label="overturning (Sv)")
weakest = ocean.observed.argmin()
running = np.arange(len(test)) != weakest
running_rmse = np.sqrt(np.mean(ocean.errors[running] ** 2))
running_share = running_rmse / ocean.observed[running].std()
page.numbers(".0%", ocean_share=ocean.rmse / ocean.observed.std())
page.numbers(".0%", air_share=ours.rmse / ours.observed.std())
page.numbers(".0%", running_share=running_share)
page.numbers(".0f", foreseen=ocean.prediction.mean[weakest])
page.numbers(".0f", foreseen_sd=ocean.prediction.sd[weakest])
page.expect(overturning.iloc[sound] > 5, "No training run collapsed")
page.expect(ocean.standardised[weakest] < -4, "gives no hint")
page.expect(running_share > 0.5, "the collapse is not the only trouble")
page.figure(fig, "overturning", "original")

# %% [markdown]
# <a id="fig-overturning" title="Emulated against actual overturning. Most points form a loose cloud near 19 sverdrups. One lies far to the left, at zero, with an interval that is nowhere near the line of equality."></a>
# **Figure 1b.4.** The overturning in the held-out runs, with 95% intervals from our default. In the run at the far left it has
# stopped.
#
# To compare outputs in different units, divide each RMSE by the output's standard deviation, which is the error of
# always guessing the mean. That gives <span data-n="air_share">10%</span> for the temperature, and
# <span data-n="ocean_share">89%</span> for the overturning. For the run that collapsed, the emulator predicts
# <span data-n="foreseen">18</span> ± <span data-n="foreseen_sd">2</span> Sv. No training run collapsed, so its error bar
# gives no hint of the danger.
#
# The paper's warning is borne out, but the collapse is not the only trouble. Without that run, the figure is still
# <span data-n="running_share">81%</span>. So these runs show that the overturning is harder, and not that bistability is the
# whole reason.

# %% [markdown]
# ## What is a weighted sample worth?
#
# The paper's calibration drew parameter sets from the prior (its text says 10,000, and 9,000 were saved), predicted the
# temperature at 60°N, 0°E with each, and weighted it by its likelihood. The runs behind it are lost to us, but the
# temperatures and weights are distributed with the R package `BACCO`.
#
# Unequal weights $w_i$ that sum to 1 are worth fewer equally weighted draws. That number, the *effective sample size*,
# is about
#
# <a id="eq-effective"></a>
#
# $$
# n_\text{eff} = 1 \Big/ \sum_i w_i^2 .
# \tag{1b.1}
# $$

# %%
saved = uq.datasets.load("goldstein_weights").sortby("temperature")
north = saved.temperature.values
log_weight = saved.log_weight.values
weight = np.exp(log_weight - log_weight.max())
weight /= weight.sum()
effective = 1 / np.sum(weight**2)

cdf = np.cumsum(weight)
median = north[np.searchsorted(cdf, 0.5)]

# %% [markdown]
# To see what a small sample costs, we resample the 9,000 draws with replacement, 500 times, and find the posterior's
# cumulative distribution and median from each.

# %%
n = len(north)
rng = np.random.default_rng(resampling_seed)
counts = rng.multinomial(n, np.full(n, 1 / n), 500)  # picks of each draw


def resampled(weights):
    """The cumulative distribution and the median of each resample."""
    totals = np.cumsum(counts * weights, axis=1)
    curves = totals / totals[:, -1:]
    return curves, north[np.argmax(curves >= 0.5, axis=1)]


curves, medians = resampled(weight)

# %% tags=["hide-input"]
median_low, median_high = np.quantile(medians, [0.025, 0.975])
page.numbers(".2f", prior_median=np.median(north), median=median)
page.numbers(".2f", median_low=median_low, median_high=median_high)
page.numbers(".0f", effective=effective)
page.numbers(".0%", heaviest=weight.max(), top_ten=np.sort(weight)[-10:].sum())
fig, ax = plt.subplots(figsize=(5.2, 3.1))
ax.fill_between(
    north,
    *np.quantile(curves, [0.025, 0.975], axis=0),
    alpha=0.2,
    lw=0,
    label="95% of resamples",
)
ax.step(north, cdf, where="post", label="posterior")
ax.plot(north, np.linspace(0, 1, len(north)), ":", label="prior")
ax.set(
    xlabel="temperature at 60°N, 0°E (°C)",
    ylabel="probability of a lower value",
    xlim=(-2, 11),
)
ax.legend()
page.figure(fig, "figure_2", "original", answers="hankin-2")

# %% [markdown]
# <a id="fig-figure_2" title="A smooth dotted prior curve, and to its left a jagged posterior curve inside a wide band."></a>
# **Figure 1b.5.** The paper's Figure 2, redrawn from its own weights, with a band for the Monte Carlo error.
#
# The median falls from <span data-n="prior_median">4.61</span> to <span data-n="median">3.43</span> °C, as the paper
# says. But the effective sample is only <span data-n="effective">21</span>. One draw carries
# <span data-n="heaviest">16%</span> of the weight and ten carry <span data-n="top_ten">47%</span>; they are the steps
# in the curve. Resampling puts the median anywhere from <span data-n="median_low">2.68</span> to
# <span data-n="median_high">3.91</span> °C. So the cooling is clear, its size is rough, and the tails of this posterior
# are hardly known at all. Even the band is optimistic, as it cannot show heavy draws that were never made. In 16
# dimensions few draws from the prior land where the likelihood is high, which is why a calibration's `sample` uses a Markov chain,
# and its `weigh` warns of a sample this small.
#
# ## The paper's claims
#
# These follow [the book's rule](../jupyter-book/claims.md). "About 0.1" and "about one" are read as values that round
# to them. The first claim says little for the Gaussian process itself, as least squares is nearly as accurate.
#
# The error bars are judged by the Mahalanobis distance. Stretching every bar by a factor divides that distance by the
# factor's square, so we can ask which factors would bring it into its 95% range. That range is wide, so the test can
# find only a large fault. It judges the errors jointly, and on the paper's own split. One at a time, and on other splits, they
# look less bad.
#
# The fall of the median is judged by resampling the paper's own weighted draws. No more can be made, so their Monte Carlo
# error is a lasting doubt about its result.
#
# <a id="speed"></a>For the speed, we time single predictions. One hundred-thousandth of a 12-hour run is 0.43 seconds.


# %% tags=["hide-input"]
def rmse_of(check):
    return page.estimate(check.errors**2, lambda squares: np.sqrt(squares.mean()))


def stretch(D):
    """The factor by which the paper's bars must grow, to explain a distance."""
    least, most = paper.mahalanobis_interval
    expected = np.array([len(test), most, least])
    return page.Estimate(*np.sqrt(D / expected) / longer)


def harder_than_temperature(check):
    """RMSE as a share of the output's sd, over that of our default for temperature."""

    def ratio(rows):
        errors, outputs = np.split(rows, 2, axis=1)
        shares = np.sqrt(np.mean(errors**2, axis=0)) / outputs.std(axis=0)
        return shares[0] / shares[1]

    columns = [check.errors, ours.errors, check.observed, ours.observed]
    return page.estimate(np.column_stack(columns), ratio)


def fall(weights):
    """How far the weights lower the median."""
    weighted = np.quantile(north, 0.5, weights=weights, method="inverted_cdf")
    falls = resampled(1)[1] - resampled(weights)[1]
    limits = np.quantile(falls, [0.025, 0.975])
    return page.Estimate(np.median(north) - weighted, *limits)


def predict_one():
    return paper_fit.predict(X_test[:1])


no_sun = X.columns != "solar.const"
sunless = uq.Emulator(kernel="gaussian", lengthscales=lengths[no_sun])
sunless_fit = sunless.fit(X_train.loc[:, no_sun], y_train)
sunless_check = sunless_fit.validate(X_test.loc[:, no_sun], y_test)
typical_distance = np.median(simulated_distances)
tries = [timeit.repeat(predict_one, number=1, repeat=3) for _ in range(20)]
seconds = np.min(tries, axis=1)  # the best of three, in case the computer was busy
by_chance = "too large" if as_far < 0.025 else "not too large"
resampling = f"resampling the {len(test)} held-out runs"

page.claims(
    [
        page.judge(
            "27 runs of C-GOLDSTEIN predict its other temperatures to about 0.1 °C",
            "RMSE in °C",
            rmse_of(paper),
            below=0.15,
            control=("an emulator not told the sun's strength", rmse_of(sunless_check)),
            interval=resampling,
            says=f"From {training_runs} runs, the paper's emulator misses fresh ones "
            f"by {paper.rmse:.2f} °C.",
            evidence="fig-figure_1",
            in_kind=False,
        ),
        page.judge(
            "That emulator's 95% error bars are long enough for its errors",
            "The stretch that they need, by the Mahalanobis distance",
            stretch(distance),
            below=1.25,
            control=(
                "typical simulated errors, tripled",
                stretch(9 * typical_distance),
            ),
            by_construction=True,
            positive=("the same errors, halved", stretch(typical_distance / 4)),
            interval="the distribution of that distance for a correct emulator",
            says=f"The bars hold {held_as_drawn} of {len(test)} fresh runs, and taken "
            f"together the errors are {by_chance} for chance.",
            evidence="fig-bars",
            in_kind=False,
        ),
        page.judge(
            "An output that can collapse, such as the ocean's overturning, is emulated "
            "less well than temperature",
            "Its RMSE as a share of its spread, over the same for temperature",
            harder_than_temperature(ocean),
            above=1.25,
            control=(
                "temperature itself, with the paper's scales",
                harder_than_temperature(paper),
            ),
            interval=resampling,
            says="The emulator of the overturning does little better than guessing the "
            "mean, and misses the one run in which it collapses.",
            evidence="fig-overturning",
            in_kind=False,
        ),
        page.judge(
            "The emulator is five orders of magnitude faster than C-GOLDSTEIN",
            "Share of predictions that are so much faster than a run of 12 hours",
            page.estimate(seconds < 12 * 3600 / 1e5),
            above=0.5,
            control=("against a run of 0.1 s", page.estimate(seconds < 0.1 / 1e5)),
            by_construction=True,
            interval=f"{len(seconds)} timings on this computer",
            says="A prediction takes under a second, where a run took 12 hours.",
            evidence="speed",
            spec=".0%",
            in_kind=False,
        ),
        page.judge(
            "The paper's weighted draws lower the median for Northern Europe by about "
            "1 °C",
            "Its fall in °C",
            fall(weight),
            above=0.5,
            below=1.5,
            control=("with equal weights", fall(np.ones(n))),
            by_construction=True,
            interval="resampling the paper's own draws, to which none can be added",
            says=f"The median falls by {np.median(north) - median:.1f} °C, but the "
            f"draws are worth only {effective:.0f}, too few to be sure how far.",
            evidence="fig-figure_2",
            spec=".1f",
            in_kind=False,
        ),
    ]
)

# %% [markdown]
# ## What to remember
#
# - An emulator can be accurate and still overconfident. Check its error bars as well as its errors.
# - Held-out runs do not miss independently. To learn what chance allows, simulate from the emulator.
# - Compare it with least squares, on more than one split, and for every output that you need.
# - Judge a weighted sample by its effective size, and not by its length.
#
# ## Exercises

# %% [markdown]
# ### Exercise 1b.1
#
# By what factor must the intervals from the paper's scales be stretched to hold 95% of the held-out runs? Why would the
# stretched intervals still be untested?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Measure each error in half-widths of its interval. The factor is then tuned on these runs, so only further runs could
# test it.

# %% tags=["solution"]
low, high = paper.prediction.interval()
half_widths = abs(paper.errors) / ((high - low) / 2)
print(f"stretch by {np.quantile(half_widths, 0.95):.1f}")

# %% [markdown]
# ### Exercise 1b.2
#
# Two inputs dominate [Figure 1b.3](#fig-drivers). Fit least squares to the training runs with only those two, and compare its error
# with that from all 16. Can the others be ignored?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Not if we want 0.1 °C. A small share of the variance is a much larger share of the standard deviation: 4% of the one
# is 20% of the other.

# %% tags=["solution"]
leaders = indices.total.nlargest(2).index
for columns in (leaders, X.columns):
    H = np.column_stack([np.ones(len(y)), stats.zscore(X[columns])])
    beta = np.linalg.lstsq(H[train], y.iloc[train])[0]
    errors = y.iloc[test] - H[test] @ beta
    print(f"{len(columns)} inputs: RMSE {np.sqrt(np.mean(errors**2)):.2f} °C")

# %% [markdown]
# ### Exercise 1b.3
#
# From [(1b.1)](#eq-effective), how many draws from the prior would be worth 400? Then take the square root of each weight, as if
# the observations held half as much information. What is the sample worth now?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The effective size grows about in proportion to the draws, though our estimate of it is itself rough. Weaker data give
# more even weights. So weighting works worst just when the observations say most.

# %% tags=["solution"]
print(f"about {round(400 * len(north) / effective, -4):,.0f} draws")
softer = np.sqrt(weight) / np.sqrt(weight).sum()
print(f"with half the information: {1 / np.sum(softer**2):.0f}")

# %% [markdown]
# ## Where to go next
#
# These were real runs, but only one set of them. [The next study](1c-coverage.ipynb) simulates many, to ask how often an
# emulator's intervals hold. To emulate and check a table of your own runs, use [`uqlib emulate`](../jupyter-book/tables.md).
