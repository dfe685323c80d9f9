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
#     paper: williamson2014
# ---

# %% [markdown]
# # Emulating a chaotic time series
#
# Near the surface of the Atlantic, warm and salty water flows north. In the seas around Greenland it loses its heat to
# the air, becomes dense, sinks, and returns south in the deep. This loop is the *Atlantic Meridional Overturning
# Circulation*, or AMOC. Its strength is measured in *sverdrups*: 1 Sv is a million cubic metres of water a second.
#
# The heat that it carries helps to keep north-west Europe mild. But as CO₂ rises, the northern water gets warmer and
# fresher, both of which make it lighter, so less of it should sink. A collapse would shift the tropical rains south,
# weaken the monsoons, and dry Europe [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021"). People can prepare for a slow change far more
# easily than for a fast one. So this chapter asks: **how likely is a rapid decline?**
#
# To answer, we need two methods, and each is useful far beyond the ocean. *History matching* discards the versions of a
# climate model that are unlike the Earth. A *dynamic emulator* then imitates the remaining versions year by year, with
# all their ups and downs. We follow [Williamson and Blaker (2014)](https://doi.org/10.1137/120900915 "cite:t williamson2014"), but you need not have read their paper. You need the
# [statistics primer](0-primer.ipynb), the [climate primer](0b-climate.ipynb) and [chapter 1](1-bacco.ipynb). After this
# chapter you will be able to:
#
# - rule out inputs by history matching, and say what its cut-off means (<a href="#matching">part 2</a>, which can be read alone);
# - write a Kalman filter, and choose how fast it forgets (<a href="#filtering">part 3</a>);
# - draw whole paths from it, by sampling backwards (<a href="#sampling">part 4</a>);
# - let nearby runs of a simulator steer those paths (<a href="#emulating">part 5</a>);
# - check an emulator of a series, and use it to find the chance of an event (<a href="#answering">part 6</a>).
#
# **Data.** The paper's runs of the climate model HadCM3 cannot be had, so ours are *simulated*, by a small stand-in.
# The measurements of the AMOC, and some statistics of other HadCM3 runs, are *substitute* data: real, but not the
# paper's. Two case studies apply the methods to real models, [HadGEM3](2b-hadgem3.ipynb) and [JULES](2c-jules.ipynb).

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
order = 7  # how many past years the emulator looks back on, from 1 to 20
nugget = 0.5  # pure noise's share of its residual variance: 0 to 1, or "estimate"
rapid_fall = 2.5  # in Sv, from one decade's mean to the next; 0 or more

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
from scipy import stats

import uqlib as uq
from uqlib.book import page

# %% tags=["hide-input"]
page.require("order", order, 1, 20, whole=True)
if nugget != "estimate":
    page.require('nugget, unless it is "estimate",', nugget, 0, 1)
page.require("rapid_fall", rapid_fall, 0)
size = page.start(
    profile, runs=(175, 250, 358), tests=(30, 120, 120), inputs=(30, 250, 900)
)
stream = page.streams(
    seed, "paths", "volume", "pairs", "level", "draws", "risk", "wave", "control"
)
blue, red, green, orange, pink, sky, grey = uq.plots.COLOURS

# %% [markdown]
# ## Part 1. The problem: a short record and a chaotic model
#
# ### What has been measured
#
# Since 2004, a line of moored instruments called the RAPID array has measured the AMOC at 26°N, between Africa and the
# Bahamas. Here is the mean of each whole year.

# %%
record = uq.datasets.load("rapid").amoc.to_series()  # Sv, by year

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.6))
ax.plot(record, "ko-")
ax.set(xlabel="year", ylabel="AMOC (Sv)", ylim=(12, 21), xticks=range(2005, 2024, 3))
page.numbers(".0f", record_mean=record.mean(), dip=record[2006] - record[2009])
page.figure(fig, "record", "substitute")

# %% [markdown]
# <a id="fig-record" title="Nineteen yearly values between 15 and 19 sverdrups. They fall steeply to 2009, recover unevenly, and are low again at the end."></a>
# **Figure 2.1.** The observed AMOC, from the RAPID-MOCHA-WBTS project (Moat et al., version 2024.1). It averages
# <span data-n="record_mean">17</span> Sv.
#
# Between 2006 and 2009 the flow fell by <span data-n="dip">4</span> Sv, which might have been the start of a collapse. Then
# it recovered much of the loss. With swings of that size, 19 years are too few to tell a trend from a run of bad luck,
# and they cannot tell us what more CO₂ would do. For that we must ask a climate model.
#
# ### A stand-in for a climate model
#
# A real climate model needs weeks of computing for one run. So we use a stand-in that keeps the main physics and runs
# in a fraction of a second. It has the great merit that we can check our emulator's answer against thousands of runs.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 3.1))
ax.set(xlim=(0, 10), ylim=(0, 6))
ax.axis("off")
centred = {"ha": "center", "va": "center"}
boxes = [
    ((0.1, 5), 9.8, 0.9, "0.92", "a chaotic atmosphere: the jet and its storms"),
    ((0.1, 0.2), 2.9, 3.4, "#f6d3bd", "tropical box\n\nwarm and salty"),
    ((7, 0.2), 2.9, 3.4, "#c5e2f5", "northern box\n\ncold and fresh,\nand denser"),
]
for (left, bottom), width, height, colour, words in boxes:
    ax.add_patch(plt.Rectangle((left, bottom), width, height, fc=colour, ec="0.4"))
    ax.text(left + width / 2, bottom + height / 2, words, **centred)
for tail, tip, style, colour in [
    ((3, 2.9), (7, 2.9), "-|>", red),
    ((3, 1.7), (7, 1.7), "<|-|>", grey),
    ((7, 0.5), (3, 0.5), "-|>", blue),
    ((1.2, 5), (1.2, 3.6), "-|>", grey),
    ((7.3, 5), (7.3, 3.6), "-|>", grey),
]:
    ax.annotate("", tip, tail, arrowprops={"arrowstyle": style, "color": colour})
ax.text(5, 3.2, "surface flow (the AMOC)", color=red, **centred)
ax.text(5, 2, "gyre", **centred)
ax.text(5, 0.8, "deep return flow", color=blue, **centred)
ax.text(1.4, 4.3, "a little warming\nby CO₂", va="center")
ax.text(7.5, 4.3, "more warming,\nrain and rivers,\ncooling winds", va="center")
page.figure(fig, "sketch")

# %% [markdown]
# <a id="fig-sketch" title="Two boxes of ocean under a strip of atmosphere. One arrow runs from the tropical box to the northern box at the surface, one returns at depth, and a two-headed arrow between them is the gyre."></a>
# **Figure 2.2.** The stand-in. The northern box is the denser, so its water sinks and draws surface water after it. The
# *gyre* is a separate, horizontal loop of current, driven by the wind, which also swaps water between the boxes.
#
# Two differences between the boxes matter: the `contrast` in their temperatures, in kelvin (K), and that in their
# `salinity`, in psu (about a gram of salt in each kilogram of water). Cold makes the northern water denser, and
# freshness makes it lighter. The flow follows the resulting difference in density, with a delay of half a year. With
# the time $t$ in years,
#
# <a id="eq-boxes"></a>
#
# $$
# \begin{aligned}
# \text{density} &= 0.2\,\text{contrast} \\
#   &\quad - 0.76\,\text{salinity}, \\
# 0.5\,\frac{\mathrm{d}\,\text{flow}}{\mathrm{d}t} &= 4.2\,\text{mixing} \times \text{density} \\
#   &\quad + \text{ringing} - \text{flow}, \\
# 500\,\frac{\mathrm{d}\,\text{salinity}}{\mathrm{d}t} &= 35\,\text{rain} \\
#   &\quad - \text{exchange} \times \text{salinity}.
# \end{aligned}
# \tag{2.1}
# $$
#
# The first two constants are properties of sea water, in kg m⁻³ per K and per psu. The 4.2 is our own tuning, and
# `mixing` is an input. The *ringing* is a swing that volcanic eruptions set off, and is zero until we add them, below. The last equation is a budget of
# salt. Rain and rivers dilute northern water of 35 psu, while the *exchange* between the boxes, which is the flow plus
# the gyre, evens the difference out. The 500 is a volume, in Sv years. Notice the vicious circle: a weaker flow brings
# less salt north, which makes the northern water lighter, which weakens the flow.
#
# The far north warms faster than the tropics, partly because its ice melts. So global warming shrinks the contrast. It also adds to the rain. Both changes weaken the flow. The weather comes from
# a tiny atmosphere, due to Edward Lorenz, whose three variables stand for a westerly jet of wind and the storms that
# feed on it. A strong jet cools the northern box, and pushes surface water south. The stand-in has nine inputs:
#
# | input | what it sets |
# |---|---|
# | `cloud` | An error in the sunlight that clouds let in: −6 to 6 W m⁻² |
# | `feedback` | The extra heat lost to space per degree of warming: 0.9 to 2.1 W m⁻² K⁻¹ |
# | `polar` | How far the contrast shrinks per degree of warming: 0.4 to 1.2 |
# | `freshwater` | The rain and rivers before any warming: 0.1 to 0.8 Sv |
# | `hydrology` | Their growth per degree of warming: 2 to 12% |
# | `mixing` | A factor on the flow that a given density drives: 0.8 to 1.2 |
# | `gyre` | The strength of the gyre: 5 to 25 Sv |
# | `storms` | How hard the jet is driven: 7 to 9, with no unit |
# | `co2_rate` | The growth of CO₂ after year 50: 0 to 4% a year |
#
# The first eight are physical constants that we are unsure of. The ninth is up to humanity.
#
# <details><summary>The rest of the stand-in's equations</summary>
#
# The warming follows the climate primer's one-box model. Its forcing, in W m⁻², is `cloud`, plus 5.35 times the
# logarithm of the factor by which CO₂ has grown, less 3 in the year of an eruption. The *gust* is the jet's excess over
# its usual value of 0.93.
#
# <a id="eq-climate"></a>
#
# $$
# \begin{aligned}
# 10\,\frac{\mathrm{d}\,\text{warming}}{\mathrm{d}t} &= \text{forcing} - 8\,\text{gust} \\
#   &\quad - \text{feedback} \times \text{warming}, \\
# 6\,\frac{\mathrm{d}\,\text{contrast}}{\mathrm{d}t} &= 20 - \text{contrast} + 55\,\text{gust} \\
#   &\quad - \text{polar} \times \text{warming} \\
#   &\quad - 0.05\,(\text{flow} - 15.6).
# \end{aligned}
# \tag{2.2}
# $$
#
# The rain is `freshwater` × (1 + `hydrology` × warming), and the AMOC that is reported is the flow less 12 times the
# gust. In Lorenz's model of 1984, $J$ is the jet, $Y$ and $Z$ describe the storms, and a dot is a rate of change per
# five days:
#
# <a id="eq-lorenz"></a>
#
# $$
# \begin{aligned}
# \dot J &= (\text{heating} - J)/4 - Y^2 - Z^2, \\
# \dot Y &= JY - 4JZ - Y + 1, \\
# \dot Z &= 4JY + JZ - Z.
# \end{aligned}
# \tag{2.3}
# $$
#
# The heating is `storms` × (0.75 + contrast/80), plus a seasonal cycle. The ringing is a damped spring, which each
# eruption kicks. Its period is 400 years divided by (`gyre` + 10) × `mixing`. The ocean's other constants are our own
# tuning, and are not measurements. The code is in `uqlib/simulators/overturning.py`.
#
# </details>
#
# ### Chaos
#
# Nothing in those equations is random: the same inputs give the same run. But see what happens when we take a
# *standard* setting of the inputs, and change one of them in its tenth digit.

# %%
standard = {"cloud": 0, "feedback": 1.5, "polar": 0.8, "freshwater": 0.35}
standard |= {"hydrology": 0.07, "mixing": 1, "gyre": 15, "storms": 8, "co2_rate": 0.02}
nudged = standard | {"storms": 8.000000001}
one, other = uq.simulators.overturning(pd.DataFrame([standard, nudged])).amoc.values
years = np.arange(1, len(one) + 1)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, height_ratios=(3, 2), figsize=(5.5, 4.2))
axes[0].plot(years, one, color=blue, lw=1, label=f"storms = {standard['storms']}")
axes[0].plot(years, other, color=red, lw=1, label=f"storms = {nudged['storms']}")
axes[0].set(xlabel="year", ylabel="AMOC (Sv)")
axes[0].legend(loc="lower left")
axes[1].semilogy(years[:15], abs(one - other)[:15], "ko-")
axes[1].set(xlabel="year (the first 15)", ylabel="gap (Sv)", xticks=[1, 5, 10, 15])
page.expect(abs(one - other)[0] < 1e-3, "The gap starts far too small to see")
page.expect(abs(one - other)[:10].max() > 0.3, "within a few years")
page.figure(fig, "chaos", "simulated")

# %% [markdown]
# <a id="fig-chaos" title="Above, two jagged series that start together and then wiggle independently about the same slow decline. Below, the gap between them rises by many powers of ten in the first few years, and then levels off near one sverdrup."></a>
# **Figure 2.3.** Two runs whose inputs differ in the tenth digit. The gap starts far too small to see (below, on a
# logarithmic scale), but is multiplied many times over each year, and within a few years it is as large as the runs' own swings.
#
# This is *chaos*. The two runs have the same level, the same slow decline and the same kind of jaggedness, but their
# ups and downs, which we shall call *wiggles*, are unrelated. Real climate models do the same.
#
# It puts chapter 1's emulator in a bind. That emulator assumed that nearby inputs give nearby outputs. If it passes
# through every run, it mistakes each wiggle for an effect of the inputs. If it smooths the wiggles away, it cannot answer
# our question, because a rapid decline is usually a slow one with a downward wiggle on top. So we want an emulator that
# predicts what can be predicted, and *invents* the rest: each of its draws should have wiggles of its own, of the right
# size and duration.
#
# ### The ensemble, and its eruptions
#
# We have an *ensemble*, or collection, of 1,200 runs of 120 years, whose inputs form a Latin hypercube as in chapter 1.
#
# In these runs, unlike the two above, volcanoes erupt in years 55, 74 and 98. Each eruption cools that year, and sets
# the overturning swinging up and down by about 2 Sv, like a struck bell. This is the `ringing` in [(2.1)](#eq-boxes). Its
# period depends on `gyre` and `mixing`, so two runs swing together only if those two inputs are close.
#
# **The ringing is our invention, put there for teaching.** It is a wiggle that nearby runs *can* predict, so it gives
# every part of the emulator some work to do. It also makes rapid declines commoner, and it flatters the emulator in one
# of our checks. We shall point out both effects when we reach them. [A side study](2d-emulator-parts.ipynb) shows the
# stand-in with and without eruptions.

# %%
data = uq.datasets.load("overturning_eruptions")
ranges = uq.simulators.overturning.ranges
X = data.inputs.to_pandas()  # a row for each run
amoc = data.amoc.values  # runs by years


# %% tags=["hide-input"]
def shade(ax, x, paths, share, **style):
    """The band that holds the central `share` of the paths in each year."""
    ends = np.quantile(paths, [(1 - share) / 2, (1 + share) / 2], axis=0)
    ax.fill_between(x, *ends, lw=0, **style)


def mark_eruptions(ax, height, **style):
    ax.plot(data.eruptions, np.full(len(data.eruptions), height), "k^", **style)


before = amoc[:, 30:50].mean(axis=1)
change = amoc[:, -20:].mean(axis=1) - before
examples = np.argsort(amoc.mean(axis=1))[[12, 600, -12]]
fig, axes = plt.subplots(2, height_ratios=(3, 2), figsize=(5.5, 5))
shade(axes[0], years, amoc, 0.98, color="0.9", label="98% of runs")
shade(axes[0], years, amoc, 0.5, color="0.75", label="half of them")
axes[1].plot(100 * X.co2_rate, change, ".", color="0.7", ms=2)
for run, colour in zip(examples, (red, blue, green), strict=True):
    axes[0].plot(years, amoc[run], color=colour, lw=0.9)
    axes[1].plot(100 * X.co2_rate[run], change[run], "o", color=colour, ms=6)
mark_eruptions(axes[0], 0.7, label="eruptions")
axes[0].set(xlabel="year", ylabel="AMOC (Sv)", ylim=(0, 27))
axes[0].legend(loc="lower left")
axes[1].set(xlabel="growth of CO₂ (% a year)", ylabel="change (Sv)")
page.figure(fig, "everything", "simulated", answers="williamson-1")

# %% [markdown]
# <a id="fig-everything" title="Above, a wide grey band with three jagged runs at different levels, which swing after each of three eruptions. Below, a cloud of points that slopes down as the growth of carbon dioxide rises."></a>
# **Figure 2.4.** The ensemble, with a weak, a middling and a strong run picked out. Below is each run's change from years
# 31–50 to its last 20. An emulator must get three things right: a run's level, its decline, and its wiggles.
#
# Are the stand-in's wiggles realistic? We tuned a long *standard run*, with no eruptions and no rise in CO₂, to vary
# like HadCM3. The table compares it with three runs of that model. It gives the mean and standard deviation in Sv, and
# the *autocorrelation*: the correlation between values that are a given number of years, the *lag*, apart. The stand-in
# is close, though its correlation over ten years is a little weak.

# %% tags=["hide-input"]
hadcm3 = uq.datasets.load("hadcm3_statistics")
long_run = pd.Series(data.standard_amoc.values)
likeness = pd.DataFrame({"mean": hadcm3.average, "sd": hadcm3.sd})
likeness.index = [f"HadCM3 {run}" for run in hadcm3.run.values]
likeness.loc["stand-in"] = long_run.mean(), long_run.std()
for lag in (1, 10):
    theirs = hadcm3.autocorrelation.sel(lag=lag).values
    likeness[f"lag {lag}"] = [*theirs, long_run.autocorr(lag)]
page.table(likeness)

# %% [markdown]
# <a id="matching"></a>
#
# ## Part 2. History matching: ruling inputs out
#
# A simulator $f$ has inputs $x$ that nobody knows, so we give each a generous range. Most combinations of them then make
# a world that is plainly not ours: in this chapter's ensemble, some planets average 8 °C and others 20 °C. Such runs
# should have no say in a forecast, and it is a waste to emulate them well.
#
# Chapter 1's calibration asked how probable each input is. That needs a full probability model for every error.
# *History matching* asks something easier: **which inputs are clearly wrong?** It needs only means and variances. The
# name comes from the oil industry, where a simulator of a reservoir is matched to the history of its wells.
#
# ### One input and one observation
#
# Suppose that doubling CO₂ has been observed to warm the planet by $z = 3$ K. (This observation is imaginary.) At some
# input $x$ we have not run the simulator, but an emulator expects it to give 4.4 K. Is that miss of 1.4 K enough to rule
# $x$ out? Even at the *best input*, where the simulator is most like reality, there are three reasons for a miss:
#
# - The **emulator** is not the simulator. Say that its standard deviation at $x$ is 0.6 K.
# - The **observation** is not reality. Say that its error has a standard deviation of 0.2 K.
# - The simulator is not reality either. This gap is the **discrepancy**. Say that we would tolerate 0.3 K.
#
# The miss is the sum of these three errors. If they are uncorrelated, their *variances* add, to 0.36 + 0.04 + 0.09 = 0.49.
# So at the best input the miss has a standard deviation of 0.7 K, and ours is two of those. That count of standard
# deviations is the *implausibility*:
#
# <a id="eq-implausibility"></a>
#
# $$
# \begin{aligned}
# I(x) &= \frac{|z - \mathrm{E} f(x)|}{\sqrt{V(x)}}, \\
# V(x) &= V_\text{emulator}(x) + V_\text{observation} \\
#   &\quad + V_\text{discrepancy}.
# \end{aligned}
# \tag{2.4}
# $$
#
# Here $\mathrm{E} f(x)$ is the emulator's mean, and each $V$ is a variance. We rule $x$ out if $I(x)$ exceeds a *cut-off*,
# which is usually 3. Why 3? Any continuous distribution with one peak, however skewed, has at least 95% of its probability
# within three standard deviations of its mean. This is the *three-sigma rule*. So if our variances are honest, the
# chance of ruling out the best input is at most 5%, and we need not assume that the errors are normal.
#
# With $I = 2$, our input survives. But if we ran the simulator there and did get 4.4 K, the emulator's variance would
# vanish, $I$ would rise to 3.9, and the input would go. A small $I$ can mean that an input is good, or only that we know
# little about it. So the inputs that survive are called *not ruled out yet*, often shortened to NROY.
#
# Let us do this for every $x$. Our toy simulator is the climate primer's warming for doubled CO₂, which is 3.7 W m⁻²
# divided by the feedback $x$. We pretend that it is slow, and that we can afford five runs.


# %%
cut_off = 3
toy_z = 3
toy_variance = 0.2**2 + 0.3**2  # the observation's and the discrepancy's


def toy(feedback):
    return 3.7 / feedback


# %%
def toy_match(runs, points):
    emulator = uq.Emulator(
        basis="constant", kernel="gaussian", lengthscales=0.6, nugget=0
    )
    f = emulator.fit(runs[:, None], toy(runs)).predict(points[:, None])
    return f, abs(toy_z - f.mean) / np.sqrt(f.sd**2 + toy_variance)


feedbacks = np.linspace(0.5, 3, 251)
first_runs = np.linspace(feedbacks[0], feedbacks[-1], 5)
first_f, first_I = toy_match(first_runs, feedbacks)


# %% tags=["hide-input"]
def draw_wave(runs, f, implausibility, left):
    fig, (top, bottom) = plt.subplots(2, sharex=True, figsize=(5.5, 4.2))
    band = f.mean - 3 * f.sd, f.mean + 3 * f.sd
    top.fill_between(feedbacks, *band, color=sky, alpha=0.4, lw=0)
    top.plot(feedbacks, f.mean, color=blue, label="emulator, ± 3 sd")
    top.plot(feedbacks, toy(feedbacks), "k:", label="simulator")
    top.plot(runs, toy(runs), "ko", label="runs")
    top.axhline(toy_z, color=orange, label="observation")
    top.set(ylabel="warming (K)", ylim=(-2.5, 10))
    top.legend(loc="upper right", ncols=2)
    style = {"color": green, "alpha": 0.2, "lw": 0, "label": "not ruled out yet"}
    bottom.fill_between(feedbacks, 0, 8, where=left, **style)
    bottom.plot(feedbacks, implausibility, "k")
    bottom.axhline(cut_off, color=red, ls="--", label="cut-off")
    bottom.set(xlabel="feedback x (W m⁻² K⁻¹)", ylabel="implausibility I", ylim=(0, 8))
    bottom.legend(loc="upper right", ncols=2, frameon=True, framealpha=1)
    return fig


first_left = first_I <= cut_off
page.numbers(".0%", first_left=first_left.mean())
fig = draw_wave(first_runs, first_f, first_I, first_left)
page.figure(fig, "first_wave", "simulated")

# %% [markdown]
# <a id="fig-first_wave" title="Above, a falling curve through five runs, with a band that swells between them. Below, the implausibility, which peaks at the runs that miss the observation and dips under the cut-off between them."></a>
# **Figure 2.5.** History matching with five runs leaves <span data-n="first_left">84%</span> of the range (green). The
# implausibility is zero where the emulator's mean crosses the observation. But it also dips between the runs on the
# right. There the mean is far from the observation, but the emulator is too unsure of itself to rule anything out.
#
# ### Waves
#
# The cure for ignorance is more runs, and we now know where not to spend them. So we put three more in the region that
# is left, fit the emulator again, and rule out more. Each such round is a *wave*, and the process is also called
# *refocusing*. An input must pass every wave, so what has been ruled out stays out.

# %%
both_runs = np.append(first_runs, [0.85, 1.4, 2.05])
second_f, second_I = toy_match(both_runs, feedbacks)
second_left = (first_I <= cut_off) & (second_I <= cut_off)

# %% tags=["hide-input"]
perfect_left = abs(toy_z - toy(feedbacks)) / np.sqrt(toy_variance) <= cut_off
page.expect(second_left[feedbacks > 2.4].any(), "The island on the right")
page.numbers(".0%", second_left=second_left.mean(), perfect_left=perfect_left.mean())
fig = draw_wave(both_runs, second_f, second_I, second_left)
page.figure(fig, "second_wave", "simulated")

# %% [markdown]
# <a id="fig-second_wave" title="The same two panels with eight runs. The band is much narrower, except between the last two. What is not ruled out is one interval around the place where the curve crosses the observation, and a small island on the right."></a>
# **Figure 2.6.** A second wave leaves <span data-n="second_left">55%</span> of the range. With the simulator itself in place of
# the emulator, <span data-n="perfect_left">41%</span> would be left.
#
# The two green pieces survive for different reasons. The island on the right is there only because we have no run in it, so a
# third wave should put one there. In the main piece the emulator's variance is already small beside the other two, and only
# better observations or a better simulator could shrink it. When that is true everywhere, it is time to stop.
#
# Waves pay best when there are many inputs. A simulator that is hard to emulate
# over its whole range is often nearly linear over the small part that is left, and later waves need fit only that part.
#
# ### Many inputs and several outputs
#
# Now for a larger problem: the 1,200 runs of part 1's model of the ocean, whose eight uncertain physical inputs are in `X`.
# We match four of its outputs, each averaged over
# years 41 to 50, before CO₂ rises. They are the global `temperature`, the differences between its tropical and northern
# boxes in temperature (`contrast`) and in salt (`salinity`), and the strength of its `wind`. We leave out the AMOC itself,
# whose real record is so short.
#
# The "observations" $z$ are simulated: they are one decade of part 1's standard run, in which CO₂ does not rise. Another decade would
# have had other weather, so the variance between decades is the observation's variance. No data can give us the
# discrepancy. It is our own judgement of how far a run may be from reality and still be of use.

# %%
discrepancy_sd = pd.Series(
    {"temperature": 0.7, "contrast": 1.0, "salinity": 0.1, "wind": 0.02}
)  # K, K, psu and no unit
decades = pd.DataFrame()
for name in discrepancy_sd.index:
    decades[name] = data[f"standard_{name}"].values.reshape(-1, 10).mean(axis=1)

z = decades.iloc[0]
V_observation = decades.var(ddof=0)
V_discrepancy = discrepancy_sd**2

# %% [markdown]
# Each output gets an emulator like [chapter 1](1-bacco.ipynb)'s, fitted to 200 runs. A decade's mean still holds some
# chaotic weather, so we give the emulators a *nugget*: a share of variance that is pure noise, which frees them from
# passing through every run. Each output then has an implausibility of its own. An input is wrong if it is clearly wrong
# in *any* respect, so we judge it by the largest of the four. To save time we plug in the most probable length scales, with
# `estimate="mode"`. That was rash with chapter 1's few runs, but 200 runs leave much less doubt about them.

# %%
physics = list(X)[:8]  # every input but the growth of CO₂
noisy = uq.Emulator(nugget="estimate", estimate="mode")
wave = slice(200)  # the runs that we fit to
emulators = {name: noisy.fit(X[physics][wave], data[name][wave]) for name in decades}

implausibility = pd.DataFrame()
for name, emulator in emulators.items():
    f = emulator.predict(X[physics])
    variance = f.sd**2 + V_observation[name] + V_discrepancy[name]
    implausibility[name] = abs(z[name] - f.mean) / np.sqrt(variance)
largest = implausibility.max(axis=1)

# %% [markdown]
# The library's `HistoryMatch` does the same, from [a short file](../jupyter-book/equations/history.md) that holds
# [(2.4)](#eq-implausibility). It can also measure, sample and draw the space that is left. As we made the observations
# ourselves, we can check that the inputs behind them survive.

# %%
match = uq.HistoryMatch(
    ranges,
    emulators,
    observed=z,
    observation_variance=V_observation,
    discrepancy_variance=V_discrepancy,
    threshold=cut_off,
)
kept = match.keeps(X)
ruled_out = match.fraction_ruled_out(rng=stream("volume"))
print("The same as by hand:", np.array_equal(kept, largest <= cut_off))
print("The true inputs are kept:", match.keeps(pd.DataFrame([standard])).all())


# %% tags=["hide-input"]
def draw_cut_off(limit):
    inside = largest.to_numpy() <= limit
    points = np.column_stack([data.temperature, data.salinity])
    fig, ax = plt.subplots(figsize=(5.5, 3.2))
    ax.plot(*points[~inside].T, ".", color="0.78", ms=3, label="ruled out")
    ax.plot(*points[inside].T, ".", color=blue, ms=4, label="kept")
    ax.plot(z.temperature, z.salinity, "*", c=orange, mec="k", ms=13, label="observed")
    ax.set(xlabel="temperature (°C)", ylabel="salinity contrast (psu)")
    ax.set(xlim=(7, 21), ylim=(0, 1.6), title=f"{inside.mean():.0%} of the runs kept")
    ax.legend(loc="upper left")
    return fig


alone = (implausibility > cut_off).mean()
page.expect(alone[["contrast", "wind"]] < 0.01, "rule out next to nothing")
page.numbers(".0%", ruled_out=ruled_out, **alone[["temperature", "salinity"]])
page.numbers("d", kept_runs=kept.sum())
limits = sorted({1, 1.5, 2, 2.5, 3, 4, 5, 6, cut_off})
ours = limits.index(cut_off)
page.slider(draw_cut_off, limits, "cut_off", "simulated", label="cut-off", start=ours)

# %% [markdown]
# <a id="fig-cut_off" title="A cloud of runs by temperature and salinity. Those that are kept fill a box around the observation, which grows with the cut-off."></a>
# **Figure 2.7.** Move the cut-off, and watch the kept runs fill a box around the observation. It is a box because each
# output has a veto. Its edges are ragged because we judge the emulators' predictions, and not the runs. A cut-off below 3
# leaves less space, but at a growing risk of losing the best input.
#
# At 3 we rule out <span data-n="ruled_out">60%</span> of the space, and keep <span data-n="kept_runs">492</span> runs. The
# temperature alone rules out <span data-n="temperature">46%</span> of the runs, and the salinity
# <span data-n="salinity">25%</span>. The temperature contrast and the wind rule out next to nothing, as they vary less between inputs
# than their errors allow.
#
# ### Seeing what is left
#
# What is left is a region in eight dimensions, so we look at it two inputs at a time. Fix a pair of inputs, let all the
# others vary over their ranges, and ask two questions. What share of those settings is kept? And how low does the
# implausibility get among them? If even the lowest is above 3, that pair of values is ruled out, whatever the other inputs are.

# %% tags=["hide-input"]
inputs = ["cloud", "freshwater", "gyre"]
fig = uq.plots.implausibility(match, inputs, points=8192, bins=8, rng=stream("pairs"))
page.figure(fig, "pairs", "simulated")

# %% [markdown]
# <a id="fig-pairs" title="A three by three grid of maps over pairs of inputs. Extreme cloud values are mostly ruled out, and so is much fresh water with a weak gyre."></a>
# **Figure 2.8.** What is left, for three of the inputs. The lower left panels show the share that is kept, and the upper
# right ones the least implausibility. Grey bars show the share kept along one input.
#
# Large errors in the clouds are ruled out, as they make the planet too hot or too cold. Much fresh water is ruled out
# with a weak gyre, but not with a strong one, which brings enough salt north to make up for it. Narrowing each input's
# range separately would miss such a trade-off.

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharey=True, width_ratios=(2, 1), figsize=(5.5, 3))
shade(axes[0], years, amoc, 0.98, color="0.85", label="all runs")
shade(axes[0], years, amoc[kept], 0.98, color=sky, label="not ruled out")
axes[0].set(xlabel="year", ylabel="AMOC (Sv)", ylim=(0, 27))
axes[0].legend(loc="lower left")
for levels, colour in ((before, "0.85"), (before[kept], sky)):
    axes[1].hist(levels, np.arange(5, 27), color=colour, orientation="horizontal")
axes[1].set(xlabel="runs, by their mean\nin years 31–50")
page.numbers(".1f", spread_before=before.std(), spread_after=before[kept].std())
page.figure(fig, "not_ruled_out", "simulated", answers="williamson-2")

# %% [markdown]
# <a id="fig-not_ruled_out" title="A blue band of kept runs inside a wider grey band of all runs, and a blue histogram inside a wider grey one."></a>
# **Figure 2.9.** The AMOC before and after history matching. Each band holds 98% of its runs. We never matched on the AMOC,
# yet the most extreme runs have gone, because the inputs that spoil the temperature and the salinity also move the flow.
# Before CO₂ rises, the standard deviation between runs falls from <span data-n="spread_before">2.7</span> to
# <span data-n="spread_after">2.1</span> Sv.
#
# ### Using a history match with care
#
# - **The region is not a posterior.** It does not say that one surviving input is likelier than another. To forecast
#   from it, we must add an assumption, such as that all are equally likely.
# - **Nothing may be left.** A posterior always sums to one, however bad the simulator, but a history match can rule out
#   everything. That is a finding: the simulator is worse than your discrepancy allows, or one of the variances is too small.
# - **An overconfident emulator does lasting harm,** since a later wave never looks at what an earlier one ruled out.
#   Validate each emulator first, as in chapter 1, and never leave its variance out.
# - **Each output is another chance of a false alarm.** The 5% holds for one output. With dozens, it is usual to judge an
#   input by its second or third largest implausibility.
#
# One wave is enough for this chapter, and an exercise runs a second. [The JULES study](2c-jules.ipynb) history matches a
# real model with 32 inputs.
#
# <a id="filtering"></a>
#
# ## Part 3. The Kalman filter: learning something that drifts
#
# We now turn to the series themselves. Our emulator will be a regression whose coefficients change slowly over the
# years, as the ocean of year 120 need not behave like that of year 40. So we need a way to learn a quantity that moves
# while we measure it. We start with one number, and add one complication at a time.
#
# ### One number, one year
#
# Think of the observed AMOC in [Figure 2.1](#fig-record) as a slowly changing *level* $\psi_t$, hidden by each year's weather. The
# value $F_t$ that is measured in year $t$ is the level plus noise, and the level is last year's plus a little drift:
#
# <a id="eq-level"></a>
#
# $$
# \begin{aligned}
# F_t &= \psi_t + \text{noise}, \\
# \psi_t &= \psi_{t-1} + \text{drift}.
# \end{aligned}
# \tag{2.5}
# $$
#
# The noise and the drift are normal with mean zero, and are new each year. A model of this kind, with one equation for
# what we see and one for how a hidden *state* moves, is a *state-space model*. This simplest one is the *local level
# model*. Suppose for now that we know the noise's variance to be $v = 1.5$ Sv², which is about that of the record.

# %%
known_v = 1.5

# %% [markdown]
# **Prior.** Say that at the end of 2008 our belief about the level is normal, with mean $m = 18$ Sv and variance
# $C = 0.25$ Sv².
#
# **Forecast.** A year passes. The level is as likely to have drifted up as down, so the mean stays at 18, but we are less
# sure of it. If the drift's variance is 0.25 too, then our variance grows to $R = 0.5$. The measurement will have noise
# on top of that, so we expect it to be 18, with the variance $Q = R + v = 2$.
#
# **Observation.** The value for 2009 arrives, and is $F = 14.9$. Our forecast's *error* is $e = F - m = -3.1$.
#
# **Update.** Was that a fall in the level, or just weather? Of the variance $Q$ that we expected, the level supplies the
# share $A = R/Q$, which is a quarter. Bayes' rule for a normal prior, from the primer, blames the level for just that
# share of the error. The mean moves to $m + Ae = 17.2$, and the variance shrinks to $(1 - A)R = 0.375$. The share $A$ is
# called the *gain*.

# %% tags=["hide-input"]
strengths = np.linspace(13.5, 21.5, 300)


def bell(ax, mean, variance, label=None, **style):
    density = stats.norm.pdf(strengths, mean, np.sqrt(variance))
    ax.plot(strengths, density, label=label, **style)


m, C, measured = 18, 0.25, record[2009]
R = 2 * C
Q = R + known_v
gain = R / Q
fig, axes = plt.subplots(4, sharex=True, sharey=True, figsize=(5.5, 5.4))
faint = {"color": "0.6", "ls": ":"}
bell(axes[0], m, C, "last year's level: C", color=grey)
bell(axes[1], m, C, **faint)
bell(axes[1], m, R, "this year's level: R", color=orange)
bell(axes[2], m, R, **faint)
bell(axes[2], m, Q, "the measurement: Q", color=green)
bell(axes[3], m, R, **faint)
bell(axes[3], m + gain * (measured - m), (1 - gain) * R, "the new belief", color=blue)
axes[2].annotate("", (measured, 0.35), (m, 0.35), arrowprops={"arrowstyle": "->"})
axes[2].text(measured + 0.7, 0.42, "error e")
titles = "1. Prior", "2. Forecast", "3. Observation", "4. Update"
for ax, title in zip(axes, titles, strict=True):
    ax.set(title=title, yticks=[], ylim=(0, 0.85))
    ax.legend(loc="upper right", handlelength=1, borderaxespad=0)
for ax in axes[2:]:
    ax.vlines(measured, 0, 0.6, color="k")
    ax.text(measured, 0.65, "F", ha="center")
axes[3].set(xlabel="AMOC (Sv)")
fig.supylabel("probability density")
page.figure(fig, "one_step")

# %% [markdown]
# <a id="fig-one_step" title="Four stacked panels. A narrow bell curve at 18 widens, an observation arrives far to its left, and the curve moves a quarter of the way towards it and narrows."></a>
# **Figure 2.10.** One year in the life of one density. Time widens it, and a measurement moves it and narrows it. The first three legends
# name a variance, and each dotted curve is the previous belief about the level.
#
# ### A drifting level
#
# We began the year with a normal belief, and have ended it with another. So we can do the same next year, and every
# year after, carrying forward only $m$ and $C$. This loop is the *Kalman filter*. To *filter* is to estimate the present
# state from the data so far.
#
# It needs the variance of the drift, which is hard to guess, and harder still when the state has many parts. A simple
# way out is to say that each year we lose a fixed share of what we know. We set $R = C/\delta_w$, where the *discount*
# $\delta_w$ is between 0 and 1. (The subscript is traditional, and tells it from a second discount to come.) A discount of 1
# means no drift, and our example had a discount of 0.5. One year of the filter is then
#
# <a id="eq-scalar"></a>
#
# $$
# \begin{aligned}
# R_t &= C_{t-1}/\delta_w, & Q_t &= R_t + v, \\
# e_t &= F_t - m_{t-1}, & A_t &= R_t/Q_t, \\
# m_t &= m_{t-1} + A_t e_t, & C_t &= (1 - A_t) R_t.
# \end{aligned}
# \tag{2.6}
# $$


# %%
def filter_level(series, m, C, v, delta_w):
    beliefs = []
    for F in series:
        R = C / delta_w  # forecast
        A = R / (R + v)
        m = m + A * (F - m)  # update
        C = (1 - A) * R
        beliefs.append((m, C))
    return np.transpose(beliefs)


# %% [markdown]
# We run it through the observed record, from a vague first belief of 17 ± 3 Sv, with a discount of 0.8.

# %%
level_discount = 0.8
level_m, level_C = filter_level(record, 17, 3**2, known_v, level_discount)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.8))
band = level_m - 2 * np.sqrt(level_C), level_m + 2 * np.sqrt(level_C)
ax.fill_between(record.index, *band, color=sky, alpha=0.4, lw=0)
ax.plot(record.index, level_m, color=blue, label="filtered level, ± 2 sd")
ax.plot(record, "ko", label="measurements")
ax.set(xlabel="year", ylabel="AMOC (Sv)", xticks=range(2005, 2024, 3))
ax.legend(loc="upper right")
page.figure(fig, "level", "substitute")

# %% [markdown]
# <a id="fig-level" title="A line follows the yearly measurements at a distance. Its band narrows in the first few years, and then keeps a steady width."></a>
# **Figure 2.11.** The Kalman filter on the observed AMOC. Each year the line moves a part of the way towards the new
# measurement. The band is for the level, so the measurements need not lie in it.
#
# The band narrows at first and then stops, when each year's measurement just makes up for each year's forgetting. From
# then on, the mean is an average of the past in which a value that is $j$ years old has a weight proportional to
# $\delta_w^j$, as an exercise shows. So the filter remembers about $1/(1 - \delta_w)$ years, which here is five.
#
# ### From a level to a regression
#
# A level alone would make a poor emulator, as its wiggles would be unrelated from year to year. In the ocean a strong
# year tends to follow a strong year. The simplest model of that is an *autoregression*: a regression of a series on its
# own past. Write $f_t(x)$ for the AMOC in year $t$ of the run at the input $x$. We say that it is $\theta_t f_{t-1}(x) + \beta_t$,
# plus noise: a multiple of last year's value, and a *push* that moves every run alike.
#
# The state $\psi_t$ is now the pair of coefficients $(\theta_t, \beta_t)$. And each year brings not one measurement but $N$,
# one from each run, which we stack in a vector $F_t$. Let the matrix $H_t$ have a column for each run, holding its two
# regressors: last year's value, and a 1. Then
#
# <a id="eq-dlm"></a>
#
# $$
# \begin{aligned}
# F_t &= H_t^\top \psi_t + \text{noise}, \\
# \psi_t &= \psi_{t-1} + \text{drift}.
# \end{aligned}
# \tag{2.7}
# $$
#
# A regression whose coefficients drift like this is a *dynamic linear model*, or DLM. Its noise has the covariance matrix
# $vK$, where $K$ holds the correlations between runs. Until part 5 the runs' noises are independent, so $K$ is the identity matrix.
#
# The filter takes the same steps as before, with a vector for $m$ and a matrix for $C$. The forecast of the runs is a
# linear map of the state, so the primer's rule for such maps gives its mean and its covariance:
#
# <a id="eq-forecast"></a>
#
# $$
# \begin{aligned}
# R_t &= C_{t-1} / \delta_w, \\
# e_t &= F_t - H_t^\top m_{t-1}, \\
# Q_t &= H_t^\top R_t H_t + vK.
# \end{aligned}
# \tag{2.8}
# $$
#
# The update is the primer's conditioning of one normal vector on another. The gain is the covariance of the state with
# the data, which is $R_t H_t$, divided by the covariance of the data:
#
# <a id="eq-update"></a>
#
# $$
# \begin{aligned}
# A_t &= R_t H_t Q_t^{-1}, \\
# m_t &= m_{t-1} + A_t e_t, \\
# C_t &= R_t - A_t Q_t A_t^\top.
# \end{aligned}
# \tag{2.9}
# $$
#
# Put $H_t = 1$ and $K = 1$, and you have [(2.6)](#eq-scalar) again.


# %%
def kalman_step(m, C, F, H, v, delta_w):
    R = C / delta_w
    e = F - H.T @ m
    Q = H.T @ R @ H + v * np.eye(len(F))
    A = np.linalg.solve(Q, H.T @ R).T  # R H Q⁻¹
    return m + A @ e, R - A @ Q @ A.T, e, Q


# %% [markdown]
# We try it on the last 80 years of 30 runs. We measure them from 15 Sv, so that $\beta_t$ is the push on a run of that
# typical strength. Our first belief about the two coefficients is vague.

# %%
N, skipped, usual = 30, 40, 15  # runs, early years, and Sv
F = amoc[:N, skipped:] - usual  # runs by years
late_years = years[skipped:]
vague_m, vague_C = np.array([0.5, 0.0]), np.eye(2)


def regressors(t):
    return np.array([F[:, t - 1], np.ones(N)])  # the matrix H for column t of F


# %% tags=["hide-input"]
def ellipse(ax, mean, covariance, **style):
    angles = np.linspace(0, 2 * np.pi, 100)
    circle = 2 * np.array([np.cos(angles), np.sin(angles)])
    ax.plot(*(mean[:, None] + np.linalg.cholesky(covariance) @ circle), **style)
    ax.plot(*mean, "o", color=style["color"])


after_eruption = int(data.eruptions[1]) + 2 - late_years[0]  # a column of F
forgetful = 0.5
new = vague_m, vague_C
for t in range(1, after_eruption + 1):
    old = new
    new = kalman_step(*old, F[:, t], regressors(t), known_v, forgetful)[:2]
fig, axes = plt.subplots(1, 2, figsize=(5.5, 3.2))
axes[0].axhline(0, color="0.85", lw=0.8)
axes[0].plot(F[:, t - 1], F[:, t] - F[:, t - 1], "k.")
ends = np.array([F[:, t - 1].min(), F[:, t - 1].max()])
axes[0].plot(ends, (old[0][0] - 1) * ends + old[0][1], "--", color=orange)
axes[0].plot(ends, (new[0][0] - 1) * ends + new[0][1], color=blue)
axes[0].set(xlabel=f"last year's AMOC − {usual} (Sv)", ylabel="this year's rise (Sv)")
ellipse(axes[1], *old, color=grey, ls=":", label="prior")
ellipse(axes[1], old[0], old[1] / forgetful, color=orange, ls="--", label="forecast")
ellipse(axes[1], *new, color=blue, label="update")
axes[1].set(xlabel="multiple θ of last year", ylabel="push β (Sv)")
axes[1].locator_params(nbins=4)
fig.legend(loc="outside upper center", ncols=3)
page.expect(new[0][1] > old[0][1], "the update raises the push")
page.figure(fig, "step", "simulated")

# %% [markdown]
# <a id="fig-step" title="Left, thirty points that mostly lie above a dashed line, and a solid line that has moved towards them. Right, a small dotted ellipse, a larger dashed one around it, and a solid one that has moved upwards."></a>
# **Figure 2.12.** The steps of [Figure 2.10](#fig-one_step) for two coefficients, two years after an eruption. On the right each bell
# curve has become an ellipse, drawn at two standard deviations, with a discount of 0.5 to make the widening easy to see.
# On the left each dot is a run, and its height is this year's rise, so the lines' slope is the lag's coefficient less 1. They rise by more than was forecast, on the whole, so the update raises the push.
#
# ### An unknown variance
#
# So far we have pretended to know $v$. But it sets the size of the wiggles, which is half of what we want to learn. In
# ordinary regression we would estimate it by a sum of squared residuals, divided by their number. The filter does the
# same as it goes. It keeps a sum of squares $d$ and a count $n$, and uses $S = d/n$ in place of $v$.
#
# Take one number first. We should not add the whole squared error $e^2$ to $d$, because a part of the error came from our
# doubt about the level. The noise's share of the forecast's variance is $S/Q$, so we add $e^2 S/Q$. In our example, that is
# three quarters of 3.1², or 7.2. If we had $d = 6$ and $n = 4$ before, we now have 13.2 and 5, and the surprise of 2009 has
# raised $S$ from 1.5 to 2.6.
#
# The variance may drift too, so we call it $v_t$, and let $d$ and $n$ fade by a discount $\delta_v$ of their own. With
# $N$ runs a year, and with $S_{t-1}$ for $v$ in [(2.8)](#eq-forecast),
#
# <a id="eq-variance"></a>
#
# $$
# \begin{aligned}
# n_t &= \delta_v n_{t-1} + N, \\
# d_t &= \delta_v d_{t-1} + S_{t-1}\, e_t^\top Q_t^{-1} e_t, \\
# S_t &= d_t / n_t.
# \end{aligned}
# \tag{2.10}
# $$
#
# Last, we multiply $C_t$ by $S_t/S_{t-1}$. As in any regression, the coefficients' covariance is proportional to the
# noise's variance, so when we revise the one we must revise the other.
#
# This bookkeeping is Bayes' rule. As in the primer, our belief about the *precision* $1/v_t$ is a gamma distribution, with
# the shape $n_t/2$ and the rate $d_t/2$. Its mean is $1/S_t$, and it narrows as $n_t$ grows. Multiplying both $n$ and $d$ by
# $\delta_v$ keeps that mean and widens the distribution, which is just what the other discount did to the state.
#
# <details><summary>Why a gamma belief stays gamma</summary>
#
# Write $\phi = 1/v_t$. After discounting, its density is proportional to the first line below. Given $\phi$, every
# covariance is proportional to $1/\phi$, so the $N$ errors are normal with the covariance $Q_t/(\phi S_{t-1})$. Their density,
# as a function of $\phi$, is proportional to the second line.
#
# <a id="eq-conjugate"></a>
#
# $$
# \begin{gathered}
# \phi^{\delta_v n_{t-1}/2 - 1} \exp(-\phi\, \delta_v d_{t-1}/2), \\
# \phi^{N/2} \exp(-\phi\, S_{t-1} e_t^\top Q_t^{-1} e_t/2).
# \end{gathered}
# \tag{2.11}
# $$
#
# Bayes' rule multiplies the two. The powers add to $n_t/2 - 1$, and the exponents add to $-\phi d_t/2$. That is the gamma
# density with the $n_t$ and $d_t$ of [(2.10)](#eq-variance).
#
# </details>
#
# Here is the whole filter. Its discounts, 0.9 and 0.8, let it remember the coefficients for about ten years, and the
# variance for five.


# %%
DELTA_W, DELTA_V = 0.9, 0.8


def update(belief, F, H, delta_w=DELTA_W, delta_v=DELTA_V):
    m, C, n, d = belief
    S = d / n
    m, C, e, Q = kalman_step(m, C, F, H, S, delta_w)
    n = delta_v * n + len(F)
    d = delta_v * d + S * e @ np.linalg.solve(Q, e)
    return m, C * (d / n) / S, n, d


# %%
vague_n, vague_d = 2, 2
belief = (vague_m, vague_C, vague_n, vague_d)
beliefs = []
for t in range(1, len(late_years)):
    belief = update(belief, F[:, t], regressors(t))
    beliefs.append(belief)

# %% tags=["hide-input"]
yearly = np.array([np.polyfit(F[:, t - 1], F[:, t], 1) for t in range(1, F.shape[1])])
misfits = F[:, 1:] - yearly[:, 0] * F[:, :-1] - yearly[:, 1]
counts, sums = np.transpose([each[2:] for each in beliefs])
band = 1 / stats.gamma.ppf([[0.975], [0.025]], counts / 2, scale=2 / sums)
fig, ax = plt.subplots(figsize=(5.5, 2.8))
ax.fill_between(late_years[1:], *band, color=sky, alpha=0.4, lw=0)
ax.plot(late_years[1:], sums / counts, color=blue, label="S, with a 95% band")
ax.plot(late_years[1:], misfits.var(axis=0, ddof=2), "k.", label="from one year alone")
ax.set(xlabel="year", ylabel="noise's variance (Sv²)", ylim=(0, None))
fig.legend(loc="outside upper center", ncols=2)
page.figure(fig, "variance", "simulated")

# %% [markdown]
# <a id="fig-variance" title="Widely scattered yearly estimates of the variance, and a much steadier line through them, in a band that narrows over the first few years."></a>
# **Figure 2.13.** Learning the variance. Each dot comes from a regression on that year's 30 values alone. The filter pools
# about five years, so it is steadier, yet it can still follow a change.
#
# The library's `DynamicEmulator`, cut down to one past year and a constant, is this same filter. The setting `nugget=1`
# makes the runs' noises independent, and `roughness` then has no effect. Part 5 explains both.

# %%
vague = uq.DynamicPrior(vague_m, vague_C, n=vague_n, d=vague_d)
forgetting = {"coefficient_discount": DELTA_W, "variance_discount": DELTA_V}
small = uq.DynamicEmulator(
    order=1, basis=["1"], nugget=1, roughness=1, prior=vague, **forgetting
)
simplest = small.fit(X[:N], F)

last_m, last_C = beliefs[-1][:2]
last = simplest.states.isel(time=-1)
print("The same:", np.allclose(last.m, last_m) and np.allclose(last.C, last_C))

# %% [markdown]
# ### How fast should it forget?
#
# The data can judge a discount. Each year the filter forecasts the runs before it sees them, and gives some probability
# density to what then happens. (With the variance unknown, that forecast is a Student-t.) The density of a whole series
# is that of its first year, times that of its second given the first, and so on. So the product of the filter's yearly
# densities is the likelihood, with the coefficients and the variance integrated out: the primer's marginal likelihood.
# We find it for several discounts, using `replace`, which copies an emulator with one setting changed.

# %%
discounts = [0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 1]
filters = {}
for delta_w in discounts:
    filters[delta_w] = replace(small, coefficient_discount=delta_w).fit(X[:N], F)
log_likelihood = pd.Series({key: fit.log_likelihood for key, fit in filters.items()})


# %% tags=["hide-input"]
def draw_discount(delta_w):
    push = filters[delta_w].states.sel(coefficient="1", other="1")
    sd = np.sqrt(push.C)
    fig, axes = plt.subplots(1, 2, width_ratios=(5, 2), figsize=(5.5, 2.8))
    axes[0].fill_between(
        late_years[1:], push.m - 2 * sd, push.m + 2 * sd, color=sky, alpha=0.5, lw=0
    )
    axes[0].plot(late_years[1:], push.m, color=blue)
    axes[0].plot(late_years[1:], yearly[:, 1], "k.", ms=3)
    mark_eruptions(axes[0], -1.33)
    axes[0].set(xlabel="year", ylabel="push β (Sv)", ylim=(-1.4, 1.4))
    axes[1].plot(relative, ".-", color="0.6")
    axes[1].plot(delta_w, relative[delta_w], "o", color=blue, ms=8)
    axes[1].set(xlabel="discount", ylabel="log likelihood, less the best")
    return fig


relative = log_likelihood - log_likelihood.max()
page.expect(relative.idxmax() in (0.5, 0.7), "between 0.5 and 0.7")
page.numbers(".2f", persistence=last_m[0])
label = "discount"
page.slider(draw_discount, discounts, "discount", "simulated", label=label, start=3)

# %% [markdown]
# <a id="fig-discount" title="Left, a filtered curve with its band among scattered yearly estimates. It is jagged at a low discount and nearly flat at a discount of one. Right, a likelihood that peaks between them."></a>
# **Figure 2.14.** Move the discount $\delta_w$. The line is the filtered push, with two standard deviations, and each dot is a regression on
# that year alone. At 0.1 the filter chases every dot. At 1 it forgets nothing, grows ever surer, and sleeps through the
# eruptions (triangles).
#
# This small model forecasts best with a discount between 0.5 and 0.7, as nothing else in it can follow an eruption. The
# full emulator will have another way to do that, and many more coefficients to learn, so we keep $\delta_w = 0.9$.
#
# <a id="sampling"></a>
#
# ## Part 4. Sampling backwards: from a filter to whole paths
#
# To imitate a run, we need coefficients for all its years, drawn from their posterior. The filter does not yet give us
# that, for two reasons. Its belief about year $t$ ignores all the later years, which also say something about year $t$.
# And it describes each year separately. If we drew each year's state from its own belief, the states would jump about
# from year to year, though the model says that they drift slowly.
#
# ### One number again
#
# There is one year in which the filter has seen all the data: the last, $T$. So we draw $\psi_T$ from the filter's last
# belief, and work backwards.
#
# Suppose that we have drawn $\psi_{t+1}$, and want $\psi_t$. The later data depend on $\psi_t$ only through $\psi_{t+1}$, so
# once that is fixed they have nothing to add. We need only combine the filter's belief about year $t$, with mean $m_t$ and
# variance $C_t$, with one new fact: where the level went next.
#
# That is an update like any other, with $\psi_{t+1}$ as the measurement and the drift as its noise. We forecast
# $\psi_{t+1}$ to be $m_t$, with the variance $C_t/\delta_w$. Of that variance, $\psi_t$ supplies $C_t$, so the gain is simply
# $\delta_w$. The mean moves that share of the way to $\psi_{t+1}$, and the variance loses that share:
#
# <a id="eq-back"></a>
#
# $$
# \begin{aligned}
# \psi_t \sim \mathcal{N}\big(&m_t + \delta_w (\psi_{t+1} - m_t), \\
#   &(1 - \delta_w)\, C_t\big).
# \end{aligned}
# \tag{2.12}
# $$
#
# Here $\mathcal{N}$ is the normal distribution, with its mean and variance. Say that the filter gave 17 Sv for this year,
# that we drew 16 for next year, and that the discount is 0.8. Then this year's draw is centred on 16.2, with a fifth of the
# filter's variance. The closer the discount is to 1, the more tightly each year is tied to the next.
#
# The whole procedure is *forward filtering, backward sampling*, or FFBS. If we take the mean at each step instead of a
# draw, we get each year's mean given all the data, which is called the *smoother* (or the Kalman smoother).


# %%
def sweep_back(m, C, delta_w, normals):
    psi = m + np.sqrt(C) * normals  # right for the last year; the loop sets the rest
    for t in reversed(range(len(m) - 1)):
        mean = m[t] + delta_w * (psi[t + 1] - m[t])
        psi[t] = mean + np.sqrt((1 - delta_w) * C[t]) * normals[t]
    return psi


smoothed = sweep_back(level_m, level_C, level_discount, np.zeros(len(record)))
normals = stream("level").standard_normal((8, len(record)))
histories = [sweep_back(level_m, level_C, level_discount, row) for row in normals]

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 3))
lines = ax.plot(record.index, np.transpose(histories), color=sky, lw=0.8)
lines[0].set_label("draws")
ax.plot(record.index, level_m, "--", color=orange, lw=2, label="filter")
ax.plot(record.index, smoothed, color=blue, lw=2, label="smoother")
ax.plot(record, "ko", label="measurements")
ax.set(xlabel="year", ylabel="AMOC (Sv)", xticks=range(2005, 2024, 3))
fig.legend(loc="outside upper center", ncols=4)
page.figure(fig, "smoother", "substitute")

# %% [markdown]
# <a id="fig-smoother" title="A dashed line starts high and drops after the low years of 2009 and 2010. A smoother solid line starts lower and ends at the same point, with eight thin wandering lines around it."></a>
# **Figure 2.15.** Eight possible histories of the observed AMOC's level. The filter took the first high years at face value.
# The smoother knows what came next, and puts more of them down to weather. In the last year the two agree.
#
# ### The variance, and the gamma steps
#
# Equation [(2.12)](#eq-back) holds for a vector of coefficients as it stands. It remains to draw the variances. In the last
# year, we draw the precision $1/v_T$ from the filter's gamma distribution. To step back from there, we must look at how
# a precision drifts.
#
# We need two facts. Independent gamma variables with the same rate add up to another, whose shape is the sum of their
# shapes. And dividing a gamma variable by a number multiplies its rate by that number.
#
# By the first fact, we can think of this year's precision, whose shape is $n_t/2$, as the sum of two independent pieces. A
# *lasting* piece has the share $\delta_v$ of that shape, and a *passing* piece has the rest. The precision drifts by losing
# the passing piece, and dividing the lasting one by $\delta_v$ to restore the mean. By the second fact, next year's
# precision then has the shape $\delta_v n_t/2$ and the rate $\delta_v d_t/2$. That is exactly the fading of $n$ and $d$ in [(2.10)](#eq-variance).
#
# Going backwards, we undo this. Next year's precision tells us the lasting piece, which is $\delta_v/v_{t+1}$. The passing piece,
# $\eta_t$, left no trace on the future, so we draw it afresh. Then we draw the coefficients, with $C_t$ rescaled from the
# estimated variance $S_t$ to the one that we have just drawn:
#
# <a id="eq-backward"></a>
#
# $$
# \begin{aligned}
# \eta_t &\sim \mathrm{Gamma}\big((1 - \delta_v)\, n_t/2,\; d_t/2\big), \\
# 1/v_t &= \delta_v/v_{t+1} + \eta_t, \\
# \psi_t &\sim \mathcal{N}\big(m_t + \delta_w (\psi_{t+1} - m_t), \\
#   &\qquad\quad (1 - \delta_w)\, C_t\, v_t / S_t\big).
# \end{aligned}
# \tag{2.13}
# $$
#
# The last line treats the variance as the same in neighbouring years, which is the usual approximation when it drifts slowly.
# With both discounts set to 0, these are the last year's formulas, so one function does for every year.


# %%
def step_back(belief, psi, v, rng, delta_w=DELTA_W, delta_v=DELTA_V):
    m, C, n, d = belief
    eta = rng.gamma((1 - delta_v) * n / 2, scale=2 / d)  # NumPy asks for 1 / rate
    v = 1 / (delta_v / v + eta)
    mean = m + delta_w * (psi - m)
    root = np.linalg.cholesky((1 - delta_w) * C * v / (d / n))
    return mean + root @ rng.standard_normal(2), v


# %% [markdown]
# ### Evolving a run
#
# We can now invent a run. We sweep backwards once, for the coefficients and variances. Then we go forwards from the run's
# first value, feeding each year's result into the next, and adding fresh noise each time. The noise makes the wiggles, and
# the multiple $\theta_t$ makes each one linger.


# %%
def draw_path(start, rng):
    psi, v = step_back(beliefs[-1], 0, 1, rng, delta_w=0, delta_v=0)  # 0, 1: unused
    drawn = [(psi, v)]
    for belief in reversed(beliefs[:-1]):
        psi, v = step_back(belief, psi, v, rng)
        drawn.append((psi, v))
    path = [start]
    for (theta, beta), v in reversed(drawn):
        path.append(theta * path[-1] + beta + rng.normal(0, np.sqrt(v)))
    return path


# %%
rng = stream("paths")
new_run = N + 10  # any that is not among the first N would do
unseen = amoc[new_run, skipped:] - usual
by_hand = np.array([draw_path(unseen[0], rng) for _ in range(200)])
by_library = simplest.sample(X.iloc[new_run], 2000, start=unseen[:1], rng=rng)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 3.2))
in_sv = by_hand + usual
shade(ax, late_years, in_sv, 0.8, color=sky, alpha=0.4, label="80% by hand")
ends = np.quantile(by_library + usual, [0.1, 0.9], axis=0).T
ax.plot(late_years, ends, "--", color=grey, lw=1, label=["80% by uqlib", None])
ax.plot(late_years, in_sv[:3].T, blue, lw=0.7, label=["draws", None, None])
ax.plot(late_years, unseen + usual, color="k", label="the run")
ax.set(xlabel="year", ylabel="AMOC (Sv)")
fig.legend(loc="outside upper center", ncols=4, columnspacing=1)
gap = np.quantile(in_sv, [0.1, 0.9], axis=0).T - ends
page.expect(abs(gap).mean() < 0.6, "agree to within sampling error")
page.figure(fig, "simplest", "simulated")

# %% [markdown]
# <a id="fig-simplest" title="Three jagged paths start with a black run and wander below it, in a wide band whose edges match two dashed lines."></a>
# **Figure 2.16.** Draws for a run that the model has not seen. Our band and the library's agree to within sampling error. The
# draws are jagged, as we wanted, but they forget that this run is a strong one.
#
# The reason is that the model has never been told a run's inputs. Its only way to keep strong runs strong is to copy last
# year almost exactly, and so its multiple $\theta_t$ ends at <span data-n="persistence">0.96</span>. Each year's noise then stays
# for decades, and the draws wander much too far.
#
# <a id="emulating"></a>
#
# ## Part 5. The dynamic emulator: bringing in the inputs
#
# The full emulator uses the inputs in two ways, which are the two halves of chapter 1's emulator. A regression
# captures their broad effects, and a Gaussian process captures what nearby runs share beyond that. It also looks back
# $p$ years instead of one:
#
# <a id="eq-dynamic"></a>
#
# $$
# \begin{aligned}
# f_t(x) &= \textstyle\sum_{j=1}^{p} \theta_{t,j} f_{t-j}(x) && \text{lags} \\
#   &\quad + \beta_t^\top g(x_t) && \text{regression} \\
#   &\quad + \epsilon_t(x) && \text{process} \\
#   &\quad + \xi_t && \text{nugget}
# \end{aligned}
# \tag{2.14}
# $$
#
# The first line is a *time-varying autoregression*, and $p$ is its *order*. More lags let a wiggle fade in more
# complicated ways, and even swing back. In the second line, $x_t$ is the inputs together with year $t$'s CO₂, which is the
# *forcing*, and $g$ is a list of regressors made from them. So the push now differs from run to run. These two lines only add rows
# to $H_t$ and coefficients to $\psi_t$, and the filter needs no change.
#
# ### A residual that nearby runs share
#
# The last two lines replace the noise. Together they are the *residual*, which is new each year and has the variance $v_t$.
# The nugget $\xi_t$ takes a share $\Delta$ of that variance. Each run has its own, which is independent of the others', however close their inputs. It
# stands for the chaos of [Figure 2.3](#fig-chaos). The Gaussian process $\epsilon_t(x)$ takes the rest, and varies smoothly with the
# inputs. So the residuals of two different runs, at $x$ and $x'$, have the correlation
#
# <a id="eq-correlation"></a>
#
# $$
# (1 - \Delta) \exp\Big(-\sum_i \kappa_i |x_i - x_i'|^{1.9}\Big),
# \tag{2.15}
# $$
#
# where each gap is measured as a share of that input's range. Each input has a *roughness* $\kappa_i$. A large one is a
# short length scale, and zero means that the input does not matter. These correlations, with ones on the diagonal, are the
# matrix $K$ for which we left room in [(2.8)](#eq-forecast).
#
# Why 1.9? An exponent of 2 gives chapter 1's Gaussian kernel, which says that the function is infinitely smooth. That is
# a strong belief. It makes an emulator very sure of itself between runs, and it makes $K$ nearly impossible to invert
# when runs are close. Any exponent below 2 allows a little roughness at the finest scale, which eases both troubles, and 1.9
# does so while hardly changing the correlations. This *power exponential* kernel, with that value, is a convention taken from
# [Bayarri et al. (2007)](https://doi.org/10.1214/009053607000000163 "cite:t bayarri2007"). A large nugget eases the same troubles, so here it should matter little. We shall check.
#
# ### Steering a new run
#
# The process earns its keep when we draw a new run. Take one old run first. If its residual this year was 2 Sv, and its
# correlation with the new run's is 0.4, then the primer's conditioning tells us to expect 0.4 × 2 = 0.8 Sv in the new
# run. The variance falls by the share 0.4², or 16%. For all the old runs at once, let $r_t$ hold their residuals in year $t$,
# and $k$ their correlations with the new run's. Then
#
# <a id="eq-evolve"></a>
#
# $$
# \begin{aligned}
# \epsilon_t(x) + \xi_t \sim \mathcal{N}\big(&k^\top K^{-1} r_t, \\
#   &v_t (1 - k^\top K^{-1} k)\big).
# \end{aligned}
# \tag{2.16}
# $$
#
# The mean is a weighted sum of the old residuals. If the nearby runs all rose more than the regression expected that
# year, the new run does too. Let us add this to the small model, with $\Delta = 0.5$ and every $\kappa_i = 1$. The
# weights $K^{-1} k$ are the same in every year.


# %%
Delta, kappa, power = 0.5, 1, 1.9


def correlation(these, those):
    widths = np.ptp(X[:N].values, axis=0)
    gaps = abs(these.values[:, None] - those.values) / widths
    return (1 - Delta) * np.exp(-np.sum(kappa * gaps**power, axis=2))


K = correlation(X[:N], X[:N]) + Delta * np.eye(N)
k = correlation(X[:N], X.iloc[[new_run]])[:, 0]
weights = np.linalg.solve(K, k)

# %% [markdown]
# To see the steering clearly, we leave out the random part of the residual, and set the coefficients to the smoother's
# means. The central path that results is called the *forecast function*.

# %%
steered = replace(small, nugget=Delta, roughness=kappa, power=power).fit(X[:N], F)
path = [unseen[0]]
for t, (theta, beta) in enumerate(steered.states.smoothed.values, start=1):
    r = F[:, t] - theta * F[:, t - 1] - beta
    path.append(theta * path[-1] + beta + weights @ r)

print("The same:", np.allclose(path, steered.forecast(X.iloc[new_run], unseen[:1])))

# %% tags=["hide-input"]
then = steered.states.isel(time=after_eruption - 1)
residuals = F[:, after_eruption] - then.smoothed.values @ regressors(after_eruption)
sd = float(np.sqrt(then.d / then.n))
layout = [["old", "new"], ["paths", "paths"]]
fig, axes = plt.subplot_mosaic(layout, width_ratios=(2, 1), figsize=(5.5, 5.2))
axes["old"].axhline(0, color="0.85", lw=0.8, zorder=0)
axes["old"].scatter(k, residuals, 4 + 600 * abs(weights), color="0.3", lw=0)
axes["old"].set(xlabel="correlation k with the new run", ylabel="residual (Sv)")
axes["old"].set(title="One year's residuals", xlim=(0, 0.26), xticks=[0, 0.1, 0.2])
heights = np.linspace(-3.2, 4.2, 200)
steer = weights @ residuals
conditioned = stats.norm.pdf(heights, steer, sd * np.sqrt(1 - k @ weights))
axes["new"].sharey(axes["old"])
axes["new"].axhline(0, color="0.85", lw=0.8)
axes["new"].plot(stats.norm.pdf(heights, 0, sd), heights, "--", color=orange)
axes["new"].plot(conditioned, heights, color=blue)
axes["new"].set(title="The new run's", xlabel="density", xticks=[], xlim=(0, None))
axes["new"].tick_params(labelleft=False)
plain = simplest.forecast(X.iloc[new_run], unseen[:1])
ax = axes["paths"]
ax.plot(late_years, plain + usual, "--", color=orange, label="without the process")
ax.plot(late_years, np.add(path, usual), color=blue, label="steered by it")
ax.plot(late_years, unseen + usual, "k", lw=0.8, label="the run")
mark_eruptions(ax, 12)
ax.set(title="Forecast functions", xlabel="year", ylabel="AMOC (Sv)")
fig.legend(loc="outside upper center", ncols=3)
page.numbers(".1f", steer=steer)
page.figure(fig, "steered", "simulated")

# %% [markdown]
# <a id="fig-steered" title="Upper left, thirty dots, of which the largest lie to the right and mostly above zero. Upper right, a solid bell curve that sits higher than a dashed one. Below, a smooth dashed forecast that sinks far below a black run, and a solid one that sinks less and rises after each eruption."></a>
# **Figure 2.17.** Steering, in the year of [Figure 2.12](#fig-step). At the upper left, each dot is an old run, and is larger if its
# weight is. The runs that are nearest to the new one rose more than expected. So the new residual's
# distribution (upper right) moves up by <span data-n="steer">0.9</span> Sv, and narrows a little. Below, a shift like this in every year gives
# the forecast a rise after each eruption (triangles). It still sinks too low, as this small model has no regression on the inputs.
#
# That is the whole method. [Two files of the library](../jupyter-book/equations/dynamic.md) hold it, in these symbols: one
# filters, and one draws a new run.
#
# <details><summary>Why the library is faster than our loop</summary>
#
# Every year our loop solves with $Q_t$, which has a row for each run. But $K$ never changes, so `uqlib` factors it once, and
# works with the inverse of $C_t/S_t$. Each year multiplies that inverse by $\delta_w$, and adds $H_t K^{-1} H_t^\top$, which has
# only a row for each coefficient. This form of the Kalman filter is called the *information filter*.
#
# </details>
#
# ### Choosing the regressors
#
# Now we build the emulator in earnest. We model the last 80 years, by when the runs have largely forgotten their common
# starting state, and let the years just before them start the lags. The default order of 7 is a compromise: it can hold
# wiggles that last some years, without using up much of a short series.
#
# To keep the regressors of similar size, we scale each input to [−1, 1]. CO₂ warms by about the same amount each time that it
# doubles, so we measure it in doublings, and divide by 4, which is about the most that any run reaches.

# %%
low, high = np.array(list(ranges.values())).T
shown = slice(skipped - order, None)


def scaled(inputs):
    return (2 * inputs - low - high) / (high - low)


def co2(rate):
    years_of_growth = np.maximum(years[shown] - 50, 0)
    return np.multiply.outer(np.log2(1 + rate), years_of_growth) / 4


# %% [markdown]
# We `train` the emulator on some of the runs that history matching kept, and set others aside to `test` it.

# %%
U = scaled(X)
series = amoc[:, shown]
forcing = co2(X.co2_rate.values)
test = np.flatnonzero(kept)[-size.tests :]
train = np.flatnonzero(kept)[: -size.tests][: size.runs]

# %% [markdown]
# There are hundreds of powers and products of the inputs that could go into $g$. But [Figure 2.4](#fig-everything) showed that the
# inputs do two main things: they set a run's level, and its response to CO₂. So we measure each of those by one number a
# run, and let an ordinary regression find the terms that explain it. *Stepwise selection* does so by adding or dropping one
# term at a time, for as long as the fit improves by more than a penalty for each term.
#
# For a run's level we take the mean of years 31 to 40, just before those that we model. Any run but the tests can help here, even one that
# was ruled out, as they only choose the terms and a first belief, which the kept runs then correct.

# %%
others = np.setdiff1d(X.index, test)
early = amoc[others, skipped - 10 : skipped].mean(axis=1)
level = uq.stepwise(U[physics].iloc[others], early)
print(*level.terms)

# %% [markdown]
# For the *response*, each run has a twin with the same inputs and no rise in CO₂, which climate scientists call its
# *control run*. The difference between them is the effect of CO₂, and it is clearest in the last year. But the twin has
# wiggles of its own, and subtracting them would double the variance of the noise. So we first smooth the twin, by fitting a
# cubic in time. Every term must involve `co2`, as there can be no response without it.

# %%
cubics = np.polyfit(years, data.control.values[train].T, 3)
twin = np.polyval(cubics, years[-1])
final = U[physics].iloc[train].assign(co2=forcing[train, -1])
response = uq.stepwise(final, amoc[train, -1] - twin, involving="co2")
print(*response.terms)

# %% [markdown]
# The terms make physical sense. The level depends on `mixing` and `freshwater`, as [(2.1)](#eq-boxes) would suggest, and the
# response depends on `polar` and `feedback`, which decide how far CO₂ shrinks the contrast.
#
# ### Choosing the prior
#
# The filter needs a first belief: $m_0$, $C_0$, $n_0$ and $d_0$. We follow Williamson and Blaker's recipe, which
# `from_regressions` holds. Its principle is to reuse what the two regressions found, as far as each deserves trust.
#
# - **The lags** each get the mean $1/p$, so their part of the first forecast is the average of the last $p$ years. Each has a variance of
#   about 1, which is wide enough for the data to give it any likely value, of either sign.
# - **The level's terms** keep their estimates and covariance, as these came from about a thousand runs. They describe a
#   level rather than one year's push, so they are only a place to start. Together with the lags they even count the level
#   twice, and the very first forecast is far too high. The lags' prior is so wide that the first year's runs can correct it.
# - **The response's terms** came from one noisy year of fewer runs, and were picked *because* they fitted it, which
#   flatters them. So their means are set to zero and their standard deviations are doubled. Their correlations with each other are halved: we
#   believe the signs of those, but not their strengths. The factors of two are a judgement, and not a theorem.
# - **The count** $n_0$ starts where [(2.10)](#eq-variance) would settle, at $N/(1 - \delta_v)$. It then stays there, and the variance
#   is equally free to move in every year. The first guess at that variance, $d_0/n_0$, is 0.25 Sv², which is
#   rough. [A side study](2d-emulator-parts.ipynb) shows how soon the discount forgets it.

# %%
n0 = len(train) / (1 - DELTA_V)
d0 = 0.25 * n0
prior = uq.DynamicPrior.from_regressions(level, response, order=order, n=n0, d=d0)

# %% [markdown]
# The roughnesses need a prior too. It is hard to have an opinion on $\kappa_i$, and easier to have one on the process's
# correlation between two runs that are half of that input's range apart. We expect this to be low, since the regression should
# already have taken out whatever varies smoothly.
#
# Leaving out the nugget's factor $1 - \Delta$, that correlation is $\rho_i = \exp(-0.5^{1.9} \kappa_i)$, so a prior for it is one for
# $\kappa_i$. We give it the density $b(1 - \rho_i)^{b-1}$ between 0 and 1, which is called Beta(1, $b$). The chance that it exceeds
# 0.7 is then $0.3^b$, so a larger $b$ favours lower correlations.
#
# An input that needed a power or a product in the level's regression may well have more smooth effects left over. It gets
# $b = 1.9$, which gives a one-in-ten chance of a correlation above 0.7, and so does the growth of CO₂. (It is a coincidence that
# the exponent is 1.9 too.) The other inputs get $b = 4.5$, which gives that chance to a correlation above 0.4.

# %%
b_curved, b_straight = 1.9, 4.5
b = {"co2_rate": b_curved}
for name in physics:
    curved = any(name in term and term != name for term in level.terms)
    b[name] = b_curved if curved else b_straight

# %% [markdown]
# Last, the parameter `nugget` sets $\Delta$. Its default of a half is a guess that chaos makes up half of the residual. Then
# `fit` finds the most probable roughnesses, from their prior and the same likelihood by which we judged the discount.

# %%
basis = level.terms + response.terms
recipe = uq.DynamicEmulator(
    order,
    basis=basis,
    nugget=nugget,
    power=power,
    prior=prior,
    half_length_b=b,
    **forgetting,
)
training = U.iloc[train], series[train], {"co2": forcing[train]}
dynamic = recipe.fit(*training)
roughness = pd.Series(dynamic.roughness, name="κ")

# %% tags=["hide-input"]
sensible = {"mixing", "freshwater", "polar*co2", "feedback*co2"} <= set(basis)
page.expect(sensible, "The terms make physical sense")
page.table(roughness.to_frame("roughness κ"), ".2g")
page.expect(roughness.median() < 0.1, "Most roughnesses are near zero")
stand_out = roughness[["gyre", "mixing"]] > 3 * roughness.nlargest(3).min()
page.expect(stand_out, "Two roughnesses stand out")

# %% [markdown]
# Most roughnesses are near zero, which means high correlations: the data have overruled what we expected.
# Two roughnesses stand out: the gyre's and the mixing's. Nobody told the emulator that those two set the period of the
# ringing. It found that runs which are close in them have similar residuals. [The side study](2d-emulator-parts.ipynb)
# checks that it is safe to fix the roughnesses at one value, and asks which nugget the data prefer.
#
# <a id="answering"></a>
#
# ## Part 6. Checking the emulator, and answering the question
#
# ### Does it predict a run?
#
# We leave out each of 20 training runs in turn, and draw 100 paths for it from its inputs alone. The $p$ values that start
# the lags are predicted by a regression on the inputs.

# %%
left_out = dynamic.leave_one_out(
    range(20), draws=100, start="regression", rng=seed, n_jobs=1
)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(5.5, 4.2))
lower, upper = left_out.interval()
misses = np.mean((left_out.forecast - left_out.observed)[:, order:] ** 2, axis=1) ** 0.5
ranks = {"best": 0, "7th": 6, "14th": 13, "worst": -1}
for ax, (rank, place) in zip(axes.flat, ranks.items(), strict=True):
    run = np.argsort(misses)[place]
    band = lower[run], upper[run]
    ax.fill_between(years[shown], *band, color=sky, alpha=0.4, lw=0, label="95% band")
    ax.plot(years[shown], left_out.observed[run], "k", lw=0.8, label="the run")
    ax.plot(years[shown], left_out.forecast[run], red, label="forecast function")
    ax.set(title=f"The {rank}: RMSE {misses[run]:.1f} Sv")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
fig.supxlabel("year")
fig.supylabel("AMOC (Sv)")
page.numbers(".2f", mode_rmse=left_out.rmse)
page.numbers(".0%", mode_coverage=left_out.coverage())
both = np.array([left_out.forecast, left_out.observed])[..., order:]
swings = both[..., 4:] - both[..., :-4]  # over about a quarter of the ringing's period
in_step = np.corrcoef(swings.reshape(2, -1))[0, 1]
page.expect(in_step > 0.5, "the decline and the ringing")
page.figure(fig, "at_mode", "simulated", answers="williamson-5")

# %% [markdown]
# <a id="fig-at_mode" title="Four panels. In each, a black run lies mostly within a pale band around a red forecast that follows its larger swings."></a>
# **Figure 2.18.** Four of the 20 runs, from the best predicted to the worst. The forecast follows the level, the
# decline and the ringing, and leaves the weather to the band. Over all 20, the root mean squared error (RMSE) is
# <span data-n="mode_rmse">1.16</span> Sv, and the 95% bands hold <span data-n="mode_coverage">94%</span> of the years.
#
# Did the conventions matter? We change the exponent to 2, or swap the recipe for the library's weak default prior, and find
# the RMSE in Sv of the forecast functions for 30 test runs.


# %%
def rmse_with(**changes):
    fit = replace(recipe, roughness=dynamic.roughness, **changes).fit(*training)
    errors = []
    for run in test[:30]:
        start, own = series[run, :order], {"co2": forcing[run]}
        errors.append(fit.forecast(U.iloc[run], start, forcing=own) - series[run])
    return np.sqrt(np.mean(np.square(errors)[:, order:]))


variants = {"as built": {}, "exponent 2": {"power": 2}, "weak prior": {"prior": None}}
rmse = pd.Series({name: rmse_with(**changes) for name, changes in variants.items()})

# %% tags=["hide-input"]
page.table(rmse.to_frame("RMSE (Sv)"))
page.expect(abs(rmse / rmse["as built"] - 1) < 0.05, "Neither changes the error by 5%")

# %% [markdown]
# Neither changes the error by 5%. With so many runs arriving every year, and a filter that forgets, the first belief is soon
# outweighed. It would matter more in a small ensemble.
#
# ### Do its draws look like runs?
#
# Good bands are not enough for our question. Wiggles that last one year and wiggles that last ten can fill the same band,
# but only the second kind makes a weak decade. So each single draw must look like a run. We draw 100 paths for every test
# run, from its own first values.

# %%
rng = stream("draws")
drawn = []
for run in test:
    start, own = series[run, :order], {"co2": forcing[run]}
    drawn.append(dynamic.sample(U.iloc[run], 100, start, forcing=own, rng=rng))
draws = np.array(drawn)  # test runs by draws by years

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(5.5, 3.8))
for ax, run, paths in zip(axes.flat, series[test], draws, strict=False):
    ax.plot(years[shown], run, "k", years[shown], paths[0], blue, lw=0.9)
fig.supxlabel("year")
fig.supylabel("AMOC (Sv)")
page.figure(fig, "beside", "simulated", answers="williamson-7")

# %% [markdown]
# <a id="fig-beside" title="Four panels, each with a black run and a blue draw that have a similar level and jaggedness."></a>
# **Figure 2.19.** Four test runs (black), each beside one draw (blue). A draw should be as like its run as the two runs of
# [Figure 2.3](#fig-chaos) are like each other. It need not match year by year.
#
# The eye is easily pleased, so let us measure the likeness. We remove a cubic trend from each path, and describe the wiggles that are
# left in three ways. Their *size* is their standard deviation. Their *memory* is their autocorrelation at a lag of one year. Their
# *unevenness* is the standard deviation of the size from one path to another, which is large if some paths are calm and others wild.


# %%
def wiggles(paths):
    modelled = paths[..., order:]
    cubic = np.vander(np.linspace(-1, 1, len(late_years)), 4)
    trend = modelled @ cubic @ np.linalg.pinv(cubic)  # each path's least-squares fit
    return modelled - trend


def memory(left):
    of_each_path = np.mean(left[..., 1:] * left[..., :-1], axis=-1) / left.var(axis=-1)
    return of_each_path.mean()


# %%
character = pd.DataFrame(columns=["size (Sv)", "memory", "unevenness (Sv)"])
for name, paths in {"runs": series[test], "draws": draws}.items():
    left = wiggles(paths)
    character.loc[name] = left.std(), memory(left), left.std(axis=-1).std()

# %% tags=["hide-input"]
page.table(character)
ratio = character.loc["draws"] / character.loc["runs"]
page.expect(abs(ratio.iloc[:2] - 1) < 0.2, "size and memory are about right")
page.expect(ratio.iloc[2] < 1, "The runs are more uneven")

# %% [markdown]
# <a id="wiggles"></a>The size and memory are about right. The runs are more uneven than the draws, a fault to which we
# <a href="#fails">return below</a>.
#
# ### The chance of a rapid decline
#
# We can now answer the question that we began with. Call a decline *rapid* if the mean of some ten years is more than
# <span data-n="fall">2.5</span> Sv below that of the ten years before. The threshold is our own choice, and is the parameter `rapid_fall`.


# %%
def largest_fall(paths):
    windows = np.lib.stride_tricks.sliding_window_view(paths[..., order:], 10, axis=-1)
    means = windows.mean(axis=-1)
    return (means[..., :-10] - means[..., 10:]).max(axis=-1)


# %% [markdown]
# We fix the growth of CO₂, and take the other inputs uniformly from those that history matching has not ruled out. At each of
# <span data-n="asked">250</span> such inputs we evolve ten paths, and count those with a rapid decline. The share allows both for our
# doubt about the inputs and for the chaos. With a real climate model we would have to stop there. But the stand-in is cheap, so
# we have also run it afresh at <span data-n="fresh_runs">981</span> such inputs for each rate, and the emulator has seen none of those runs.

# %%
fresh = data.isel(fresh_run=match.keeps(data.fresh_inputs))
plausible = fresh.fresh_inputs.to_pandas().astype(float)[: size.inputs]


def chance(rate, rng):
    points = scaled(plausible.assign(co2_rate=rate)).to_numpy()
    paths = [dynamic.sample(u, 10, forcing={"co2": co2(rate)}, rng=rng) for u in points]
    rapid = largest_fall(np.array(paths)) > rapid_fall
    return page.estimate(rapid.mean(axis=1))  # the mean over inputs, and its interval


rates = data.co2_rate.values
emulated = np.array(uq.replicate(chance, rates, rng=stream("risk"), n_jobs=1))

# %% [markdown]
# For comparison, we count in two more ways. One uses the smooth forecast functions at 1% a year, with no invented wiggles.
# The other uses runs of the stand-in that have neither eruptions nor a rise in CO₂.

# %%
slow = rates[1]  # 1% a year
at_one = scaled(plausible.assign(co2_rate=slow)).to_numpy()
smooth = np.array([dynamic.forecast(u, forcing={"co2": co2(slow)}) for u in at_one])
smooth_risk = np.mean(largest_fall(smooth) > rapid_fall)

quiet = uq.datasets.load("overturning")
quiet_runs = quiet.control.values[match.keeps(quiet.inputs), shown]
quiet_risk = np.mean(largest_fall(quiet_runs) > rapid_fall)

# %% tags=["hide-input"]
# Of each fresh run, the data keep only the largest fall in its last 80 years.
counted = np.array([page.estimate(row > rapid_fall) for row in fresh.fresh_fall.values])
page.numbers("g", fall=rapid_fall)
page.numbers("d", fresh_runs=fresh.sizes["fresh_run"], asked=len(plausible))
page.numbers(".0%", risk_0=emulated[0, 0], risk_1=emulated[1, 0], risk_4=emulated[4, 0])
page.numbers(".0%", runs_0=counted[0, 0], runs_1=counted[1, 0], runs_4=counted[4, 0])
page.numbers(".0%", smooth_risk=smooth_risk, quiet_risk=quiet_risk)
page.numbers(".0f", risk_gap=100 * abs(emulated - counted)[:, 0].max())
page.numbers("d", train_runs=len(train))
page.expect(smooth_risk < counted[1, 0] / 2, "would have missed most of the risk")
page.expect(quiet_risk < counted[0, 0] / 2, "owe much to our eruptions")
page.expect(counted[:, 0].mean() > 0.1, "Our declines were common")
fig, ax = plt.subplots(figsize=(5.5, 3))
ax.fill_between(100 * rates, *emulated.T[1:], alpha=0.2, lw=0)
ax.plot(100 * rates, emulated[:, 0], "o-", label="emulator's draws")
bars = abs(counted.T[1:] - counted[:, 0])
ax.errorbar(100 * rates, counted[:, 0], bars, fmt="ks", label="fresh runs")
ax.plot(100 * slow, smooth_risk, "D", c=red, clip_on=False, label="smooth forecasts")
ax.set(xlabel="growth of CO₂ (% a year)", ylabel="chance of a rapid decline")
ax.set(ylim=(0, 1), xticks=100 * rates)
ax.legend(loc="upper left")
page.figure(fig, "risk", "simulated")

# %% [markdown]
# <a id="fig-risk" title="The chance of a rapid decline rises with the growth of carbon dioxide, for both the emulator and the fresh runs. A single point for the smooth forecasts lies far below them."></a>
# **Figure 2.20.** The chance of a rapid decline within 80 years, in the stand-in. The 95% intervals allow for the luck of the
# inputs and paths that we drew, but not for faults in the emulator.
#
# **So, how likely is a rapid decline?** In the stand-in's world, the chance is <span data-n="risk_0">25%</span> with no rise in
# CO₂, <span data-n="risk_1">37%</span> if it rises by 1% a year, and <span data-n="risk_4">75%</span> at 4%. The fresh runs give
# <span data-n="runs_0">25%</span>, <span data-n="runs_1">34%</span> and <span data-n="runs_4">72%</span>. An emulator trained on
# <span data-n="train_runs">250</span> runs has come within <span data-n="risk_gap">4</span> percentage points of what thousands of runs say, at every rate.
# (Its regressors were chosen with the help of more: about a thousand runs for the level, and the control runs for the response.)
#
# The invented wiggles were essential. At 1% a year the smooth forecasts give a chance of <span data-n="smooth_risk">0%</span>, so an
# emulator of the mean alone would have missed most of the risk, or all of it.
#
# These are not the chances for the real Atlantic. They owe much to our eruptions: without those, the chance with no rise in CO₂
# is only <span data-n="quiet_risk">1%</span>. What carries over is the method. Given a large ensemble of a real climate model, the
# same steps turn them into a probability, for any event that can be read off a path.
#
# <a id="fails"></a>
#
# ## Where it fails
#
# **The draws are too much alike.** Some inputs give a stormier ocean than others. But [(2.14)](#eq-dynamic) has one set of lag
# coefficients and one variance $v_t$ for all inputs, so its draws match the runs on average, and not input by input. That is
# why the runs were <a href="#wiggles">more uneven</a> than the draws. Our eruptions hide much of this fault, because they add swings that the
# emulator can predict. [On the stand-in without them](2d-emulator-parts.ipynb), the draws are clearly less uneven than the
# runs, and so are not quite like them. There the Gaussian process also adds next to nothing to the forecasts.
#
# **Rare events rest on assumptions.** Our declines were common, so the training runs held many of them. The chance of a
# one-in-a-thousand fall would depend on the tails of the wiggles, which the emulator simply takes to be normal.
#
# **It cannot foresee a tipping point.** The vicious circle in [(2.1)](#eq-boxes) can, if pushed hard enough, shut the flow down. An
# emulator that is linear in the past, and has learned from runs that did not collapse, knows nothing of that.
#
# **It imitates the simulator, and not the ocean.** History matching removed the worst inputs, but a fault that every run
# shares passes straight into the answer. [Chapter 3](3-forcing.ipynb) takes up a model that misses its observations.
#
# ## What to remember
#
# - A chaotic simulator's wiggles cannot be predicted from its inputs, but their size and memory can be imitated.
# - History matching rules out an input when any output misses by over three standard deviations, counting the emulator,
#   the observation and the discrepancy. What is left is only *not ruled out yet*, and further waves can shrink it.
# - A Kalman filter widens its belief, forecasts, and moves by the gain times the error. The discount sets how much it
#   remembers, and its forecasts give a likelihood.
# - To draw a path, filter forwards, sample the coefficients backwards, and then evolve the series forwards.
# - The regression gives a path its level and trend, the lags its memory, the process the swings that it shares with nearby
#   runs, and the nugget its own weather.
# - The chance of an event depends on whole paths. Check single draws against runs, and not only the bands.
#
# ## Exercises

# %% [markdown]
# ### Exercise 2.1
#
# With 30 runs and $\delta_v = 0.8$, at what value does the count $n_t$ in [(2.10)](#eq-variance) settle? How many years' data is that?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# It settles where $n = \delta_v n + N$, which is at $N/(1 - \delta_v) = 150$. However long the series, the variance is
# estimated from five years' worth of runs.

# %% tags=["solution"]
print(simplest.states.n.values[[0, 4, 9, 19, -1]].round())

# %% [markdown]
# ### Exercise 2.2
#
# Judge each input of the stand-in by its second largest implausibility, by giving the history match `rank=2`. How much is
# ruled out? Why might that be unwise here?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The rule guards against one bad emulator. With only four outputs, it also forgives a planet that is far too hot.

# %% tags=["solution"]
lenient = replace(match, rank=2)
hottest = data.temperature[lenient.keeps(X)].max()
print(f"{lenient.fraction_ruled_out(rng=seed):.0%} is ruled out.")
print(f"A run at {hottest:.0f} °C passes for {z.temperature:.0f} °C.")

# %% [markdown]
# ### Exercise 2.3
#
# Show from [(2.6)](#eq-scalar) that $1/C_t = \delta_w/C_{t-1} + 1/v$. Where do $C_t$ and the gain settle? Deduce that the settled
# filter weighs a measurement that is $j$ years old in proportion to $\delta_w^j$.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Since $1 - A_t = v/Q_t$, we have $C_t = vR_t/(R_t + v)$, and so $1/C_t = 1/R_t + 1/v$. Precisions add. This settles at
# $C = (1 - \delta_w)v$. The gain is $C_t/v$, so it settles at $1 - \delta_w$. Each new mean is then $\delta_w$ times the old one, plus
# $(1 - \delta_w)F_t$, so every year multiplies the weights of all earlier measurements by $\delta_w$. This is an *exponentially weighted
# moving average*.

# %% tags=["solution"]
print("The gain in years 1, 2, 5, 10 and 19:")
print((level_C[[0, 1, 4, 9, 18]] / known_v).round(2))

# %% [markdown]
# ### Exercise 2.4
#
# Are the lags needed? Fit `DynamicEmulator` with 0, 1 and 7 lags, and compare the memory of its wiggles. To
# save time, fix the roughness at 1 and the nugget at 0.95.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# With no lags, only what the runs share is left to give the wiggles a memory. The first lag does most of the work.

# %% tags=["solution"]
memories = {}
for lags in (0, 1, 7):
    with_lags = uq.DynamicEmulator(lags, roughness=1, nugget=0.95, **forgetting)
    trial = with_lags.fit(*training)
    its_co2 = {"co2": forcing[test[0]]}
    trial_paths = trial.sample(U.iloc[test[0]], 500, forcing=its_co2, rng=seed)
    memories[lags] = memory(wiggles(trial_paths))
    print(f"order {lags}: {memories[lags]:z.1f}")
first_lag, the_rest = np.diff(list(memories.values()))
page.expect(first_lag > abs(the_rest), "The first lag does most of the work")

# %% [markdown]
# ### Exercise 2.5
#
# Run a second wave of history matching on the stand-in. Refit the emulators on runs that the first wave kept, and suppose
# that the AMOC of years 41 to 50 has now been observed too, as 15.6 ± 0.7 Sv.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Passing `previous` keeps out whatever the first wave ruled out, where the new emulators have seen no runs.

# %% tags=["solution"]
runs = X[physics].iloc[train]
refits = {name: noisy.fit(runs, data[name].values[train]) for name in decades}
refits["amoc"] = noisy.fit(runs, amoc[train, 40:50].mean(axis=1))
second = uq.HistoryMatch(
    ranges,
    refits,
    observed=dict(z, amoc=15.6),
    observation_variance=dict(V_observation, amoc=0.7**2),
    discrepancy_variance=dict(V_discrepancy, amoc=0),
    threshold=cut_off,
    previous=match,
)
after_two = second.fraction_ruled_out(rng=stream("wave"))
print(f"Ruled out by one wave: {ruled_out:.0%}, and by two: {after_two:.0%}")

# %% [markdown]
# ### Exercise 2.6
#
# Find the inputs behind the uneven wiggles: emulate the logarithm of the size of each run's wiggles, and rank the
# inputs by chapter 1's Sobol indices.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# A remedy would let $v_t$ depend on the inputs that come out on top.

# %% tags=["solution"]
loudness = noisy.fit(X[kept], np.log(wiggles(series[kept]).std(axis=1)))
middle = {name: tuple(X[name][kept].quantile([0.05, 0.95])) for name in X}
indices = uq.sobol_indices(loudness, middle, points=256, draws=8, rng=seed)
page.table(indices[["total"]].nlargest(2, "total"), ".1f")

# %% [markdown]
# ## Further reading
#
# - [West and Harrison (1997)](https://doi.org/10.1007/b98971 "cite:t west1997") is the textbook on dynamic linear models, and the source for discounting.
#   [Prado and West (2010)](../jupyter-book/references.bib "cite:t prado2010") is a later one, which also treats time-varying autoregressions.
# - [Vernon et al. (2010)](https://doi.org/10.1214/10-BA524 "cite:t vernon2010") give a full account of history matching in waves, for a simulator of galaxies.
# - [Liu and West (2009)](http://ftp.stat.duke.edu/WorkingPapers/08-36.html "cite:t liu2009") first joined a time-varying autoregression to a Gaussian process. [Williamson and Blaker (2014)](https://doi.org/10.1137/120900915 "cite:t williamson2014")
#   added the regression and the nugget, and applied the result to HadCM3.
# - [Higdon et al. (2008)](https://doi.org/10.1198/016214507000000888 "cite:t higdon2008") take the other common route, and emulate a few fixed patterns in place of a series.
#   [The side study](2d-emulator-parts.ipynb) compares the two.
#
# ## The paper's claims
#
# This section is for those who read Williamson and Blaker alongside. Its Figures 1, 2, 5 and 7 are answered by our
# [Figure 2.4](#fig-everything), [Figure 2.9](#fig-not_ruled_out), [Figure 2.18](#fig-at_mode) and [Figure 2.19](#fig-beside), and its Figures 3, 4 and 6 in
# [the side study](2d-emulator-parts.ipynb). The discounts, and the defaults of `order` and `nugget`, are the paper's.
#
# <details><summary>Some misprints in the paper</summary>
#
# - Its section 2.4 draws $v_T$ from a gamma distribution. It is $1/v_T$ that is gamma.
# - In its appendix, the last formula for $d_t$ needs $Q_t^{-1}$, and the shape of $\eta$ has a stray $-1$. The main
#   text has both right.
# - Its implausibility, equation 9, needs an absolute value.
#
# </details>
#
# The verdicts follow [the book's rule](../jupyter-book/claims.md), with the <span data-n="test_runs">120</span> test runs as
# replicates. The paper's other claims are judged [on the stand-in with no eruptions](2d-emulator-parts.ipynb). Among them is
# its strongest, that draws cannot be told from runs.


# %% tags=["hide-input"]
def squared_errors(draws):
    return ((np.mean(draws, axis=1) - series[test]) ** 2)[:, order:].mean(axis=1)


def ratio_of(top, bottom):
    pairs = np.column_stack([top, bottom])
    return page.estimate(pairs, lambda rows: np.sqrt(np.divide(*rows.mean(axis=0))))


def size_ratio(draws):
    return ratio_of(wiggles(draws).var(axis=(1, 2)), real.var(axis=1))


def memory_gap(draws):
    pairs = zip(wiggles(draws), real, strict=True)
    return page.estimate([memory(ours) - memory(run) for ours, run in pairs])


real = wiggles(series[test])
error = squared_errors(draws)
typical = series[train].mean(axis=0)
offsets = (series[test] - typical)[:, :order].mean(axis=1)
guess = squared_errors((typical + offsets[:, None])[:, None])
unrelated = np.roll(draws, 1, axis=0)
noise = stream("control").standard_normal(draws.shape) * real.std()
page.numbers("d", test_runs=len(test))
of_tests = f"resampling the {len(test)} test runs"
skill = ratio_of(error, guess)
page.claims(
    [
        (
            "History matching rules out 56% of the climate model HadCM3's inputs",
            f"We lack its runs. We rule out {ruled_out:.0%} of our stand-in's.",
            "cannot be tested",
        ),
        page.judge(
            "The dynamic emulator captures the level and trend of runs that it has "
            "not seen",
            "RMSE divided by that of the ensemble's mean, shifted to the run's start",
            skill,
            below=0.8,
            control=(
                "with another run's draws",
                ratio_of(squared_errors(unrelated), guess),
            ),
            interval=of_tests,
            says=f"Its error is {1 - skill.value:.0%} less than that of the average "
            "run, moved to start at the right level.",
            evidence="fig-at_mode",
        ),
        page.judge(
            "The dynamic emulator's draws vary as much as runs do",
            "Size of their wiggles, divided by the runs'",
            size_ratio(draws),
            above=0.8,
            below=1.25,
            control=("the draws' mean", size_ratio(draws.mean(axis=1, keepdims=True))),
            interval=of_tests,
            says=f"The draws wiggle about their trend by {wiggles(draws).std():.2f} "
            f"sverdrups, and the runs by {real.std():.2f}.",
            evidence="fig-beside",
        ),
        page.judge(
            "The dynamic emulator's draws have the memory that runs have",
            "Their wiggles' correlation from one year to the next, less the runs'",
            memory_gap(draws),
            above=-0.1,
            below=0.1,
            control=("white noise", memory_gap(noise)),
            interval=f"the spread over the {len(test)} test runs",
            says="From one year to the next, the draws have a correlation of "
            f"{memory(wiggles(draws)):.2f}, and the runs of {memory(real):.2f}.",
            evidence="wiggles",
        ),
    ]
)
