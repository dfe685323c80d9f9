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
#     - antarctica
#     paper: edwards2019
# ---

# %% [markdown]
# # How much will Antarctica raise the sea by 2100?
#
# Antarctica holds enough ice to raise the sea by 58 metres. Between 1992 and 2017 it lost enough to raise it by under one
# centimetre [(The IMBIE team, 2018)](https://doi.org/10.1038/s41586-018-0179-y "cite:p imbie2018"). A city that builds a
# sea wall today must guess how fast that loss will grow.
#
# [DeConto and Pollard (2016)](https://doi.org/10.1038/nature17145 "cite:t deconto2016") gave an alarming answer: by 2100,
# Antarctica alone might add over a metre. Their model of the ice had a new ingredient, the collapse of tall cliffs of
# ice, and with it the model could explain the high seas of ancient warm periods. Three years later,
# [Edwards et al. (2019)](https://doi.org/10.1038/s41586-019-0901-4 "cite:t edwards2019") took the very same runs, and
# asked a statistician's questions. How *probable* is a metre? And does the past really need the cliffs?
#
# We redo their analysis, and then go beyond it; from here on, "the paper" is theirs. You need only [chapter 1](1-bacco.ipynb). After this chapter you will be
# able to:
#
# - rule out settings of a simulator by *history matching*;
# - check an emulator whose runs lie on a grid;
# - turn the settings that are left into a *projection* of the future;
# - find out whether an answer comes from the observations, or from your own assumptions.
#
# **Data.** The 128 runs are the *original* ones, which the notebook downloads. The observations are those that Edwards
# and her colleagues used, unless you <a href="#own">bring your own</a>.

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
scenario = "RCP8.5"  # the emissions that we study closely; or "RCP2.6" or "RCP4.5"
discrepancy_scale = 1.0  # multiplies the sd of each discrepancy
fastest_cliff = 5.0  # the top of the prior for a cliff's retreat, in km a year
cliff_prior = "uniform"  # its shape; or "falling" or "rising"
most_ocean_melt = 10.0  # the top of the prior for ocean_melt
most_hydrofracture = 150.0  # and of that for hydrofracture
observations_file = ""  # your own estimates of the past: see "Try your own assumptions"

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
from scipy import ndimage, stats

import uqlib as uq
from uqlib.book import page

# %% tags=["hide-input"]
if scenario not in ("RCP2.6", "RCP4.5", "RCP8.5"):
    raise ValueError('scenario must be "RCP2.6", "RCP4.5" or "RCP8.5".')
if cliff_prior not in ("uniform", "falling", "rising"):
    raise ValueError('cliff_prior must be "uniform", "falling" or "rising".')
page.require("discrepancy_scale", discrepancy_scale, 0)
# A prior may not reach beyond the runs, where the emulators know nothing.
page.require("fastest_cliff", fastest_cliff, 0, 5, ends="(]")
page.require("most_ocean_melt", most_ocean_melt, 0, 10, ends="(]")
page.require("most_hydrofracture", most_hydrofracture, 0, 150, ends="(]")


def read_observations(file):
    """A row for each era that the file names."""
    limits = {
        "observed": (-58, 58),  # all of Antarctica's ice, in m
        "error_sd": (0.001, 58),
        "discrepancy_sd": (0, 58),
        "cutoff": (0.1, 100),
    }
    table = page.own_table(file, limits, optional=["discrepancy_sd", "cutoff"])
    names = uq.read_table(file).rename(columns=str.lower).get("era")
    spellings = {"pliocene": "Pliocene", "interglacial": "Interglacial"}
    spellings |= {"last interglacial": "Interglacial"}
    spellings |= dict.fromkeys(["recent", "1992-2017", "1992–2017"], "1992–2017")
    advice = "Pliocene, Interglacial or recent"
    if not isinstance(names, pd.Series):
        raise ValueError(f"The file needs one column 'era', which says {advice}.")
    table.index = [spellings.get(str(name).lower()) for name in names]
    for name, era in zip(names, table.index, strict=True):
        if pd.isna(era):
            raise ValueError(f"The file has the era {name!r}; it must be {advice}.")
        if list(table.index).count(era) > 1:
            raise ValueError(f"The file has several rows for {era}. Keep one.")
    return table


def quote_rises(**values):
    """Numbers for the prose. A world that is wholly ruled out has no projection."""
    for name, value in values.items():
        text = "an unknown number of" if np.isnan(value) else f"{value:z.0f}"
        page.numbers("s", **{name: text})


own_observations = pd.DataFrame()
kinds = ["original"]  # of data, as stamped on each figure that uses the observations
if observations_file:
    own_observations = read_observations(observations_file)
    kinds = ["original", "your own"]
size = page.start(
    profile,
    settings=(5000, 20_000, 100_000),
    simulators=(300, 3000, 3000),
    nodes=(1024, 2048, 4096),
)
stream = page.streams(
    seed, "prior", "match", "error", "chain", "modes", "verdict", "calm", "measurement"
)
blue, red, green = uq.plots.COLOURS[:3]
colours = {"with cliffs": red, "without cliffs": blue}
page.numbers("s", scenario=scenario)

# %% [markdown]
# ## How an ice sheet loses ice
#
# Snow falls on Antarctica, is pressed into ice, and creeps towards the coast. There it slides into the sea and floats, as
# an *ice shelf* some hundreds of metres thick. Floating ice has already displaced its own weight of water, so melting it
# hardly raises the sea. But a shelf is wedged in its bay, and holds back the ice behind it, which rests on rock. It is
# the loss of that ice which raises the sea.


# %% tags=["hide-input"]
def bed(x):
    return -1.15 + 0.1 * np.minimum(x, 5) - 0.04 * np.maximum(x - 5, 0)


def draw_coast(ax, front, title):
    """A section through ice that rests on rock up to x = 5, and ends at the front."""
    x = np.linspace(0, front, 200)
    top = 0.16 + 0.9 * np.sqrt(np.maximum(1 - x / 5, 0))
    base = np.where(x < 5, bed(x), -0.25 - 0.4 * np.exp(5 - x))
    ax.fill_between([0, 10], -1.5, 0, color="#9ccbe8", lw=0)
    ax.fill_between([0, 5, 10], -1.5, bed(np.array([0, 5, 10])), color="#b9a58c", lw=0)
    ax.fill_between(x, base, top, facecolor="white", edgecolor="0.3")
    ax.set(xlim=(0.05, 10), ylim=(-1.5, 1.15), title=title)
    ax.axis("off")


arrow = {"arrowstyle": "->", "color": red, "lw": 1.5}
fig, (melting, cracking, failing) = plt.subplots(3, 1, figsize=(5, 4.8))
draw_coast(melting, 8.5, "1. The ocean melts the shelf from below")
melting.text(1, -0.1, "ice on rock")
melting.text(6, 0.27, "floating shelf")
melting.text(6, -1.25, "rock")
melting.annotate("warm water", (5.7, -0.52), (7.8, -0.65), arrowprops=arrow)
draw_coast(cracking, 8.5, "2. Meltwater splits it from above")
for crack in (5.8, 6.7, 7.6):
    cracking.fill([crack - 0.15, crack, crack + 0.15], [0.16, -0.27, 0.16], color=blue)
cracking.annotate("hydrofracture", (6.7, 0.18), (7.2, 0.65), arrowprops=arrow)
draw_coast(failing, 3.6, "3. The cliff that is left collapses")
for block in (3.9, 4.7, 5.8):
    outline = block + np.array([0, 0.4, 0.5, 0.05]), [-0.25, -0.3, 0.08, 0.14]
    failing.fill(*outline, facecolor="white", edgecolor="0.3")
failing.annotate("", (0.8, 0.1), (3.4, 0.1), arrowprops=arrow)
failing.text(0.5, -0.35, "into thicker ice")
page.figure(fig, "sketch")

# %% [markdown]
# <a id="fig-sketch" title="Three sections through a coast. In the first, warm water reaches under a floating shelf of ice. In the second, wedges of water split the shelf. In the third, the shelf is gone, and a tall cliff sheds blocks as it retreats over rock that deepens inland."></a>
# **Figure 6.1.** Three steps to losing an ice sheet, not to scale. The model has an uncertain parameter for each.
#
# A shelf can be lost in two ways. A warmer ocean thins it from below. Or warm summers leave pools on top, whose water
# fills the cracks and, being denser than ice, wedges them open. That is *hydrofracture*. Once the shelf is gone, the ice
# ends in a cliff, and a tall enough cliff breaks under its own weight. In much of Antarctica the ice thickens inland, so
# each collapse would bare a taller cliff, which would collapse in its turn. This runaway is called the *marine ice-cliff
# instability*. Nobody has seen it happen.
#
# The simulator has four inputs that nobody knows.
#
# | input | what it sets | values that were run |
# |---|---|---|
# | `ocean_melt` | How fast the ocean melts a shelf, as a multiple of the standard rate | 0.1, 1, 3, 10 |
# | `hydrofracture` | How far meltwater deepens a crack | 0, 50, 100, 150 |
# | `cliff_speed` | The fastest that a cliff can retreat, in km a year. At 0, cliffs never fail. | 0, 1, 3, 5 |
# | `ocean_bias` | A correction. The simulator takes its ocean from a climate model, which is too cold off West Antarctica. At 1, that water is warmed. | 0, 1 |
#
# Every combination was run, which makes a *grid* of 4 × 4 × 4 × 2 = 128 settings. Each setting gives six outputs, all of
# them Antarctica's contribution to sea level. Three are for the past. The others are for 2100, under three *scenarios* of
# greenhouse gases: deep cuts (RCP2.6), moderate cuts (RCP4.5), and very high emissions (RCP8.5).

# %%
data = uq.datasets.load("antarctica")
design = data.inputs.to_pandas()
past = data.past.to_pandas() * [1, 1, 100]  # m, m and cm
future = data.future.to_pandas() * 100  # cm
outputs = past.join(future)
eras = list(past)
no_cliffs = design.cliff_speed == 0
page.expect(future.diff(axis=1).iloc[:, 1:] > 0, "a lower rise in every run")
page.numbers(".0f", lowest=future[scenario].min(), highest=future[scenario].max())

# %% [markdown]
# Under <span data-n="scenario">RCP8.5</span> the runs give anything from <span data-n="lowest">−14</span> to
# <span data-n="highest">246</span> cm. A negative value means that snowfall adds more ice than the coast loses. Such a
# range is of little use to the city. Can the past narrow it?
#
# ## What the past says
#
# We have one number for each of three eras.
#
# - In the **Pliocene**, three million years ago, the air held about as much CO₂ as it does today, and the ice had many
#   millennia to respond. Old shorelines and sediments suggest that Antarctica added 5 to 15 m to the sea.
# - In the Last **Interglacial**, the warm spell before the last ice age, some 125,000 years ago, it added 3.5 to 7.4 m.
# - In **1992–2017**, satellites saw it add 0.76 ± 0.39 cm.
#
# The paper reads each ancient range as a mean plus or minus one standard deviation. Our table of those has two more columns from the paper,
# which the next section explains: a discrepancy's standard deviation, in the same units, and a cut-off.

# %%
published = pd.DataFrame(
    [[10, 5, 5, 1], [5.45, 1.95, 2, 1], [0.756, 0.386, 0.5, 3]],
    index=eras,  # in m, m and cm
    columns=["observed", "error_sd", "discrepancy_sd", "cutoff"],
)
stated = published.astype(float)
stated.update(own_observations)  # if you gave any


def scaled(factor):
    return stated.assign(discrepancy_sd=factor * stated.discrepancy_sd)


targets = scaled(discrepancy_scale)

# %% tags=["hide-input"]
units = dict(zip(eras, ["m", "m", "cm"], strict=True))
if observations_file:
    print("With your file, the rest of the chapter uses these targets:")
    page.table(targets.rename(lambda era: f"{era} ({units[era]})"), "g")
band_spans = []
fig, axes = plt.subplots(3, 1, figsize=(5, 6), sharey=True)
for ax, era in zip(axes, eras, strict=True):
    centre, error = targets.loc[era, ["observed", "error_sd"]]
    ax.axvspan(centre - error, centre + error, color="0.88", label="observed")
    for world, rows, marker in zip(colours, (~no_cliffs, no_cliffs), "o^", strict=True):
        style = {"color": colours[world], "alpha": 0.7, "mew": 0, "label": world}
        ax.plot(past[era][rows], future[scenario][rows], marker, **style)
    ax.set(xlabel=f"{era} ({units[era]})")
    in_band = future[scenario][abs(past[era] - centre) <= error]
    band_spans.append((in_band.max() - in_band.min()) / np.ptp(future[scenario]))
fig.supylabel(f"rise by 2100 under {scenario} (cm)")
entries = axes[0].get_legend_handles_labels()
fig.legend(*entries, loc="outside upper center", ncols=3, fontsize=9)
page.numbers(".1f", most_without=past.Pliocene[no_cliffs].max())
page.expect(np.array(band_spans) > 0.25, "still disagree widely about 2100")
band_start = targets.observed["Pliocene"] - targets.error_sd["Pliocene"]
page.expect(past.Pliocene[no_cliffs].median() < band_start, "most fall short of its")
page.figure(fig, "runs", *kinds)

# %% [markdown]
# <a id="fig-runs" title="Three scatter plots of the rise by 2100 against the rise in a past era, each with a grey band for the observation. The future rises with the past in each, but the runs within every band still span more than a metre."></a>
# **Figure 6.2.** Each run's future against its past. The grey bands are the observations, plus or minus one standard
# deviation.
#
# Runs that lost more ice in the past tend to lose more in future, so the past does carry information. But look up and
# down within any grey band: runs that agree about the past still disagree widely about 2100. Notice also that no run
# without cliff failure passes <span data-n="most_without">6.0</span> m in the Pliocene, and most fall short of its band.
# DeConto and Pollard also considered a Pliocene of 10 to 20 m, which none of those runs comes near. Hence the argument for cliffs:
# without them, the model seems unable to lose enough ice. To judge that argument, we must say how near is near enough.
#
# ## History matching
#
# ### One run, and one number
#
# Chapter 1 asked how probable each setting is. History matching asks something more modest: which settings are plainly
# *wrong*?
#
# Take one run, with `ocean_melt` at 3 and the other inputs at 0. For the Interglacial it gives
# <span data-n="one_run">3.18</span> m, where <span data-n="observed">5.45</span> m was observed. Is that miss too large? Call the *best setting* what
# chapter 1 called the true parameters; it need not be the one that comes closest to the observations. Even that would
# miss, for two reasons. The observation has an error, with a standard deviation of <span data-n="error_sd">1.95</span> m. And the simulator is not the
# real ice sheet. That gap is chapter 1's *discrepancy*. One observation cannot tell us its size, so that is a judgement. We give it a standard
# deviation of <span data-n="discrepancy_sd">2</span> m. The two errors are independent, so their variances add. We measure the miss in standard deviations
# of their sum.

# %%
one_run = past.Interglacial[design.eq([3, 0, 0, 0]).all(axis=1)].item()
z, error_sd, discrepancy_sd, _ = targets.loc["Interglacial"]
total_sd = np.sqrt(error_sd**2 + discrepancy_sd**2)
one_miss = abs(z - one_run) / total_sd

# %% tags=["hide-input"]
page.numbers("g", observed=z, error_sd=error_sd, discrepancy_sd=discrepancy_sd)
page.numbers(".2f", one_run=one_run, total_sd=total_sd, one_miss=one_miss)

# %% [markdown]
# The best setting would typically miss by <span data-n="total_sd">2.79</span> m, and this run misses by
# <span data-n="one_miss">0.81</span> times that. The ratio is its *implausibility*. A large value rules a setting out. A
# small one does not show that it is right, since vague observations make every value small. So we say only that it is
# *not ruled out*.
#
# ### The rule
#
# Between the runs we will not know the simulator's output at a setting $\theta$, but only an emulator's mean $m(\theta)$
# and variance $V_\text{em}(\theta)$. That is a third reason to miss the observation $z$, and its variance joins those of
# the observation and the discrepancy. They are the three terms of chapter 1's likelihood, for a single observation:
#
# <a id="eq-implausibility"></a>
#
# $$
# I(\theta) = \frac{|z - m(\theta)|}{\sqrt{V_\text{em}(\theta) + V_\text{obs} + V_\text{disc}}}.
# \tag{6.1}
# $$
#
# <details><summary>Why the three variances add</summary>
#
# Suppose that there is a best setting $\theta^*$. Reality is the simulator's output there plus a discrepancy $\delta$,
# and the observation is reality plus an error $\varepsilon$. So $z = \eta(\theta^*) + \delta + \varepsilon$, which is
# chapter 1's model with $\rho = 1$. Subtract the emulator's mean from both sides. The miss $z - m(\theta^*)$ is then a sum of three terms:
# $\eta(\theta^*) - m(\theta^*)$, $\delta$ and $\varepsilon$. We take each to have a mean of zero, and to be uncorrelated
# with the others. The miss then has a mean of zero, and the sum of their variances. Nothing here needs a normal
# distribution.
#
# </details>
#
# A setting is ruled out if $I$ exceeds a *cut-off* for any one of the observations. The usual cut-off is 3, because any
# distribution with a single peak has at least 95% of its probability within three standard deviations of its mean. So one
# observation is unlikely to rule out the best setting by bad luck.
#
# The paper uses 3 for the satellites, but 1 for the two ancient eras, whose ranges DeConto and Pollard had used as
# limits. That is much stricter, and an exercise counts the cost. Here is the rule, tried on the runs themselves, where
# $V_\text{em}$ is zero.


# %%
def miss_sd(emulator_sd, targets):
    """The sd of the miss at the best setting, with a column for each era."""
    return np.sqrt(emulator_sd**2 + targets.error_sd**2 + targets.discrepancy_sd**2)


def implausibility(mean, emulator_sd, targets):
    return abs(targets.observed - mean) / miss_sd(emulator_sd, targets)


# %%
run_passes = implausibility(past, 0, targets) <= targets.cutoff
run_is_left = run_passes.all(axis=1)
print("Runs that pass each era:", run_passes.sum().to_dict())

# %% tags=["hide-input"]
page.numbers("d", runs_left=run_is_left.sum())
page.numbers("d", runs_left_without=(run_is_left & no_cliffs).sum())
page.expect((run_is_left & no_cliffs).any(), "can be explained without cliffs")

# %% [markdown]
# Of the 128 runs, <span data-n="runs_left">18</span> pass all three tests, and <span data-n="runs_left_without">4</span>
# of those have no cliff failure. That already suggests that the past can be explained without cliffs.
#
# But a histogram of so few runs would make a poor forecast. It would have lumps wherever the grid has its values. It
# would also inherit the grid's accidents: half the runs have `ocean_melt` at 1 or less, and none lies between 3 and 10.
# We want to choose the prior ourselves, and try thousands of settings from it. For that we need emulators.
#
# ## Emulating a grid
#
# We follow the paper in three choices. The first is a trend with *interactions*. Cliffs can fail only where a shelf has
# gone, so the effect of `cliff_speed` depends on `hydrofracture`, and a sum of separate slopes cannot say that. Our basis
# has every product of different inputs.


# %%
def products(points):
    """The basis. For inputs a and b it is 1, a, b and ab."""
    terms = [np.ones(len(points))]
    for column in points.T:
        terms += [column * term for term in terms]
    return np.column_stack(terms)


# %% [markdown]
# The second is a rough kernel. Chapter 1's Gaussian kernel has the square of each distance in its exponent, which makes very
# smooth functions. Ice can change abruptly, so we use the distance itself, to the power 1. This *exponential* kernel
# joins neighbouring runs by nearly straight lines, and admits much doubt between them.
#
# The third is to plug in the length scales of the greatest likelihood. Chapter 1 warned that this can make intervals too narrow,
# so we shall check the coverage, and an exercise averages over them instead.
#
# One trap remains. The correction `ocean_bias` applies only to the modern ocean, so each ancient result appears twice in
# the table. Those two emulators get three inputs, and 64 runs.

# %%
recipe = uq.Emulator(
    basis=products, kernel="power_exponential", power=1, estimate="likelihood"
)


def fit_output(name, runs, recipe=recipe):
    """An emulator of one output, from these rows and columns of the design."""
    if name in ("Pliocene", "Interglacial"):
        runs = runs.drop(columns="ocean_bias").drop_duplicates()
    return recipe.fit(runs, outputs.loc[runs.index, name])


fits = {name: fit_output(name, design) for name in outputs}

# %% [markdown]
# ### Checking it
#
# We cannot make fresh runs, so we must hide some of these and predict them. The habit is to hide one at a time. On a grid
# that is too easy: the hidden run's values of every input were run many times, and only their combination is new. Yet we
# are going to ask about values that were *never* run, such as an `ocean_melt` of 6. A fairer rehearsal hides a whole
# *level* of one input: all 32 runs that share a value.

# %%
hidden = {"one run": False} | {
    f"a level of {name}": name for name in design.columns[:3]
}
checks = pd.DataFrame(columns=["RMSE (cm)", "coverage"], dtype=float)
for label, groups in hidden.items():
    check = fits[scenario].leave_one_out(groups=groups)
    checks.loc[label] = [check.rmse, check.coverage()]
page.table(checks, ".0f", coverage=".0%")

# %% tags=["hide-input"]
rmse, coverage = checks["RMSE (cm)"], checks.coverage
page.numbers(".0f", rmse_one=rmse.iloc[0], rmse_level=rmse.iloc[2])
page.numbers(".0%", coverage_level=coverage.iloc[2])
page.expect(rmse.iloc[2] > 5 * rmse.iloc[0], "One run at a time flatters")
page.expect(coverage.iloc[2] < 0.9, "of the runs lie in their 95% intervals")
section = {"ocean_melt": 3, "cliff_speed": 3, "ocean_bias": 0}
cracks = np.linspace(0, design.hydrofracture.max(), 151)
along = pd.DataFrame({"hydrofracture": cracks} | section)
on_section = design[list(section)].eq(pd.Series(section)).all(axis=1)
blind = fit_output(scenario, design[design.hydrofracture != 50])
cases = {"From all the runs": fits[scenario], "With the level 50 hidden": blind}
fig, axes = plt.subplots(2, 1, figsize=(5, 4.2), sharex=True, sharey=True)
for ax, (title, fit) in zip(axes, cases.items(), strict=True):
    uq.plots.band(along.hydrofracture, fit.predict(along), ax=ax, label="emulator")
    known = design.hydrofracture[on_section], future[scenario][on_section]
    ax.plot(*known, "ko", label="runs")
    ax.set(title=title, ylabel="rise by 2100 (cm)")
axes[1].set(xlabel="hydrofracture")
axes[0].legend(loc="lower right", fontsize=9)
page.figure(fig, "level", "original")

# %% [markdown]
# <a id="fig-level" title="Four runs against hydrofracture: the first is near zero, and the other three are high and almost equal. Above, the emulator's band swells between them. Below, without the second run, the emulator draws a straight ramp that passes far beneath it."></a>
# **Figure 6.3.** The emulator and its 95% band, along a line on which `ocean_melt` and `cliff_speed` are 3, and
# `ocean_bias` is 0.
#
# One run at a time flatters the emulator, with an error of <span data-n="rmse_one">2</span> cm. Hide a level of
# `hydrofracture` and the error is <span data-n="rmse_level">50</span> cm, and only
# <span data-n="coverage_level">79%</span> of the runs lie in their 95% intervals. The figure shows why. Nearly all of
# that input's effect comes between 0 and 50, where there are no runs. It might come at 5 or at 45, and no emulator can
# know.
#
# This check is somewhat harsh, since it doubles a gap or makes the emulator extrapolate. Our real errors probably lie
# between the two. A Latin hypercube of the same cost would have tried 128 values of each input, in place of four. The
# library's default emulator notices such a design, and says so:

# %%
with warnings.catch_warnings(record=True, action="always") as caught:
    fit_output("Pliocene", design, uq.Emulator())
print(textwrap.fill(str(caught[0].message), 80))

# %% [markdown]
# We stay with the paper's kind of emulator, and an exercise tries that advice.
#
# <details><summary>If you read the paper alongside</summary>
#
# Its inputs are called OCFAC, CREVLIQ, VCLIF and BIAS. Its code, the R package `revisitmici`, uses a chosen few of our
# products for each output. It has the exponential kernel for four outputs, a Matérn 3/2 for 1992–2017, and an estimated
# power for the Interglacial. We use one recipe for all six. The mode of the projection turns on that choice: other recipes
# that we tried put it between 43 and 55 cm, so its exact agreement with the paper's is luck.
#
# </details>
#
# ## Ruling out, between the runs
#
# Start with one input and one era. Hold the other inputs still, move `ocean_melt`, and apply [(6.1)](#eq-implausibility)
# to the satellites' number.

# %%
held = {"hydrofracture": 100, "cliff_speed": 3, "ocean_bias": 1}
line = pd.DataFrame({"ocean_melt": np.linspace(0, design.ocean_melt.max(), 201)} | held)
modern = fits["1992–2017"].predict(line)
satellites = targets.loc["1992–2017"]
I_line = implausibility(modern.mean, modern.sd, satellites)
melt_left = line.ocean_melt[I_line <= satellites.cutoff]

# %% tags=["hide-input"]
on_line = design[list(held)].eq(pd.Series(held)).all(axis=1)
fig, (top, bottom) = plt.subplots(2, 1, figsize=(5, 4.4), sharex=True)
uq.plots.band(line.ocean_melt, modern, ax=top, label="emulator")
top.plot(design.ocean_melt[on_line], past["1992–2017"][on_line], "ko", label="runs")
top.axhline(satellites.observed, color=red, ls="--", label="observed")
top.set(ylabel="rise in 1992–2017 (cm)")
top.legend(fontsize=9)
bottom.plot(line.ocean_melt, I_line)
bottom.axhline(satellites.cutoff, color="k", ls=":", label="cut-off")
strip = {"color": green, "alpha": 0.2, "lw": 0, "label": "not ruled out"}
strip["transform"] = bottom.get_xaxis_transform()
bottom.fill_between(line.ocean_melt, 0, 1, line.index.isin(melt_left.index), **strip)
bottom.set(xlabel="ocean_melt", ylabel="implausibility")
bottom.legend(loc="upper left", fontsize=9, frameon=True, framealpha=1)
melt_ends = f"from {melt_left.min():.1f} to {melt_left.max():.1f}"
page.numbers("s", melt_left=melt_ends if len(melt_left) else "off this line")
page.expect(I_line[[0, -1]] > satellites.cutoff, "With too little melting")
page.expect(np.ptp(np.sign(modern.mean - satellites.observed)), "the emulator crosses")
page.figure(fig, "line", *kinds)

# %% [markdown]
# <a id="fig-line" title="Above, the emulated modern rise climbs with ocean melt and crosses the observed value. Below, the implausibility makes a V, and the stretch where it is under the cut-off is shaded."></a>
# **Figure 6.4.** History matching along a line. Values of `ocean_melt` <span data-n="melt_left">from 2.1 to 5.8</span>
# are not ruled out.
#
# With too little melting the simulated ice sheet grows, and with too much it shrinks far faster than the satellites saw.
# The implausibility is zero where the emulator crosses the observation. Where the emulator is unsure, the denominator is
# larger, and a setting gets the benefit of the doubt.
#
# Now all four inputs, and all three eras. The paper's prior is uniform over each range. It even lets the switch
# `ocean_bias` take any value from 0 to 1, as a partial correction, though no run tells us what a half does. We draw many
# settings from that prior. Then we copy them with `cliff_speed` at zero, which gives a second world, in which cliffs
# never fail. (The two triangular priors for `cliff_speed` are there for you to <a href="#own">try later</a>.)

# %%
cliff_priors = {
    "uniform": (0, fastest_cliff),
    "falling": stats.triang(0, scale=fastest_cliff),
    "rising": stats.triang(1, scale=fastest_cliff),
}
prior = {
    "ocean_melt": (0, most_ocean_melt),
    "hydrofracture": (0, most_hydrofracture),
    "cliff_speed": cliff_priors[cliff_prior],
    "ocean_bias": stats.uniform(0, 1),  # a switch in the runs, but here continuous
}
settings = uq.latin_hypercube(size.settings, prior, rng=stream("prior"))
worlds = {"with cliffs": settings, "without cliffs": settings.assign(cliff_speed=0.0)}


# %%
def emulate(points, fits=fits):
    """The emulators' means and sds, as two tables with a column for each output."""
    predicted = {name: fit.predict(points) for name, fit in fits.items()}
    mean = pd.DataFrame({name: p.mean for name, p in predicted.items()})
    sd = pd.DataFrame({name: p.sd for name, p in predicted.items()})
    return mean, sd


def is_left(mean, sd, targets):
    """Whether each setting passes every era in the targets."""
    used = targets.index
    return (implausibility(mean[used], sd[used], targets) <= targets.cutoff).all(axis=1)


# %%
means, sds, left = {}, {}, {}
for world, points in worlds.items():
    means[world], sds[world] = emulate(points)
    left[world] = is_left(means[world], sds[world], targets)

# %% tags=["hide-input"]
left_with, left_without = (left[world].mean() for world in worlds)
least_share = 0.005  # less than this is too few settings to give percentiles
if left_with < least_share:
    by_itself = {era: targets.loc[[era]] for era in eras}
    emulated = means["with cliffs"], sds["with cliffs"]
    shares = [f"{era} {is_left(*emulated, by_itself[era]).mean():.1%}" for era in eras]
    raise ValueError(
        f"Even with cliffs, only {left_with:.1%} of the settings are left, which is "
        f"too few to project. Each era alone leaves: {', '.join(shares)}. Check the "
        "observations' units (m, m and cm), or widen the prior or the discrepancy."
    )
if left_without < least_share:
    print(
        f"Without cliffs, {left['without cliffs'].sum()} settings are left. So that "
        "world's matched projections are rough, or blank."
    )
page.numbers(".0%", left_with=left_with, left_without=left_without)
pairs = [("ocean_melt", "ocean_bias"), ("cliff_speed", "hydrofracture")]
fig, axes = plt.subplots(1, 2, figsize=(5.4, 3.2))
for ax, (across, up) in zip(axes, pairs, strict=True):
    share, x_edges, y_edges, _ = stats.binned_statistic_2d(
        settings[across], settings[up], 100.0 * left["with cliffs"], bins=12
    )
    cells = ax.pcolormesh(x_edges, y_edges, share.T, vmin=0, vmax=100)
    ax.set(xlabel=across, ylabel=up)
fig.colorbar(cells, ax=axes, location="top", label="not ruled out (%)", aspect=35)
faster_half = settings.cliff_speed > settings.cliff_speed.median()
page.expect(left_with < 0.8, "The observations carve a band")
page.expect(left_with > 2 * run_is_left.mean(), "a far larger share than of the runs")
page.expect(left_without > left_with / 2, "the past does not need cliffs")
page.expect(left["with cliffs"][faster_half].mean() > left_with / 2, "Nor does it rule")
page.figure(fig, "left", *kinds)

# %% [markdown]
# <a id="fig-left" title="Two maps of the share of settings that are left. Against ocean melt and ocean bias, a bright curved band crosses a dark ground. Against cliff speed and hydrofracture, the colour is nearly even."></a>
# **Figure 6.5.** The share of settings in each cell that is not ruled out, in the world with cliffs.
#
# The observations carve a band out of the two inputs that describe the ocean: a warmer ocean needs a lower rate of
# melting. They do far less to the two inputs that describe the cliffs. In all, <span data-n="left_with">53%</span> of the
# settings are left. That is a far larger share than of the runs, as the band lies mostly between an `ocean_melt` of 3 and of 10, where there
# are no runs. With cliff failure switched off, <span data-n="left_without">49%</span> are. So by these tests, **the
# past does not need cliffs**. Nor does it rule them out.
#
# `uq.HistoryMatch` does the same as our two functions. It takes variances, and calls the cut-off a `threshold`.
# [One short file](../jupyter-book/equations/history.md) holds its equations.

# %%
evidence = {
    "emulators": {era: fits[era] for era in eras},
    "observed": targets.observed.to_dict(),
    "observation_variance": (targets.error_sd**2).to_dict(),
    "discrepancy_variance": (targets.discrepancy_sd**2).to_dict(),
}
match = uq.HistoryMatch(prior, **evidence, threshold=targets.cutoff.to_dict())
print("The same:", np.array_equal(match.keeps(settings), left["with cliffs"]))

# %% [markdown]
# If we could run the simulator, we would now make new runs within what is left, fit better emulators, and match again.
# Each such round is called a *wave*. We have only this one.
#
# ## Projecting
#
# A setting gives a future as well as a past. So take each setting that is left, ask the emulator for its rise by 2100,
# and look at the distribution of the answers. That is a *projection*: a forecast that holds if the emissions follow a
# given scenario.
#
# This step adds an assumption. History matching gave no probabilities, but only a set. By counting its settings equally,
# we treat the prior, cut down to that set, as a posterior.


# %%
def percentiles(rise, weights=None):
    points = np.nan  # if no setting is left
    if len(rise):
        points = np.percentile(
            rise, [5, 50, 95], weights=weights, method="inverted_cdf"
        )
    return pd.Series(points, ["5%", "median", "95%"])


# %%
rises = {world: means[world][left[world]] for world in worlds}
answer = pd.DataFrame(
    {(w, name): percentiles(rises[w][name]) for w in worlds for name in future}
).T
rise_with = rises["with cliffs"][scenario]
page.table(answer, ".0f")

# %% [markdown]
# Those are centimetres. The paper's headline is the *mode*, the most likely rise. To find it, we smooth a histogram and
# take its peak.

# %%
centimetres = np.arange(-150, 351)
blur = 0.2


def density(rise, weights=None, smoothing=blur):
    """A histogram of 1 cm bins, blurred over that share of the sd of the rises."""
    edges = np.append(centimetres, centimetres[-1] + 1) - 0.5
    heights, _ = np.histogram(rise, edges, weights=weights, density=True)
    return ndimage.gaussian_filter1d(heights, smoothing * np.std(rise))


def mode(rise, smoothing=blur):
    return centimetres[density(rise, smoothing=smoothing).argmax()]


# %% tags=["hide-input"]
emissions = {"RCP2.6": "deep cuts", "RCP4.5": "moderate cuts", "RCP8.5": "very high"}
legends = {"with cliffs": "if ice cliffs can fail", "without cliffs": "if they cannot"}
fig, (top, bottom) = plt.subplots(
    2, 1, figsize=(5.4, 5), sharex=True, height_ratios=[4, 5]
)
for (world, colour), offset in zip(colours.items(), (0.18, -0.18), strict=True):
    if left[world].sum() < 2:  # one setting has no spread to draw
        top.plot([], [], " ", label=f"{legends[world]}: too few settings left")
        top.margins(y=0.5)  # room for the legend
        continue
    curve = 100 * density(rises[world][scenario])
    dashes = "-" if world == "with cliffs" else "--"
    top.fill_between(centimetres, curve, color=colour, alpha=0.2, lw=0)
    top.plot(centimetres, curve, dashes, color=colour, label=legends[world])
    for row, (low, median, high) in enumerate(answer.loc[world].to_numpy()):
        bottom.plot([low, high], [row + offset] * 2, color=colour, lw=3)
        bottom.plot(median, row + offset, "o", color=colour, ms=8, mec="white")
        words = f"{median:z.0f} ({low:z.0f} to {high:z.0f})".replace("-", "−")
        bottom.text(high + 4, row + offset, words, va="center", fontsize=9)
top.set(title=f"Emissions: {emissions[scenario]} ({scenario})", ylim=(0, None))
top.set(ylabel="probability\n(% per cm)")
top.legend(fontsize=9)
bottom.set_yticks(range(3), [f"{words}\n({name})" for name, words in emissions.items()])
bottom.set(title="Median, and 5% to 95%", xlabel="rise in sea level (cm)")
bottom.set(xlim=(-25, max(235, 1.5 * answer["95%"].max())), ylim=(-0.5, 2.5))
fig.suptitle(
    "How much will Antarctica raise the sea by 2100?\n"
    "One ice sheet model, matched to three past eras"
)
page.numbers(".0f", mode_with=mode(rise_with), median_with=rise_with.median())
high_with, high_without = (answer["95%"][world, scenario] for world in worlds)
quote_rises(high_without=high_without)
page.expect(high_without < high_with / 2, "Without cliffs the tail is gone")
page.numbers(".0%", over_a_metre=(rise_with > 100).mean())
page.expect(mode(rise_with) < rise_with.median() - 10, "a long tail to the right")
page.figure(fig, "answer", *kinds, answers="edwards-1")

# %% [markdown]
# <a id="fig-answer" title="Above, two distributions of the rise by 2100: a narrow one near 20 cm without cliff failure, and with it a broad one that peaks near 45 cm and reaches past 150. Below, intervals for three scenarios, which grow with emissions, and far more with cliff failure."></a>
# **Figure 6.6.** The projection, by the paper's method.
#
# With cliffs, under <span data-n="scenario">RCP8.5</span>, the most likely rise is <span data-n="mode_with">45</span> cm.
# The paper has 45 cm for RCP8.5. Do not make much of the last digit, which moves with the `seed`. The distribution has a
# long tail to the right, so the mode alone would mislead our city. The median is <span data-n="median_with">76</span> cm,
# and the chance of more than a metre is <span data-n="over_a_metre">34%</span>.
#
# Without cliffs the tail is gone. The 95th percentile is <span data-n="high_without">39</span> cm, where the paper has
# under 43. So two versions of the simulator pass the same tests, and give very different futures.
#
# ## What does the answer rest on?
#
# We have the paper's results. Each took some choices, and we can now change them one at a time.
#
# ### The emulator's own error
#
# We allowed for the emulators' variance when we ruled out, but then projected only a mean, as the paper does. To carry
# the doubt through, add to each setting's rise a random error, with the emulator's standard deviation. `match.project`
# does that for draws from what is left.

# %%
sd_with = sds["with cliffs"][scenario][left["with cliffs"]]
by_hand = rise_with + sd_with * stream("error").standard_normal(len(rise_with))

projected = match.project(fits[scenario], match.sample(2000, rng=stream("match")))
spreads = {
    "the mean alone": rise_with,
    "with its error, by hand": by_hand,
    "with its error, uqlib": projected.draws,
}
page.table(pd.DataFrame({k: percentiles(v) for k, v in spreads.items()}).T, ".0f")

# %% tags=["hide-input"]
plain, ours, theirs = (percentiles(rise) for rise in spreads.values())
page.expect(abs(ours - theirs) < 0.1 * np.ptp(ours), "nearly agree")
page.expect(np.ptp(plain) > 0.7 * np.ptp(ours), "most of it still comes from our doubt")

# %% [markdown]
# Our calculation by hand and the library's nearly agree; each has the noise of its own draws. The interval widens at both ends, but most of it
# still comes from our doubt about the inputs. Now try it without cliffs. For a second opinion, we also fit emulators to
# just the 32 runs that have no cliff failure.

# %%
calm_runs = design[no_cliffs].drop(columns="cliff_speed")
calm_fits = {name: fit_output(name, calm_runs) for name in outputs}

from_128 = from_32 = []
if left_without >= least_share:  # or else there is next to nothing to draw from
    calm = match.sample(2000, at={"cliff_speed": 0}, rng=stream("calm"))
    from_128 = match.project(fits[scenario], calm).draws
    from_32 = match.project(calm_fits[scenario], calm).draws

# %%
calm_spreads = {
    "the mean alone": rises["without cliffs"][scenario],
    "with its error, from 128 runs": from_128,
    "with its error, from 32 runs": from_32,
}
calm_table = pd.DataFrame({k: percentiles(v) for k, v in calm_spreads.items()}).T
page.table(calm_table, ".0f")

# %% tags=["hide-input"]
_, high_128, high_32 = calm_table["95%"]
quote_rises(high_128=high_128, high_32=high_32)
page.numbers(".0f", calm_highest=future[scenario][no_cliffs].max())
highest_calm_run = future[scenario][no_cliffs].idxmax()
page.expect(not run_passes["1992–2017"][highest_calm_run], "for melting too fast")
page.expect(high_128 > high_32 + 8, "Fewer runs give the narrower answer")

# %% [markdown]
# With the error of the full emulator, the 95th percentile leaps to <span data-n="high_128">60</span> cm. Should we
# believe that? The very highest run without cliffs, which is ruled out for melting too fast, gives
# <span data-n="calm_highest">53</span> cm. The trouble is that all of an emulator's error bars are scaled by one number, chapter 1's $\hat\sigma^2$.
# Ours learnt it from the violent runs with cliffs, and applies it to the calm ones too.
#
# Fewer runs give the narrower answer here, <span data-n="high_32">41</span> cm, and the more believable one. When a
# switch changes a simulator's character, emulate each side of it separately.
#
# ### Weighing, in place of ruling out
#
# A cut-off is a blunt tool. Set at 3, it counts a miss of 2.9 standard deviations as fully as a perfect fit,
# and one of 3.1 not at all. Calibration, as in chapter 1, weighs each setting by its likelihood. If the three errors in
# [(6.1)](#eq-implausibility) are normal, and $s_k$ is its denominator for era $k$, then independent eras give
#
# <a id="eq-weight"></a>
#
# $$
# p(z \mid \theta) \propto \prod_k \frac{\exp\{-I_k(\theta)^2 / 2\}}{s_k(\theta)}.
# \tag{6.2}
# $$
#
# So the ingredients are the same, and a bell curve takes the place of a step. Our settings were drawn from the prior, so
# with these weights they stand for the posterior.


# %%
def likelihood(mean, sd, targets):
    used = targets.index
    s = miss_sd(sd[used], targets)
    return stats.norm.pdf(targets.observed, mean[used], s).prod(axis=1)


weights = {world: likelihood(means[world], sds[world], targets) for world in worlds}

# %% [markdown]
# To use several kinds of observation at once is a *joint calibration*. `uq.JointCalibration` takes the arguments of a
# history match, and samples by a Markov chain. It also
# [allows for emulators that err together](../jupyter-book/equations/joint.md), so it need not agree exactly.
# `page.settled` runs its chains for 750 draws, and lengthens them until they pass the primer's checks. The first table below is the
# posterior of the inputs. The second is the rise by 2100, in cm: by matching, by our weights, and by the chain.

# %%
calibration = uq.JointCalibration(prior, **evidence)
chain_rng = stream("chain")
posterior = page.settled(calibration.sample, 750, profile, rng=chain_rng, n_jobs=1)
by_chain = fits[scenario].predict(posterior.to_dataframe()).mean
page.table(uq.summarise(posterior)[["mean", "sd"]], ".1f")

# %% tags=["hide-input"]
methods = {}
for world in worlds:
    methods[world, "matched"] = percentiles(rises[world][scenario])
    methods[world, "weighed"] = percentiles(means[world][scenario], weights[world])
    if world == "with cliffs":
        methods[world, "uqlib"] = percentiles(by_chain)
page.table(pd.DataFrame(methods).T, ".0f")
bayes_factor = weights["with cliffs"].mean() / weights["without cliffs"].mean()
speed_sds = float(posterior.cliff_speed.std()), settings.cliff_speed.std()
page.numbers(".1f", bayes_factor=bayes_factor)
page.numbers(".2f", speed_sd=speed_sds[0], speed_prior_sd=speed_sds[1])
moved = methods["with cliffs", "weighed"] - methods["with cliffs", "matched"]
narrowed = methods["without cliffs", "weighed"] - methods["without cliffs", "matched"]
page.expect(moved.abs() < 10, "With cliffs, weighing changes little")
page.expect(narrowed["95%"] < narrowed["5%"], "Without them it narrows")
page.expect(speed_sds[0] > 0.9 * speed_sds[1], "has learnt next to nothing")
page.expect(0.7 < bayes_factor < 1.4, "as they were")

# %% [markdown]
# With cliffs, weighing changes little. Without them it narrows the interval, since the rise then depends mostly on the
# ocean, which the satellites do constrain. About `cliff_speed`, the posterior has learnt next to nothing: its standard
# deviation is <span data-n="speed_sd">1.45</span> km a year, and the prior's is
# <span data-n="speed_prior_sd">1.44</span>, which is the same to within the chain's noise.
#
# A likelihood can also compare the two worlds. Its average over a world's settings is the primer's marginal likelihood, which says how well that world predicted the
# observations. The ratio of two such averages is a *Bayes factor*, by which we should multiply our odds. For cliffs
# against none it is <span data-n="bayes_factor">1.1</span>. The three eras leave the odds much as they were.
#
# ### What each era contributes
#
# Match to one era at a time, in the world with cliffs.

# %%
mean, sd = means["with cliffs"], sds["with cliffs"]
choices = {"none": []} | {era: [era] for era in eras} | {"all three": eras}
by_era = pd.DataFrame(columns=["left", "5%", "median", "95%"], dtype=float)
for label, used in choices.items():
    passes = is_left(mean, sd, targets.loc[used])
    by_era.loc[label] = [passes.mean(), *percentiles(mean[scenario][passes])]
page.table(by_era, ".0f", left=".0%")

# %% tags=["hide-input"]
widths = by_era["95%"].round() - by_era["5%"].round()  # as the table shows them
page.numbers(".0f", width_before=widths["none"], width_after=widths["all three"])
page.expect(by_era.left["Pliocene"] > 0.99, "The Pliocene rules out next to nothing")
page.expect(by_era.left[eras].idxmin() == "1992–2017", "The satellites do most")
page.expect(widths["all three"] > 0.7 * widths["none"], "narrow the 90% interval only")

# %% [markdown]
# The Pliocene rules out next to nothing, as its range is wide and its discrepancy widens it further. The satellites do
# most of the work, although they saw only 25 years and less than a centimetre. What counts is not the size of a signal,
# but how far the settings differ in it, compared with its errors.
#
# Even so, all three together narrow the 90% interval only from <span data-n="width_before">160</span> to
# <span data-n="width_after">136</span> cm. They tell us about the ocean, and the future depends mostly on the cliffs.
#
# ### The discrepancy
#
# The three discrepancies in our table are judgements. Multiply them all by one factor, and see what follows.


# %% tags=["hide-input"]
def weighted_curve(rise, weights):
    return 100 * density(rise, weights) if weights.any() else 0.0 * centimetres


factors = [0, 0.5, 1, 2, 4, 8]
curves, by_factor = {}, {}
for factor in factors:
    for world in worlds:
        rise = means[world][scenario]
        passes = is_left(means[world], sds[world], scaled(factor))
        weight = likelihood(means[world], sds[world], scaled(factor))
        curves[factor, world] = [
            weighted_curve(rise, w) for w in (1.0 * passes, weight)
        ]
        by_factor[factor, world] = [passes.mean(), *percentiles(rise[passes])]


def draw_discrepancy(factor):
    fig, axes = plt.subplots(2, 1, figsize=(5, 4.6))
    for ax, (world, colour) in zip(axes, colours.items(), strict=True):
        rise = means[world][scenario]
        matched, weighed = curves[factor, world]
        share, low, _, high = by_factor[factor, world]
        style = {"color": colour, "alpha": 0.35, "lw": 0, "label": "matched"}
        ax.fill_between(centimetres, matched, **style)
        ax.plot(centimetres, weighed, color=colour, label="weighed")
        ax.plot(centimetres, 100 * density(rise), ":", color="0.3", label="prior")
        title = f"{world.capitalize()}: {share:.0%} left, {low:z.0f} to {high:z.0f} cm"
        if share == 0:
            title = f"{world.capitalize()}: none left"
        tallest = max(np.max(curves[each, world]) for each in factors)
        ax.set(title=title.replace("-", "−"), ylabel="probability (% per cm)")
        ax.set(xlim=(rise.min() - 10, rise.max() + 10), ylim=(0, 1.05 * tallest))
        ax.legend(loc="upper right", fontsize=9)
    axes[1].set(xlabel=f"rise by 2100 under {scenario} (cm)")
    return fig


sweep = pd.DataFrame(by_factor, ["left", "5%", "median", "95%"]).T
sweep_with = sweep.xs("with cliffs", level=1)
sweep_without = sweep.xs("without cliffs", level=1)
page.numbers(".0f", median_least=sweep_with["median"].min())
page.numbers(".0f", median_most=sweep_with["median"].max())
calm_medians = sweep_without["median"]
quote_rises(calm_least=calm_medians.min(), calm_most=calm_medians.max())
page.expect(calm_medians.iloc[0] > calm_medians.iloc[-1], "Without cliffs it falls")
apart = sweep_with["median"].min() > calm_medians
page.expect(apart, "does not rest on the discrepancy")
page.expect(sweep_with.left[4] > 0.97, "next to nothing is ruled out")
page.expect(np.ptp(sweep_without["95%"]) < 5, "its upper end hardly moves")
label = "discrepancy, as a multiple of the table's"
page.slider(draw_discrepancy, factors, "discrepancy", *kinds, label=label, start=2)

# %% [markdown]
# <a id="fig-discrepancy" title="Two panels of distributions of the rise, with and without cliffs. As the discrepancy grows, the matched and weighed distributions spread out to meet the dotted prior. With cliffs they are never far from it."></a>
# **Figure 6.7.** Slide from a perfect simulator to a very poor one. Each title gives the share of settings that the match
# leaves, and their 5% and 95% points. The two panels have different scales.
#
# At four times the table's discrepancy next to nothing is ruled out, and the match gives back the prior. Weighing fades
# more gradually. Over the whole slider, the match's median with cliffs stays between
# <span data-n="median_least">66</span> and <span data-n="median_most">76</span> cm. Without cliffs it falls from
# <span data-n="calm_most">23</span> to <span data-n="calm_least">11</span> cm, though its upper end hardly moves.
#
# So the gap between the two worlds does not rest on the discrepancy. That is less comforting than it sounds. An answer
# may be insensitive to how we treat the observations because they never had much say in it.
#
# ## Where the method fails
#
# ### The prior decides the tail
#
# If the observations say nothing of `cliff_speed`, then the projection simply passes on what we assumed of it. The paper assumed
# a uniform distribution up to the fastest value that happened to be run. Suppose that the runs had stopped sooner, and cut
# the prior short.

# %%
by_limit = {}
for limit in fastest_cliff * np.array([0.2, 0.5, 1]):
    slower = left["with cliffs"] & (settings.cliff_speed <= limit)
    by_limit[f"up to {limit:g} km a year"] = percentiles(mean[scenario][slower])
page.table(pd.DataFrame(by_limit).T, ".0f")

# %% tags=["hide-input"]
tails = [row["95%"] for row in by_limit.values()]
page.expect(tails[2] - tails[1] > np.ptp(sweep_with["95%"]), "Halving the limit moves")

# %% [markdown]
# Halving the limit moves the 95th percentile further than anything on the slider did. Nor is 5 km a year a law of nature.
# A higher limit would give a longer tail, and these runs cannot say how long.
#
# ### A cut-off makes a weak clue look decisive
#
# The Pliocene's sea level is disputed, and DeConto and Pollard also considered a range of 10 to 20 m. Move that one
# observation to the middle of that range, and keep everything else.


# %%
def with_high_pliocene(targets):
    changed = targets.copy()
    changed.loc["Pliocene", "observed"] = 15
    return changed


high_pliocene = with_high_pliocene(targets)
support = {}
for world in worlds:
    share = is_left(means[world], sds[world], high_pliocene).mean()
    support[world] = likelihood(means[world], sds[world], high_pliocene).mean()
    print(f"{world}: {share:.0%} left")

# %% tags=["hide-input"]
high_factor = support["with cliffs"] / support["without cliffs"]
page.numbers(".1f", high_factor=high_factor)
page.expect(high_factor < 3, "which is weak evidence")
nearest = means["without cliffs"].Pliocene.max()
near_miss = implausibility(nearest, 0, high_pliocene.loc["Pliocene"])
page.expect(1 < near_miss < 1.5, "a little over one standard deviation")
any_left = is_left(means["without cliffs"], sds["without cliffs"], high_pliocene).any()
page.expect(not any_left, "The world without cliffs is wiped out")

# %% [markdown]
# The world without cliffs is wiped out, and we would announce that the past *does* need them. Yet the Bayes factor is
# only <span data-n="high_factor">1.6</span>, which is weak evidence. As [Figure 6.2](#fig-runs) showed, that world
# reaches about 6 m. It misses 15 m by a little over one standard deviation of the error and the discrepancy together, and a cut-off of 1 turns so ordinary a miss
# into a veto. Whenever a match rules out a whole hypothesis, look at how narrowly it did so.
#
# ### The future has no discrepancy
#
# We allowed that the simulator is wrong about each past era, and then took its word for 2100. So every interval here is
# for *this simulator*, and not for Antarctica. `project` can add a `discrepancy_variance` for the future, but nothing in
# these runs says how large it should be. For that we need other simulators. Those of thirteen groups, under RCP8.5, gave
# −8 to 30 cm for 2015–2100 [(Seroussi et al., 2020)](https://doi.org/10.5194/tc-14-3033-2020 "cite:p seroussi2020"). That
# is measured from each one's run in an unchanging climate, so it is not quite our quantity, but it is far nearer to our
# world without cliffs.
#
# ## The answer

# %% tags=["hide-input"]
for name, row in {
    "hot_calm": ("without cliffs", "RCP8.5"),
    "hot_cliff": ("with cliffs", "RCP8.5"),
    "cool_calm": ("without cliffs", "RCP2.6"),
    "cool_cliff": ("with cliffs", "RCP2.6"),
}.items():
    low, median, high = answer.loc[row]
    words = f"{median:z.0f} cm ({low:z.0f} to {high:z.0f})"
    if np.isnan(median):
        words = "an unknown amount (no setting is left)"
    page.numbers("s", **{name: words})
both_fit = left_without > left_with / 2 and 1 / 3 < bayes_factor < 3
page.expect(both_fit, "these observations cannot tell us")

# %% [markdown]
# **It depends on whether ice cliffs collapse, and these observations cannot tell us.** Under very high emissions, this
# simulator has Antarctica raise the sea by <span data-n="hot_calm">21 cm (10 to 39)</span> if they do not, and by
# <span data-n="hot_cliff">76 cm (20 to 156)</span> if they can. Those are medians, with 90% intervals. With deep cuts in
# emissions, the figures are <span data-n="cool_calm">−1 cm (−8 to 14)</span> and <span data-n="cool_cliff">17 cm (−3 to 45)</span>. Greenland, mountain glaciers and the swelling of warmer water all come on top.
#
# How far should you trust that?
#
# - **Firmly:** in this simulator, cliff failure is what makes a metre possible, and lower emissions give a lower rise in
#   every run.
# - **Fairly:** the past does not need cliffs. That holds unless the Pliocene's sea was at the high end of the estimates,
#   and even then the evidence for them is weak.
# - **Loosely:** the intervals without cliffs. They leave out the emulator's error, which adds a few centimetres, and the
#   simulator's, which is unknown.
# - **Hardly:** the mode and the tail with cliffs. They come mostly from the prior for `cliff_speed`, whose shape is a guess,
#   and whose end was set by the choice of runs.
#
# ### Try your own assumptions
#
# <a id="own"></a>Change the parameters in the first cell, and run the notebook again. `fastest_cliff`, `most_ocean_melt` and
# `most_hydrofracture` set the tops of three priors. You can lower them, but not raise them beyond the runs. If you think that
# slow cliffs are likelier than fast ones, set `cliff_prior` to `"falling"`: its density falls in a straight line, to zero at
# `fastest_cliff`. `"rising"` is its mirror image.
#
# To use another estimate of the past, name a CSV file or a spreadsheet as `observations_file`. This one has the higher Pliocene,
# with a smaller error:
#
# ```text
# era,observed,error_sd
# Pliocene,15,2
# ```
#
# | column | what it holds |
# |---|---|
# | `era` | `Pliocene`, `Interglacial`, or `recent` for 1992–2017. An era that you leave out keeps the paper's values. |
# | `observed` | Antarctica's part of the rise, and not the whole rise of the sea. It is in m for the ancient eras, and in cm over all of 1992–2017. |
# | `error_sd` | The standard deviation of its error, in the same unit. |
# | `discrepancy_sd`, `cutoff` | These two are optional, and take the place of the paper's. |
#
# If no setting without cliffs is left, that world's matched projections are blank, though weighing still gives one. If next
# to none is left even with cliffs, the notebook stops, and says how many each era leaves. The verdicts at the end are on the
# paper's claims, so they keep its prior and its observations whatever you choose.
#
# ## What to remember
#
# - Implausibility is a miss, in standard deviations of three errors: the emulator's, the observation's and the
#   simulator's. What is not ruled out is not thereby right.
# - A projection carries the settings that are left, or a posterior, through an emulator of the future. Say whether it
#   includes that emulator's error, and the simulator's.
# - On a grid, check an emulator by hiding whole levels. If you choose the runs, do not choose a grid.
# - Observations narrow a projection only if they depend on the same inputs as it does. Always set the result beside the
#   prior's.
# - Ruling out and weighing use the same ingredients. If they disagree, see whether something only just failed a cut-off.
#
# ## Exercises

# %% [markdown]
# ### Exercise 6.1
#
# With pencil and paper, find which outputs the paper's Pliocene does not rule out at a cut-off of 1, if the emulator is exact. Do the
# same for 3. Compare with the range of the runs.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# With the paper's discrepancy, the miss has a standard deviation of $\sqrt{5^2 + 5^2} \approx 7.1$ m. Every run lies
# within even the narrower range. At a cut-off of 3, the Pliocene would not rule out an Antarctica that *grew*.

# %% tags=["solution"]
pliocene = published.loc["Pliocene"]
for cutoff in (1, 3):
    reach = cutoff * miss_sd(0, pliocene)
    allowed = pliocene.observed - reach, pliocene.observed + reach
    print(f"cut-off {cutoff}: {allowed[0]:.1f} to {allowed[1]:.1f} m")
print(f"the runs:  {past.Pliocene.min():.1f} to {past.Pliocene.max():.1f} m")

# %% [markdown]
# ### Exercise 6.2
#
# Suppose that all the errors are normal, with just the variances that we stated. How often would the cut-offs 1, 1 and 3
# rule out the best setting? And 3, 3 and 3? Does the choice change the projection?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The best setting passes a cut-off of 1 with a probability of 0.68, and must do so twice. So it is ruled out more often
# than not. The risk is smaller if the ancient ranges are really nearer to limits than to one standard
# deviation, but a cut-off of 1 is never safe. Luckily the projection changes little, as the satellites rule out most of the same settings.

# %% tags=["solution"]
projections = []
for cutoffs in (published.cutoff.tolist(), [3, 3, 3]):
    survives = np.prod(2 * stats.norm.cdf(cutoffs) - 1)
    passing = is_left(mean, sd, targets.assign(cutoff=cutoffs))
    p5, p50, p95 = percentiles(mean[scenario][passing])
    print(f"{cutoffs}: the best setting is lost {1 - survives:.0%} of the time")
    print(f"    projection {p50:.0f} cm ({p5:.0f} to {p95:.0f})")
    projections.append([p5, p50, p95])
page.expect(np.ptp(projections, axis=0) < 10, "the projection changes little")

# %% [markdown]
# ### Exercise 6.3
#
# How steady is a mode? Draw 500 of the rises with cliffs, 200 times over, and find the mode and the median of each
# sample. Then change the smoothing.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The mode is the noisier, since a small bump can move the peak of a broad hill a long way. More smoothing steadies it,
# but drags it towards the long tail. The median needs no such choice.

# %% tags=["solution"]
samples = stream("modes").choice(rise_with, (200, 500))
median_sd = np.median(samples, axis=1).std()
print(f"median: {np.median(samples):.0f} ± {median_sd:.0f} cm")
mode_sds = []
for smoothing in (0.05, blur, 0.6):
    modes = [mode(sample, smoothing) for sample in samples]
    print(f"mode, smoothing {smoothing}: {np.mean(modes):.0f} ± {np.std(modes):.0f} cm")
    mode_sds.append(np.std(modes))
page.expect(mode_sds[1] > median_sd, "The mode is the noisier")
page.expect(mode_sds[2] < mode_sds[0], "More smoothing steadies it")

# %% [markdown]
# ### Exercise 6.4
#
# Follow the warning's advice, and use `kernel="anova_matern32"`: chapter 1's ANOVA kernel, with Matérn factors that are rougher
# than the 5/2. Leave the rest to the defaults, which choose a plain trend and average over the length scales. What happens to
# the share that is left, and to the projection? Why?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Far more is left. This emulator admits that it cannot know what half of `ocean_bias` does, so its standard deviation
# for 1992–2017 is larger than the other two errors together, and it can rule out little. That is history matching working
# as it should: a doubtful emulator costs us sharpness, and does not lose the best setting. The projection's median moves
# little, since the match never did much to it.

# %% tags=["solution"]
cautious = uq.Emulator(kernel="anova_matern32", draws=12)
wary_fits = {name: fit_output(name, design, cautious) for name in [*eras, scenario]}
wary_mean, wary_sd = emulate(settings[:4000], wary_fits)
wary_left = is_left(wary_mean, wary_sd, targets)
typical = wary_sd["1992–2017"].median(), sd["1992–2017"].median()
print(f"sd for 1992–2017: {typical[0]:.1f} cm, where ours was {typical[1]:.1f}")
print(f"{wary_left.mean():.0%} left")
wary_rise = percentiles(wary_mean[scenario][wary_left])
page.table(wary_rise.to_frame("cm").T, ".0f")

# %% tags=["solution", "hide-input"]
page.expect(wary_left.mean() > 1.3 * left_with, "Far more is left")
page.expect(abs(wary_rise["median"] - rise_with.median()) < 10, "median moves little")
page.expect(typical[0] > miss_sd(0, satellites), "larger than the other two errors")

# %% [markdown]
# ### Exercise 6.5
#
# You can pay for one better measurement. Either the Pliocene's error and discrepancy both fall to 0.5 m, or those
# of 1992–2017 both fall to 0.05 cm. Which would narrow the projection with cliffs more? You do not know what it will
# find, so average over what it might.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Draw a setting from the posterior, and pretend that it is the truth. Simulate the new measurement from it, weigh the
# settings again, and note the width of the 90% interval. Then repeat.
#
# The Pliocene wins, although it is the least useful era today. It depends on the cliffs, as 2100 does, while the
# satellites would mostly tell us more about the ocean. Even so, a wide interval remains. The emulator's own error
# is still there, and in [Figure 6.2](#fig-runs) runs with much the same Pliocene still differ by a metre in 2100.


# %% tags=["solution"]
def expected_width(era, new_sd, rng):
    weight = weights["with cliffs"] / weights["with cliffs"].sum()
    spread = np.sqrt(sd[era] ** 2 + 2 * new_sd**2)
    found = []
    for truth in rng.choice(len(weight), 100, p=weight):
        measured = rng.normal(mean[era][truth], spread[truth])
        updated = weight * stats.norm.pdf(measured, mean[era], spread)
        interval = percentiles(mean[scenario], updated)
        found.append(interval["95%"] - interval["5%"])
    return np.mean(found)


# %% tags=["solution"]
today = percentiles(mean[scenario], weights["with cliffs"])
measurement_rng = stream("measurement")
by_pliocene = expected_width("Pliocene", 0.5, measurement_rng)
by_satellite = expected_width("1992–2017", 0.05, measurement_rng)
print(f"today: {today['95%'] - today['5%']:.0f} cm wide")
print(f"with a better Pliocene: {by_pliocene:.0f} cm")
print(f"with better satellites: {by_satellite:.0f} cm")
page.expect(by_pliocene < by_satellite, "The Pliocene wins")

# %% [markdown]
# ## Further reading
#
# Read [DeConto and Pollard (2016)](https://doi.org/10.1038/nature17145 "cite:t deconto2016") for the physics, and then
# [Edwards et al. (2019)](https://doi.org/10.1038/s41586-019-0901-4 "cite:t edwards2019") for the statistics.
# [Seroussi et al. (2020)](https://doi.org/10.5194/tc-14-3033-2020 "cite:t seroussi2020") show how far different
# simulators of Antarctica disagree. [Vernon et al. (2010)](https://doi.org/10.1214/10-BA524 "cite:t vernon2010") give a
# long and careful account of history matching, in several waves, on a simulator of galaxies.
#
# In this book, the [JULES case study](2c-jules.ipynb) goes through two real waves with 32 inputs, and
# [Your own simulator](5-your-simulator.ipynb) matches, calibrates and projects a whole time series. The manual has the
# rest on [history matching](../jupyter-book/history.md) and [projection](../jupyter-book/joint.md).
#
# ## The paper's claims
#
# The abstract has three results: a skewed distribution whose mode is 45 cm, no need for cliffs, and 95th percentiles
# under 43 cm without them. We judge the skew and the mode separately, by [the book's rule](../jupyter-book/claims.md),
# and always with the paper's own prior and targets. A mode counts as similar within a factor of 1.25.
#
# To repeat the paper's arithmetic is one thing. But its claims are about the simulator, which was run at only 128
# settings. What would the analysis give if we could run it everywhere? As in chapter 1, we draw whole simulators from the
# emulators. Each one passes through all the runs, and does something different between them. We match and project each as
# if it were exact, and the middle 95% of the results is our interval. For the world without cliffs, we draw from the
# emulators of its own 32 runs.


# %% tags=["hide-input"]
paper_mode, paper_limit = 45, 43  # cm
similar = 1.25  # the factor within which a mode counts as the paper's


def drawn_simulators(fits, points, names, rng):
    """For each output, a table with a row for each simulator."""
    return {n: fits[n].sample(points, size.simulators, rng=rng) for n in names}


def passing_settings(drawn, targets):
    """For each simulator, whether each setting is left."""
    tests = [
        implausibility(drawn[era], 0, target) <= target.cutoff
        for era, target in targets.iterrows()
    ]
    return np.all(tests, axis=0)


def each_simulator(statistic, rise, passes):
    pairs = zip(rise, passes, strict=True)
    return np.array([statistic(row[kept]) for row, kept in pairs if kept.any()])


def middle(values):
    return page.Estimate(*np.percentile(values, [50, 2.5, 97.5]))


def upper_end(rise):
    return np.percentile(rise, 95)


def skewness(rise):
    return np.mean((rise - rise.mean()) ** 3) / rise.std() ** 3


def skewness_of_lowest(rise):
    return skewness(np.sort(rise)[: len(rise) // 4])


verdict_rng = stream("verdict")
unit_cube = stats.qmc.Sobol(4, rng=verdict_rng).random(size.nodes)
nodes = pd.DataFrame(unit_cube * design.max().to_numpy(), columns=design.columns)
cliffy = drawn_simulators(fits, nodes, [*eras, "RCP8.5"], verdict_rng)
cliffless = drawn_simulators(
    calm_fits, nodes[: size.nodes // 2], [*eras, "RCP2.6", "RCP8.5"], verdict_rng
)
cliffy_left = passing_settings(cliffy, published)
cliffless_left = passing_settings(cliffless, published)
drawn_modes = each_simulator(mode, cliffy["RCP8.5"], cliffy_left)
drawn_ends = each_simulator(upper_end, cliffless["RCP8.5"], cliffless_left)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 1, figsize=(5, 4))
axes[0].hist(drawn_modes, np.arange(-0.5, 140, 4), color=red, alpha=0.6)
axes[0].axvline(paper_mode, color="k", ls="--", label="the paper's value")
axes[0].set(xlabel="most likely rise, with cliffs (cm)", ylabel="simulators")
axes[1].hist(drawn_ends, np.arange(25, 60), color=blue, alpha=0.6)
axes[1].axvline(paper_limit, color="k", ls="--", label="the paper's limit")
axes[1].set(xlabel="95th percentile, without cliffs (cm)", ylabel="simulators")
for ax in axes:
    ax.legend(fontsize=9)
page.numbers(".0%", under_43=np.mean(drawn_ends < paper_limit))
page.expect(middle(drawn_modes).high > paper_mode * similar, "cannot fix either number")
page.expect(middle(drawn_ends).high > paper_limit, "cannot fix either number")
page.figure(fig, "doubt", "original")

# %% [markdown]
# <a id="fig-doubt" title="Two histograms. The most likely rise with cliffs spreads from about 20 to 100 cm, around the paper's 45. The 95th percentile without cliffs spreads from about 33 to 48 cm, mostly below the paper's limit of 43."></a>
# **Figure 6.8.** Two of the paper's numbers under RCP8.5, for each of many simulators that agree with all the runs.
#
# With the paper's method and assumptions we come close to both of its numbers, and nothing here contradicts them. But so coarse a grid
# cannot fix either number as closely as it is stated. The 95th percentile is under 43 cm for
# <span data-n="under_43">80%</span> of the simulators, and the mode could be far from 45 cm. That is what "undecided"
# means below. The skew is a weaker claim, and nearly all of the simulators have it, but its interval too comes close to
# zero.

# %% tags=["hide-input"]
source = "simulators drawn from the emulators, each of which passes through the runs"
common = {"interval": source, "in_kind": False}
disputed = with_high_pliocene(published)
hot, calm_hot = (cliffy["RCP8.5"], cliffy_left), (cliffless["RCP8.5"], cliffless_left)
calm_cool = cliffless["RCP2.6"], cliffless_left
likely, highs = middle(drawn_modes), middle(drawn_ends)
matching = middle(cliffless_left.mean(axis=1))
skews = each_simulator(skewness, *hot)
page.expect(np.mean(skews > 0) > 0.9, "nearly all of the simulators have it")
page.claims(
    [
        page.judge(
            "With cliff failure and very high emissions, Antarctica most likely adds "
            "45 cm to the sea by 2100",
            "The mode, in cm",
            likely,
            above=paper_mode / similar,
            below=paper_mode * similar,
            control=("without cliff failure", middle(each_simulator(mode, *calm_hot))),
            says="The paper's value is plausible, but the runs allow a most likely "
            f"rise anywhere from {likely.low:.0f} to {likely.high:.0f} cm.",
            evidence="fig-doubt",
            spec=".0f",
            **common,
        ),
        page.judge(
            "With cliff failure, the probability is heaped at lower rises, with a long "
            "tail of higher ones",
            "The skewness under very high emissions",
            middle(skews),
            above=0,
            control=(
                "the lowest quarter of the rises alone",
                middle(each_simulator(skewness_of_lowest, *hot)),
            ),
            by_construction=True,
            says=f"The longer tail is the upper one in {np.mean(skews > 0):.0%} of the "
            "simulators that the runs allow.",
            evidence="fig-answer",
            **common,
        ),
        page.judge(
            "Cliff failure is not needed to match sea level in the Pliocene, the Last "
            "Interglacial and 1992–2017",
            "The share of settings without it that match all three",
            matching,
            above=0,
            control=(
                "with a Pliocene of 10 to 20 m",
                middle(passing_settings(cliffless, disputed).mean(axis=1)),
            ),
            positive=("with cliff failure", middle(cliffy_left.mean(axis=1))),
            says=f"With cliff failure switched off, about {matching.value:.0%} of the "
            "simulator's settings still match all three eras.",
            evidence="fig-left",
            spec=".0%",
            **common,
        ),
        page.judge(
            "Without cliff failure, the 95th percentile of the rise by 2100 is under "
            "43 cm in every scenario",
            "That percentile in the highest scenario, in cm",
            highs,
            below=paper_limit,
            control=("with cliff failure", middle(each_simulator(upper_end, *hot))),
            positive=(
                "with deep cuts in emissions",
                middle(each_simulator(upper_end, *calm_cool)),
            ),
            says=f"Our best estimate is {highs.value:.0f} cm, but the runs allow as "
            f"much as {highs.high:.0f} cm.",
            evidence="fig-doubt",
            spec=".0f",
            **common,
        ),
    ]
)
