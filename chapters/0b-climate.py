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
# # A primer on climate
#
# The Earth's surface is about one degree warmer than it was in the nineteenth century. How much warmer will it get? We
# cannot experiment on the planet, so the answer has to come from models, and the models contain numbers that nobody knows.
# That is how a question of physics becomes one of statistics.
#
# This page assumes no climate science. You will write a climate model of about ten lines, and run it against the real
# record. Small as it is, it meets most of the difficulties that the large models do. Afterwards you will be able to:
#
# - say what *forcing*, *feedback* and *climate sensitivity* are, and how the ocean delays warming;
# - explain why 170 years of thermometers have not settled how sensitive the climate is;
# - say what a full climate model does, why it is slow, and why its parameters are unknown;
# - tell the kinds of *ensemble* apart, and say which doubt each one measures.
#
# Many of the facts come from the Intergovernmental Panel on Climate Change, the *IPCC*, which assesses the published
# research for the world's governments. We use its Sixth Assessment Report [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021"). When it calls a range
# *likely*, it means a probability of at least 66%, and by *very likely* it means at least 90%.
#
# **Data.** The observations and the history of forcing are real, and come with the book
# ([their credits](../jupyter-book/data.md)). Figures stamp them *substitute*, because in the chapters they replace the
# versions that older studies used. Whatever a model produces is stamped *simulated*.

# %% tags=["parameters"]
seed = 1
profile = "book"  # this notebook has one size
sensitivity = 3.0  # our model's final warming for doubled CO₂, from 1 to 10 K
uptake = 0.7  # how readily its deep ocean takes heat, from 0 to 2 W/m² per K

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
from scipy import integrate, stats

import uqlib as uq
from uqlib.book import page

# %% tags=["hide-input"]
page.require("sensitivity", sensitivity, 1, 10)
page.require("uptake", uptake, 0, 2)
page.start(profile)
stream = page.streams(seed, "weather", "pause")
blue, red, green, orange = uq.plots.COLOURS[:4]
page.numbers("g", sensitivity=sensitivity, uptake=uptake)

# %% [markdown]
# ## The record to be explained
#
# *Weather* is the state of the air on a given day. *Climate* is its distribution: the means, spreads and extremes over some
# decades. The best-known summary of climate is the temperature of the surface, averaged over the globe and over a year.
#
# It is reported as an *anomaly*, the difference from its mean over a fixed period, called the *baseline*. A thermometer on
# a hill reads lower than one in the valley, but the two rise and fall together, so changes are known much better than
# levels. Our baseline is 1850–1900, the usual stand-in for *pre-industrial* times. Temperatures are in kelvins (K), which
# count from absolute zero, −273.15 °C. A change of 1 K is a change of 1 °C.
#
# We keep each record as a pandas `Series`, which is an array labelled by year. `.loc[1850:1900]` picks those years, with both
# ends, and arithmetic between two series matches their years.


# %%
BASE_START, BASE_END = 1850, 1900


def anomaly(series):
    return series - series.loc[BASE_START:BASE_END].mean()


def recent_mean(series):
    return series.loc[2011:2020].mean()


record = uq.datasets.load("temperature").to_dataframe()
observed = anomaly(record.temperature)
page.numbers(".1f", warming_so_far=recent_mean(observed))

# %% tags=["hide-input"]
warming_label = f"warming since {BASE_START}–{BASE_END} (K)"
fig, ax = plt.subplots(figsize=(5.5, 2.8))
band = observed - 2 * record.sd, observed + 2 * record.sd
ax.fill_between(observed.index, *band, color="0.82", lw=0)
ax.plot(observed, "k", lw=1)
ax.axhline(0, color="0.5", lw=0.6)
ax.set(xlabel="year", ylabel=warming_label)
page.figure(fig, "record", "substitute")

# %% [markdown]
# <a id="fig-record" title="A jagged line that is level until 1910, rises until 1940, pauses, and climbs steadily after 1975 to about 1.2 K. Its band of error narrows with time."></a>
# **Figure 0b.1.** The global surface temperature in the HadCRUT5 record, with two standard deviations of its measurement error.
#
# The decade 2011–2020 was <span data-n="warming_so_far">1.1</span> K above the baseline. There are three things to explain:
# the rise, the pause in the middle of the twentieth century, and the jumps from year to year, which lately are far larger
# than the errors of measurement.
#
# ## The energy budget
#
# ### Sunlight in, infrared out
#
# The Earth gains energy as sunlight, and loses it as infrared radiation, the invisible glow of any warm object. Both are
# measured as a *flux*, a flow through each square metre, here in watts (joules a second). Averaged over day and night and
# over the globe, the sunlight is $I = 341.3$ W/m². Clouds, ice and the ground reflect a share $\alpha = 0.30$ of it, called
# the *albedo*, and the rest is absorbed. (These values, and the 288 K below, are those of [Rose (2021)](https://brian-rose.github.io/ClimateLaboratoryBook/ "cite:t rose2021").)
#
# The hotter an object is, the more it radiates. By the *Stefan–Boltzmann law*, a perfect emitter at the temperature $T_e$
# gives off $\sigma T_e^4$, where $\sigma$ is a constant of physics. (This primer uses the physicists' letters, and not
# those of the last one.) A planet that absorbs more than it emits warms up, and
# so emits more, until the two are equal. That state is its *equilibrium*:
#
# <a id="eq-balance"></a>
#
# $$
# (1 - \alpha)\, I = \sigma T_e^4 .
# \tag{0b.1}
# $$

# %%
SUNLIGHT = 341.3  # W/m²
ALBEDO = 0.30
SIGMA = 5.67e-8  # W/m² per K⁴
SURFACE = 288  # the observed mean temperature, in K

absorbed = (1 - ALBEDO) * SUNLIGHT
emitting_temperature = (absorbed / SIGMA) ** 0.25
surface_glow = SIGMA * SURFACE**4
page.numbers(".0f", absorbed=absorbed, T_e=emitting_temperature, glow=surface_glow)

# %% [markdown]
# To shed the <span data-n="absorbed">239</span> W/m² that it absorbs, the Earth must radiate as if it were at
# <span data-n="T_e">255</span> K, or −18 °C. But its surface is at $T_s = 288$ K, or 15 °C, and gives off
# <span data-n="glow">390</span> W/m². Why does so much less than that reach space?
#
# ### The greenhouse effect
#
# The air lets most sunlight through, but some of its gases absorb infrared. These *greenhouse gases* are chiefly water
# vapour, carbon dioxide (CO₂) and methane. They and the clouds catch most of the surface's glow, and radiate in their turn,
# both up and down. What finally escapes comes largely from high in the air, where it is cold, and cold things radiate
# weakly. So the surface must be warmer than $T_e$ for enough to get out. This is the *greenhouse effect*.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.2, 2.9))
ax.axhspan(0, 1, color="#b9a58c", lw=0)
ax.axhspan(2.6, 3.8, color="#d7e9f5", lw=0)
flows = [
    (0.9, 5.2, 3.9, SUNLIGHT, orange, "sunlight"),
    (2.9, 3.9, 5.2, SUNLIGHT - absorbed, orange, "reflected"),
    (8.3, 3.9, 5.2, absorbed, red, "infrared to space"),
]
for place, tail, tip, flux, colour, name in flows:
    shape = {"width": flux / 700, "head_width": flux / 700 + 0.25, "head_length": 0.4}
    ax.arrow(place, tail, 0, tip - tail, color=colour, length_includes_head=1, **shape)
    ax.text(place, 5.35, f"{name}\n{flux:.0f}", ha="center")
shape = {"width": surface_glow / 700, "head_width": 0.8, "head_length": 0.4}
ax.arrow(8.3, 1.1, 0, 1, color=red, **shape)
ax.text(7.7, 1.45, f"infrared from the\nsurface: {surface_glow:.0f}", ha="right")
ax.arrow(0.9, 2.5, 0, -1, color=orange, width=0.3, head_width=0.55, head_length=0.4)
ax.text(1.4, 1.45, "most sunlight\ngets through")
ax.text(5, 3.2, "greenhouse gases and clouds", ha="center", va="center")
ax.text(5, 0.5, f"the surface, at {SURFACE} K", ha="center", va="center")
ax.set(xlim=(0, 10), ylim=(0, 6.3))
ax.axis("off")
page.figure(fig, "budget")

# %% [markdown]
# <a id="fig-budget" title="A sketch of the ground under a layer of air. Above the air, 341 of sunlight arrives, 102 is reflected and 239 leaves as infrared. Below it, the surface sends up 390."></a>
# **Figure 0b.2.** The budget in equilibrium, in W/m². At the top of the atmosphere, what comes in equals what goes out. The
# surface's other exchanges, among them the infrared that the air sends back down, are not drawn.
#
# We can sum up the whole effect in one number. Write the flux that escapes as $\varepsilon \sigma T_s^4$, a share
# $\varepsilon$ of the surface's glow. Now warm the surface and the air by 1 K, and change nothing else. The escaping flux
# grows by its derivative with respect to $T_s$, which is called the *Planck response*:
#
# <a id="eq-planck"></a>
#
# $$
# \lambda_0 = 4 \varepsilon \sigma T_s^3 .
# \tag{0b.2}
# $$

# %%
escaping_share = absorbed / surface_glow
planck = 4 * escaping_share * SIGMA * SURFACE**3
page.numbers(".2f", escaping_share=escaping_share)
page.numbers(".1f", planck=planck)

# %% [markdown]
# With $\varepsilon$ = <span data-n="escaping_share">0.61</span>, each degree of warming sends an extra
# <span data-n="planck">3.3</span> W/m² to space. This is what keeps the climate stable.
#
# ## Forcing, feedback and sensitivity
#
# Add CO₂ to the air, and less infrared escapes. The planet then takes in more than it gives out. An imbalance that is
# imposed in this way, measured before the surface has had time to warm, is a *radiative forcing* $F$. Doubling CO₂ gives
# about 3.71 W/m², and so does each further doubling. That is the value of [Tomassini et al. (2009)](https://doi.org/10.1111/j.1467-9876.2009.00678.x "cite:t tomassini2009"), whose model
# chapter 3 uses; the IPCC's newer one is 3.93.
#
# From here on, $T$ is the *warming* of the surface since the old equilibrium. It is small beside 288 K, so the extra loss
# to space is nearly proportional to it: $\lambda T$, for some constant $\lambda$. What is left of the imbalance is
#
# <a id="eq-imbalance"></a>
#
# $$
# N = F - \lambda T .
# \tag{0b.3}
# $$
#
# Warming stops when $N = 0$, at $T = F/\lambda$. The final warming for doubled CO₂ is the *climate sensitivity*, also
# called the equilibrium climate sensitivity, or ECS. It is the unknown that this book estimates most often:
#
# <a id="eq-sensitivity"></a>
#
# $$
# S = \frac{3.71\ \text{W/m}^2}{\lambda} .
# \tag{0b.4}
# $$

# %%
DOUBLING = 3.71  # W/m²
page.numbers(".1f", planck_only=DOUBLING / planck)

# %% [markdown]
# If $\lambda$ were just the Planck response, $S$ would be <span data-n="planck_only">1.1</span> K, and there would be little
# doubt about it. But warming changes other things, which change the budget in their turn. These are *feedbacks*.
#
# - Warmer air holds more water vapour, which is itself a greenhouse gas. This is the strongest feedback.
# - Snow and ice melt, and uncover darker ground and sea, which absorb more sunlight.
# - Clouds change. They both reflect sunlight and trap infrared, so the sign of their effect is not obvious. It is the
#   most uncertain feedback.
#
# Together they cancel much of the Planck response, so that the planet must warm further to shed the same forcing. What
# remains, $\lambda$, is the *feedback parameter*. Mind the direction: stronger amplifying feedbacks mean a *smaller*
# $\lambda$. From studies of each process, the IPCC puts it at 1.16 W/m² per K, and very likely between 0.51 and 1.81
# [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021"). (It writes these with a minus sign.)
#
# ### Why the doubt has a long tail
#
# That range is symmetric, so let us take it as the middle 90% of a normal distribution. Its ends are the 5% and 95%
# *quantiles*, the values with that much probability below them, which SciPy calls `ppf`. What does it imply for $S$? As $S$ falls when
# $\lambda$ rises, each quantile of $S$ comes from the opposite quantile of $\lambda$.

# %%
feedback_mean, feedback_high = 1.16, 1.81
feedback_sd = (feedback_high - feedback_mean) / stats.norm.ppf(0.95)
feedback_belief = stats.norm(feedback_mean, feedback_sd)
S_low, S_median, S_high = DOUBLING / feedback_belief.ppf([0.95, 0.5, 0.05])
page.numbers(".1f", S_low=S_low, S_median=S_median, S_high=S_high)


# %% tags=["hide-input"]
def draw_tail(centre):
    belief = stats.norm(centre, feedback_sd)
    S = np.linspace(0.5, 12, 400)
    feedback = np.linspace(0, 4, 400)
    high, low = belief.ppf([0.95, 0.05])
    S_density = belief.pdf(DOUBLING / S) * DOUBLING / S**2
    fig, (above, below) = plt.subplots(2, 1, figsize=(5, 3.8), layout="none")
    fig.subplots_adjust(0.12, 0.12, 0.97, 0.98, hspace=0.5)
    panels = [
        (above, feedback, belief.pdf(feedback), feedback, blue),
        (below, S, S_density, DOUBLING / S, red),
    ]
    for ax, values, density, as_feedback, colour in panels:
        inside = (low < as_feedback) & (as_feedback < high)
        ax.plot(values, density, color=colour)
        ax.fill_between(values, density, where=inside, color=colour, alpha=0.3, lw=0)
        ax.set(ylabel="density")
    above.set(xlabel="feedback parameter λ (W/m² per K)", xlim=(0, 4))
    above.set(ylim=(0, 1.1 * belief.pdf(centre)))
    below.set(xlabel="sensitivity S (K)", xlim=(0, 12), ylim=(0, 1.1 * S_density.max()))
    below.set_yticks([])
    above.set_yticks([])
    return fig


centres = sorted({1.0, feedback_mean, 1.5, 2.0, 2.6, round(planck, 1)})
ours = centres.index(feedback_mean)
page.slider(draw_tail, centres, "tail", label="mean of λ", spec=".2f", start=ours)

# %% [markdown]
# <a id="fig-tail" title="Above, a symmetric bell curve for the feedback parameter. Below, the density of the sensitivity, which has a long tail to the right when the bell is near zero, and is a narrow spike when it is far from zero."></a>
# **Figure 0b.3.** A normal belief about $\lambda$, and the belief about $S$ that follows, each with its middle 90% shaded and
# its peak drawn at the same height. Move the mean of $\lambda$ towards the Planck response. Its spread stays the same, but
# the tail of $S$ disappears.
#
# The median of $S$ is <span data-n="S_median">3.2</span> K, and its 90% interval runs from <span data-n="S_low">2.0</span> to
# <span data-n="S_high">7.3</span> K. The reason is the division. Lowering $\lambda$ from 2 to 1.5 adds 0.6 K to $S$, but the
# same step from 1 to 0.5 adds 3.7 K. So high sensitivities are hard to rule out [(Roe and Baker, 2007)](https://doi.org/10.1126/science.1144735 "cite:p roe2007"). When the IPCC adds
# other evidence, such as the climates of the distant past, it finds a best estimate of 3 K, and a very likely range of 2
# to 5 K.
#
# ## The ocean's delay
#
# ### One box
#
# The sensitivity says where warming ends, but not how soon. The imbalance $N$ has to heat something, and 91% of it has gone
# into the ocean [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021"). Wind and waves keep the top of the ocean stirred, so this *mixed layer* warms as
# one body, together with the air. Treat it as a box of water whose *heat capacity* is $C$: the energy needed to warm one
# square metre of it by 1 K. The rate of warming is the imbalance divided by $C$:
#
# <a id="eq-one-box"></a>
#
# $$
# C \frac{dT}{dt} = F - \lambda T .
# \tag{0b.5}
# $$
#
# This is an *energy balance model*. A cubic metre of water takes about 4 million joules per K. We give the box a depth of
# 70 m, which is a layer of 100 m spread over the seven tenths of the globe that is sea. To run the model, step through the
# years, and in each add the year's imbalance divided by $C$.

# %%
YEAR = 365.25 * 24 * 3600  # seconds
WATER = 4e6 / YEAR  # heat capacity of each metre of depth, in W years/m² per K
C = 70 * WATER


def one_box(forcing, S):
    feedback = DOUBLING / S
    T = 0.0
    history = []
    for F in forcing:
        T += (F - feedback * T) / C
        history.append(T)
    return pd.Series(history, forcing.index)


page.numbers(".0f", response_time=C * sensitivity / DOUBLING)

# %% [markdown]
# Each year keeps a share $1 - \lambda/C$ of last year's warming, and adds $F/C$. A series in which each value is a fixed
# share of the last, plus a new input, is called a first-order *autoregression*. Under a constant forcing, the gap to equilibrium shrinks by a
# factor of about 2.7 in each *response time* $C/\lambda$. With $S$ = <span data-n="sensitivity">3</span> K, that is only
# <span data-n="response_time">7</span> years.
#
# ### Two boxes
#
# But the ocean is kilometres deep, and heat leaks slowly down from the mixed layer. So add a second box, with the warming
# $T_d$ and a much larger capacity $C_d$. Heat flows into it in proportion to the difference between the two:
#
# <a id="eq-two-boxes"></a>
#
# $$
# \begin{aligned}
# C \frac{dT}{dt} &= F - \lambda T - \gamma (T - T_d), \\
# C_d \frac{dT_d}{dt} &= \gamma (T - T_d) .
# \end{aligned}
# \tag{0b.6}
# $$
#
# This *two-layer model* is widely used to summarise the full ones [(Geoffroy et al., 2013)](https://doi.org/10.1175/JCLI-D-12-00195.1 "cite:p geoffroy2013"). We choose round values: a
# deep box of 1,000 m, and an *uptake* $\gamma$ of <span data-n="uptake">0.7</span> W/m² per K. The function also returns the
# *ocean heat content*, the energy that both boxes have gained over the whole globe, in the customary unit of 10²² joules.

# %%
C_DEEP = 1000 * WATER
EARTH_AREA = 5.1e14  # m²


def two_boxes(forcing, S, gamma=uptake):
    feedback = DOUBLING / S
    T = T_deep = 0.0
    history = []
    for F in forcing:
        downward = gamma * (T - T_deep)
        T += (F - feedback * T - downward) / C
        T_deep += downward / C_DEEP
        heat = (C * T + C_DEEP * T_deep) * YEAR * EARTH_AREA / 1e22
        history.append((T, T_deep, heat))
    return pd.DataFrame(history, forcing.index, ["surface", "deep", "heat"])


# %% [markdown]
# Our first experiment is to double CO₂ overnight, and wait.

# %%
doubled = pd.Series(DOUBLING, index=range(1, 501))
shallow_run = one_box(doubled, sensitivity)
deep_run = two_boxes(doubled, sensitivity)
page.numbers(".0%", reached=deep_run.surface[50] / sensitivity)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.9))
ax.axhline(sensitivity, color="0.5", ls=":", label="the sensitivity")
ax.plot(shallow_run, color=red, label="one box")
ax.plot(deep_run.surface, color=blue, label="two boxes: surface")
ax.plot(deep_run.deep, color=blue, ls="--", label="two boxes: deep")
ax.set(xlabel="years since CO₂ doubled", ylabel="warming (K)", ylim=(0, None))
ax.legend(loc="lower right")
page.expect(deep_run.surface[100] < 0.98 * shallow_run[100], "there are two speeds")
page.figure(fig, "delay", "simulated")

# %% [markdown]
# <a id="fig-delay" title="One box reaches the sensitivity within about 30 years. With two boxes the surface jumps to about two thirds of it, and then creeps upward for centuries, as the deep box slowly warms."></a>
# **Figure 0b.4.** The response to a sudden doubling of CO₂. Both models are heading for the same equilibrium.
#
# With two boxes there are two speeds. At first the deep box is still cold, so the surface loses $\lambda T$ upward and
# $\gamma T$ downward, and soon levels off near $F/(\lambda + \gamma)$. It can then rise only as fast as the deep box warms,
# which takes centuries. After 50 years it has covered <span data-n="reached">69%</span> of the way. Warming that is still
# under way is called *transient*, and it is the only kind that thermometers have recorded.
#
# ## Running the model through history
#
# ### What has forced the climate
#
# To run the model from 1765, we need the forcing in each year. It is not measured directly, but calculated from records of
# what was in the air. Ours comes from [Meinshausen et al. (2011)](https://doi.org/10.1007/s10584-011-0156-z "cite:t meinshausen2011"), and after 2005 follows a middling forecast. Its nine
# components fall into four groups.
#
# - **Gases** warm. Burning coal, oil and gas has driven a rise in CO₂ of 47% between 1750 and 2019
#   [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021"). Methane, ozone and others add to it.
# - ***Aerosols*** are tiny particles, such as the sulphate from burning coal, and on balance they cool. Their *direct*
#   effect is to scatter sunlight (though soot absorbs it). Their *indirect* effect is to seed more droplets in clouds, and
#   so make them brighter.
# - **Volcanoes** throw sulphate into the *stratosphere*, the dry air above the weather, where it shades the planet for a
#   year or two.
# - **The sun** brightens and dims slightly, in a cycle of about 11 years.

# %%
TODAY = observed.index[-1]  # the record's last year
components = uq.datasets.load("forcing").to_dataframe().loc[:TODAY]
particles = ["sulphate_direct", "aerosol_indirect", "carbonaceous"]
aerosols = components[particles].sum(axis=1)
historical = components.sum(axis=1)
other_forcing = historical - aerosols

# %% tags=["hide-input"]
gases = other_forcing - components.volcanic - components.solar
fig, ax = plt.subplots()
ax.plot(components.volcanic, color="0.5", lw=0.9, label="volcanoes")
ax.plot(components.solar, color=orange, lw=1, label="the sun")
ax.plot(gases, color=red, label="gases")
ax.plot(aerosols, color=blue, label="aerosols")
for name, year in {"Tambora": 1816, "Krakatoa": 1884, "Pinatubo": 1992}.items():
    ax.text(year, components.volcanic[year] - 0.4, name, ha="center", fontsize=9)
ax.set(xlabel="year", ylabel="forcing (W/m²)", ylim=(-3.3, 3.9))
ax.legend(ncols=2, loc="upper left")
page.figure(fig, "forcing", "substitute")

# %% [markdown]
# <a id="fig-forcing" title="The forcing from gases climbs to 3.6 W per square metre, and that from aerosols falls to about minus 0.9. Volcanoes make brief deep spikes, and the sun a small ripple."></a>
# **Figure 0b.5.** The forcing since 1765. That of volcanoes is measured from its long-run mean, so it is slightly positive in
# quiet years.
#
# ### The model beside the observations
#
# We run our two boxes, and also the library's `energy_balance`, the model of chapter 3. It is the same idea with land, two
# hemispheres, and 40 layers of ocean. Heat spreads down through the layers at a rate set by a *diffusivity*, which plays
# the part of our $\gamma$, while a slow *upwelling* of cold water works against it. Having layers, it can report the heat in
# roughly the top 700 m, the part of the ocean that has been measured best.

# %%
our_run = two_boxes(historical, sensitivity)
layered = uq.simulators.energy_balance(historical, sensitivity)
layered_warming = pd.Series(layered.temperature, historical.index)
layered_heat = pd.Series(layered.heat_content, historical.index)
observed_heat = uq.datasets.load("heat_content").heat_content.to_series()


def heat_gain(run):
    return run.heat[2018] - run.heat[1971]  # the years for which the IPCC gives it


misses = (observed - anomaly(our_run.surface)).dropna()
page.numbers(".1f", modelled_so_far=recent_mean(anomaly(our_run.surface)))
page.numbers(".0f", heat_gain=heat_gain(our_run))
page.numbers(".2f", miss_correlation=misses.autocorr())


# %% tags=["hide-input"]
def heat_anomaly(series):
    return series.loc[1955:TODAY] - series.loc[1955:1974].mean()


fig, (above, below) = plt.subplots(2, 1, figsize=(5.5, 5))
above.plot(observed, "k", lw=0.9, label="observed")
measured = observed.index
above.plot(anomaly(our_run.surface)[measured], color=blue, label="two boxes")
above.plot(anomaly(layered_warming)[measured], color=green, ls="--", label="40 layers")
above.set(ylabel=warming_label)
below.plot(heat_anomaly(observed_heat), "k", lw=0.9, label="observed, top 700 m")
below.plot(heat_anomaly(our_run.heat), color=blue, label="two boxes, whole ocean")
below.plot(heat_anomaly(layered_heat), color=green, ls="--", label="40 layers, 700 m")
below.set(xlabel="year", ylabel="heat since 1955–74 (10²² J)")
above.legend()
below.legend()
page.expect(abs(recent_mean(misses)) < 0.35, "this is a good likeness")
page.expect(misses.loc[1905:1915].mean() < -0.1, "It misses the cold years")
page.expect(misses.autocorr() > 0.4, "too warm or too cold for years on end")
page.figure(fig, "history", "substitute", "simulated")

# %% [markdown]
# <a id="fig-history" title="Above, both models follow the observed rise in temperature, dip after eruptions, and end somewhat too warm. Below, the observed heat in the top 700 m rises steadily, the layered model's rises faster, and that of the two boxes' whole ocean faster still."></a>
# **Figure 0b.6.** Two models, neither of them fitted, beside the observed temperature and heat content. In the lower panel, only
# the dashed line is for the same depths as the observations.
#
# For ten lines of code, this is a good likeness. Our model has the slow rise and the dips after eruptions. It has
# a pause in mid-century, when aerosols and volcanoes offset the gases, and a quickening after 1970, when the gases pulled
# ahead. It puts 2011–2020 at
# <span data-n="modelled_so_far">1.3</span> K, against the observed <span data-n="warming_so_far">1.1</span> K. From 1971 to 2018
# it stores <span data-n="heat_gain">53</span> × 10²² J, where the IPCC finds 33 to 55 for the whole planet.
#
# Look also at how it is wrong. It misses the cold years around 1910, and it is too warm or too cold for years on end: one
# year's miss has a correlation of <span data-n="miss_correlation">0.56</span> with the next. A likelihood that took these misses
# to be independent would count the same evidence many times over.
#
# ## Why the record does not settle the sensitivity
#
# It may seem that we need only adjust $S$ until the curves agree. To see the difficulty, solve [(0b.3)](#eq-imbalance) for
# $\lambda$, and put that into [(0b.4)](#eq-sensitivity):
#
# <a id="eq-budget"></a>
#
# $$
# S = 3.71\, \frac{T}{F - N} .
# \tag{0b.7}
# $$
#
# The warming $T$ is well known, at about 1.1 K. The imbalance $N$ is about 0.8 W/m², which we know chiefly from the rise in
# the ocean's heat. The trouble is $F$. The IPCC gives 3.8 W/m² for the gases, but for the aerosols anything from −0.6 to
# −2.0, because their effect on clouds is so hard to measure [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021"). Try both ends. (The sum is rough, since
# these figures are for slightly different years, and we leave out the small forcings.)

# %%
warming, imbalance, gas_forcing = 1.1, 0.8, 3.8
aerosol_range = np.array([-0.6, -2.0])
S_if_weak, S_if_strong = DOUBLING * warming / (gas_forcing + aerosol_range - imbalance)
page.numbers(".1f", S_if_weak=S_if_weak, S_if_strong=S_if_strong)

# %% [markdown]
# If aerosols cool weakly, a large net forcing has produced the warming that we saw, and $S$ is only
# <span data-n="S_if_weak">1.7</span> K. If they cool strongly, a small net forcing has produced the same warming, and $S$ is
# <span data-n="S_if_strong">4.1</span> K.
#
# Could the shape of the whole record tell these two worlds apart? Multiply the aerosols' forcing by an unknown *scale*. The
# model is linear, so its warming is its response to the other forcings, plus the scale times its response to the aerosols.
# For each $S$, the best scale is therefore a regression through the origin.


# %%
def response(forcing, S, gamma=uptake):
    """The modelled warming, in the years and on the baseline of the observations."""
    return anomaly(two_boxes(forcing, S, gamma).surface).loc[observed.index]


def best_scale(S):
    unexplained = observed - response(other_forcing, S)
    cooling = response(aerosols, S)
    return (cooling @ unexplained) / (cooling @ cooling)


def typical_miss(modelled):
    return np.sqrt(np.mean((observed - modelled) ** 2))


# %%
mild, hot = 2, 5  # the ends of the IPCC's very likely range for S
worlds = {S: other_forcing + best_scale(S) * aerosols for S in (mild, hot)}
fits = {S: response(forcing, S) for S, forcing in worlds.items()}
page.numbers(".1f", scale_2=best_scale(mild), scale_5=best_scale(hot))
page.numbers(".2f", miss_2=typical_miss(fits[mild]), miss_5=typical_miss(fits[hot]))

# %% [markdown]
# To see the whole picture, we also try every pair of values on a grid, and keep each year's miss.

# %%
S_grid = np.linspace(1, 8, 71)
scale_grid = np.linspace(0, 2.6, 105)
grid_misses = np.array(  # over (sensitivity, scale, year)
    [
        (observed - response(other_forcing, S)).to_numpy()
        - np.outer(scale_grid, response(aerosols, S))
        for S in S_grid
    ]
)
grid_typical = np.sqrt(np.mean(grid_misses**2, axis=2))  # over (sensitivity, scale)

# %% tags=["hide-input"]
fig, (above, below) = plt.subplots(2, 1, figsize=(5.5, 5.4))
above.plot(observed, "k", lw=0.7, label="observed")
levels = [0.1, 0.125, 0.15, 0.2, 0.3, 0.5]
dated = 2014  # the year of the IPCC's range for the aerosols
aerosol_grid = scale_grid * aerosols[dated]
shading = below.contourf(
    S_grid,
    aerosol_grid,
    grid_typical.T,
    levels,
    colors=plt.cm.Greys([170, 125, 85, 50, 25]),
)
fig.colorbar(shading, label="typical miss (K)")
for S, colour, line in [(mild, blue, "-"), (hot, red, "--")]:
    above.plot(fits[S], color=colour, ls=line, label=f"S = {S} K")
    below.plot(S, best_scale(S) * aerosols[dated], "o", color=colour, ms=8, mec="white")
for end in aerosol_range:
    below.axhline(end, color="k", ls=":")
above.set(xlabel="year", ylabel="warming (K)")
above.legend()
below.set(xlabel="sensitivity S (K)", ylabel=f"aerosols in {dated} (W/m²)")
fitted_aerosols = np.array([best_scale(S) for S in worlds]) * aerosols[dated]
weak, strong = aerosol_range
page.expect((strong < fitted_aerosols) & (fitted_aerosols < weak), "Both lie within")
page.numbers(".1f", cooling_2=fitted_aerosols[0], cooling_5=fitted_aerosols[1])
F_5, T_5 = worlds[hot][dated], two_boxes(worlds[hot], hot).surface[dated]
N_5 = F_5 - DOUBLING / hot * T_5
page.numbers(".2f", F_5=F_5, T_5=T_5, N_5=N_5)
page.expect(N_5 > imbalance, "more than the 0.8")
page.expect(np.ptp([typical_miss(fits[S]) for S in worlds]) < 0.02, "almost equally")
page.expect(recent_mean(fits[hot] - observed) > 0, "runs warm at the end")
page.figure(fig, "ridge", "substitute", "simulated")

# %% [markdown]
# <a id="fig-ridge" title="Above, runs with sensitivities of 2 and 5 K both follow the observed temperature. Below, the settings that fit well form a long curved band, from low sensitivity with weak aerosols to high sensitivity with strong ones."></a>
# **Figure 0b.7.** Above, two very different worlds, each with its best scale for the aerosols. Below, the root mean square miss
# for every pair of values. The dots are those two worlds. The vertical axis is the scale times the aerosols' forcing in 2014, and the
# dotted lines are the IPCC's range for that forcing.
#
# With $S = 2$ K and a scale of <span data-n="scale_2">0.9</span>, the model typically misses by <span data-n="miss_2">0.11</span> K.
# With $S = 5$ K and a scale of <span data-n="scale_5">1.9</span>, it misses by <span data-n="miss_5">0.12</span> K. Those scales make
# the aerosols' forcing in 2014 <span data-n="cooling_2">−0.7</span> and <span data-n="cooling_5">−1.6</span> W/m². Both lie within
# the IPCC's range, and they fit almost equally well, although the sensitive one runs warm at the end.
#
# How did that world reach 5 K, when our rough sum stopped near 4? Our gases are a little weaker than the IPCC's, and here we count
# from the start of the run. In 2014 its forcing is <span data-n="F_5">1.92</span> W/m² and its
# warming is <span data-n="T_5">1.28</span> K. Its imbalance, by [(0b.3)](#eq-imbalance), is <span data-n="N_5">0.97</span> W/m², which is more than the 0.8
# that we put into the sum: we fitted the temperature alone, and let it store too much heat. When $F - N$ is small, so slight a
# change moves $S$ a long way.
#
# As in a
# regression with two collinear predictors, the data fix one combination of the unknowns much better than either alone.
# The likelihood has a *ridge*, and the parameters are
# said to be *confounded*, or poorly *identified*. A likelihood will still prefer one part of the ridge, as the last exercise
# shows. But it does so on the strength of small details in the curves, which is just where a simple model and a calculated
# forcing deserve least trust.
#
# The ocean makes a second ridge. We saw that transient warming is near $F/(\lambda + \gamma)$, so a sensitive climate with a
# fast uptake looks like an insensitive one with a slow uptake. Those two worlds do store different amounts of heat, which is
# why the chapters use the heat content as well as the temperature.
#
# There is a third difficulty, which our model cannot show. It holds $\lambda$ constant, whereas the real feedbacks depend on
# where the surface has warmed, and are expected to amplify more as that pattern evolves. This is the *pattern effect*. The
# IPCC concludes that the record rules out low sensitivities, but cannot by itself rule out high ones.
#
# ## What a full climate model is
#
# Our model has to be told its sensitivity, and knows nothing of rain, winds or places. A *general circulation model*, or
# GCM, tries to work all of these out from physics. It cuts the air and the ocean into a three-dimensional *grid* of cells.
# Each cell holds a few numbers, such as its temperature, its wind or current, and its moisture or salt. Together these are
# the model's *state*. The laws of motion and the conservation of energy and water say what flows between neighbouring cells,
# and the program steps the state forward, as our loop did, but by an hour or less at a time. A model is *coupled* if its air
# and its ocean both move and act on each other.

# %% tags=["hide-input"]
fig, (globe, cell) = plt.subplots(1, 2, figsize=(5.5, 3), width_ratios=[1, 1.1])
angles = np.linspace(-np.pi / 2, np.pi / 2, 60)
for angle in np.radians(np.arange(-90, 91, 15)):
    globe.plot(np.sin(angle) * np.cos(angles), np.sin(angles), color="0.6", lw=0.6)
    globe.plot(np.cos(angle) * np.array([-1, 1]), [np.sin(angle)] * 2, "0.6", lw=0.6)
corner_lat, corner_lon = np.radians([[15, 15, 30, 30], [30, 45, 45, 30]])
globe.fill(np.sin(corner_lon) * np.cos(corner_lat), np.sin(corner_lat), color=red)
globe.set(aspect="equal", title="A grid over the globe")
cell.fill_between([0, 4], 0, 4, facecolor="#eef5fa", edgecolor=red, lw=1.5)
cell.fill_between([0, 4], -2.4, 0, facecolor="#9ccbe8", edgecolor=red, lw=1.5)
cell.hlines([-1.6, -0.8, 1, 2, 3], 0, 4, color="0.6", lw=0.6)
for left in (0.6, 1.8, 3.0):
    puffs = left + np.array([0, 0.2, 0.4]), [1.42, 1.55, 1.42]
    cell.plot(*puffs, "o", color="0.6", ms=9)
for height in (3.5, -0.4):
    cell.annotate("", (4.8, height), (3.3, height), arrowprops={"arrowstyle": "->"})
labels = {3.5: "winds", 2.5: "radiation", 1.5: "clouds", -0.4: "currents"}
for height, label in (labels | {-1.2: "mixing"}).items():
    computed = label in ("winds", "currents")
    place, slant = (4.9, "normal") if computed else (4.2, "italic")
    cell.text(place, height, label, va="center", style=slant)
cell.annotate("", (2, -1.75), (2, -0.65), arrowprops={"arrowstyle": "<->"})
cell.annotate("", (2, 3.05), (2, 1.95), arrowprops={"arrowstyle": "<->"})
cell.text(0.15, 0.35, "air")
cell.text(0.15, -2.15, "ocean")
cell.set(xlim=(-0.1, 6.8), title="One column of cells")
globe.axis("off")
cell.axis("off")
page.figure(fig, "grid")

# %% [markdown]
# <a id="fig-grid" title="Left, a globe ruled into cells, with one marked. Right, that column from the side: layers of air over layers of ocean. Winds and currents cross its walls, while small clouds, radiation and mixing act inside it."></a>
# **Figure 0b.8.** A sketch of a climate model. The flows between columns are computed from the laws of motion. The processes in
# italics are too fine for the grid, and have to be approximated.
#
# ### Why it is slow
#
# Take HadCM3, the British model behind chapter 2 [(Gordon et al., 2000)](../jupyter-book/references.bib "cite:p gordon2000"). Its atmosphere has 96 × 73 columns of 19 cells,
# each about 300 km wide, and a step of half an hour. A century is then nearly two million steps, for each of 133,000 cells,
# before we count the ocean. On the volunteers' home computers that ran it for [Williamson and Blaker (2014)](https://doi.org/10.1137/120900915 "cite:t williamson2014"), 40 years took
# about 28 days. Faster computers do not end the problem, since they are spent on finer grids. Halving the width of the cells
# makes four times as many, and needs steps half as long, so it costs eight times as much.
#
# Nor can an experiment begin at once. A model starts out of balance, and must first be run under constant forcing until it
# stops drifting. This is its *spin-up*, and [Figure 0b.4](#fig-delay) shows why it can take centuries. One copy then carries on
# unchanged, as the *control run*, to be compared with the copies that are forced.
#
# ### Why its parameters are unknown
#
# A cloud may be one kilometre wide, and its droplets a hundredth of a millimetre. A cell of 300 km cannot hold them, and yet
# clouds are the feedback that matters most for our doubt. So the modeller writes a simple rule for their average effect,
# such as "cloud starts to form when the cell's mean humidity passes a threshold". A rule of this kind is a
# *parameterisation*. Others stand for thunderstorms, for the ocean's small eddies, and for the brightness of sea ice.
#
# Each rule has constants, and these are the model's *parameters*. No instrument can measure the threshold, because it
# belongs to the rule and the grid, and not to nature. Our own $\gamma$ is the same: one number, standing for every way in
# which heat gets into the deep sea. A model has tens to hundreds of parameters [(Hankin, 2005)](https://doi.org/10.18637/jss.v014.i16 "cite:p hankin2005"), for which experts
# can give only plausible ranges. Adjusting them until the model resembles the observations is called *tuning* by modellers
# [(Hourdin et al., 2017)](https://doi.org/10.1175/BAMS-D-15-00135.1 "cite:p hourdin2017"), and *calibration* by statisticians. In a GCM the sensitivity is an output, which depends on
# all of these choices.
#
# Even at its best setting, a model is not the Earth, since its rules are approximate and some processes are missing. The
# gap that no tuning can close is its *structural error*, or *discrepancy*.
#
# ## Chaos and internal variability
#
# We have still not explained the jumps from year to year in [Figure 0b.1](#fig-record). Most have no outside cause. The air and the
# ocean fluctuate by themselves, as when the tropical Pacific warms for a year in an *El Niño*. This is *internal
# variability*, as opposed to the *forced response* that our boxes compute.
#
# A GCM has such fluctuations too, although it draws no random numbers. [Lorenz (1963)](../jupyter-book/references.bib "cite:t lorenz1963") showed how that can be,
# with three equations for a fluid that is heated from below. In his model, $x$ is the speed at which the fluid turns over,
# with a sign for its direction, and $y$ and $z$ describe its temperature. We run it twice, with his constants, from starts
# that differ by one part in a million.


# %%
def lorenz(time, state):
    """The rates of change of x, y and z, by which odeint steps them forward."""
    x, y, z = state
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


times = np.linspace(0, 300, 15_001)
first_run = integrate.odeint(lorenz, [5, 5, 20], times, tfirst=True)
second_run = integrate.odeint(lorenz, [5.000005, 5, 20], times, tfirst=True)

# %% tags=["hide-input"]
fig, (above, below) = plt.subplots(2, 1, figsize=(5.5, 4))
early = times <= 30
for run, colour, line in [(first_run, blue, "-"), (second_run, red, "--")]:
    above.plot(times[early], run[early, 0], color=colour, ls=line, lw=1)
    style = {"histtype": "step", "color": colour, "ls": line, "lw": 1.3}
    below.hist(run[:, 0], np.arange(-20, 21, 2), density=True, **style)
above.set(xlabel="time (no units)", ylabel="x", title="Weather: the paths")
below.set(xlabel="x", ylabel="density", title="Climate: their distributions")
gap = abs(first_run[:, 0] - second_run[:, 0])
page.expect(gap[times < 5].max() < 0.1 and gap[early].max() > 10, "and then part")
page.figure(fig, "chaos", "simulated")

# %% [markdown]
# <a id="fig-chaos" title="Above, two oscillating curves lie on top of each other at first, and later swing independently. Below, their histograms are much alike."></a>
# **Figure 0b.9.** Two runs of Lorenz's model. They agree for a while, and then part completely. Over 300 units of time, their
# distributions are much the same.
#
# A tiny difference grows exponentially, until the runs are as unlike as two picked at random. This is *chaos*. It is why we
# cannot forecast the weather on a day next year, and the lower panel is why we may still forecast the climate. A tiny change
# to a parameter has the same effect as one to the start. So a run is best thought of as a signal that varies smoothly with
# the parameters, plus something that behaves like noise. The real record is likewise a single draw, and even a perfect model
# would not match its wiggles.
#
# ## Ensembles and scenarios
#
# An *ensemble* is a set of runs, called its *members*, that differ in some chosen way. There are three kinds, and each
# measures a different doubt.
#
# - An *initial-condition ensemble* runs one model from slightly different starts. Its spread is internal variability.
# - A *perturbed-parameter ensemble* runs one model with different values of its parameters. Most of this book's ensembles
#   are of this kind.
# - A *multi-model ensemble* gathers the models of different laboratories, and so gives a glimpse of structural error. The
#   Coupled Model Intercomparison Project, *CMIP*, has them all run the same experiments. They share ideas and code, so they
#   are not a random sample, and may all be wrong in the same way.
#
# The future also depends on what people emit. That is not given a distribution. Instead the models are run under several
# *scenarios*, and a forecast that is conditional on one is called a *projection*. The Representative Concentration Pathways
# [(Meinshausen et al., 2011)](https://doi.org/10.1007/s10584-011-0156-z "cite:p meinshausen2011") are named after their rough forcing in 2100, from RCP2.6, with deep cuts in emissions, to
# RCP8.5, with very high ones. The newer Shared Socioeconomic Pathways, such as SSP2-4.5, end in the same kind of number.
#
# We can imitate the three ensembles, and the scenarios, with our model. For a scenario, we draw a straight line from today's forcing to its value in 2100.
# Our boxes are not chaotic, so for weather we add independent noise to each year's forcing, of a size that makes the
# temperature wander by about 0.1 K, as the real one does.

# %%
WEATHER_SD = 0.6  # W/m²
future_years = range(TODAY + 1, 2101)


def scenario(forcing_in_2100):
    future = np.linspace(historical[TODAY], forcing_in_2100, len(future_years) + 1)
    return pd.concat([historical, pd.Series(future[1:], future_years)])


def with_weather(forcing, rng):
    return forcing + rng.normal(0, WEATHER_SD, len(forcing))


def project(forcing, S=sensitivity):
    return anomaly(two_boxes(forcing, S).surface)


# %%
rng = stream("weather")
middling = scenario(4.5)
layered_future = uq.simulators.energy_balance(middling, sensitivity).temperature
ensembles = {
    "Weather": [project(with_weather(middling, rng)) for _ in range(10)],
    "Parameters": [project(middling, S) for S in np.linspace(mild, hot, 7)],
    "Models": [
        anomaly(one_box(middling, sensitivity)),
        project(middling),
        anomaly(pd.Series(layered_future, middling.index)),
    ],
    "Scenarios": [project(scenario(2.6)), project(middling), project(scenario(8.5))],
}

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 2, figsize=(5.5, 4.4), sharex=True, sharey=True)
for ax, (name, members) in zip(axes.flat, ensembles.items(), strict=True):
    for member in members:
        ax.plot(member.loc[1950:], color=blue, lw=0.8, alpha=0.8)
    ax.plot(observed.loc[1950:], "k", lw=0.8)
    ax.set(title=name, xticks=[1950, 2000, 2050, 2100])
fig.supxlabel("year")
fig.supylabel(warming_label)
spread = {name: np.ptp(members, axis=0) for name, members in ensembles.items()}
wander = np.std(ensembles["Weather"], axis=0).mean()
page.expect(0.05 < wander < 0.15, "wander by about 0.1 K")
page.expect(
    min(spread["Parameters"][-1], spread["Scenarios"][-1]) > 2 * spread["Weather"][-1],
    "matter far more than the weather",
)
page.figure(fig, "ensembles", "substitute", "simulated")

# %% [markdown]
# <a id="fig-ensembles" title="Four panels of warming to 2100. Runs with different weather form a narrow band of constant width. Runs with different sensitivities fan out. Three models differ moderately. Three scenarios agree until 2022 and then fan out the most."></a>
# **Figure 0b.10.** Four sources of doubt, with the observations in black. The panels vary the weather; $S$, from 2 to 5 K; the
# model, among one box, two boxes and 40 layers; and the forcing in 2100, among 2.6, 4.5 and 8.5 W/m². These are
# illustrations, and not forecasts.
#
# The band of weather keeps its width, while the other spreads grow. For the next few years the scenario hardly matters, but
# by 2100 it and the parameters matter far more than the weather. [Hawkins and Sutton (2009)](https://doi.org/10.1175/2009BAMS2607.1 "cite:t hawkins2009") make this comparison with real
# models. The doubts also have different remedies. Observations can narrow the parameters, the scenario is a choice, and the
# weather of 2100 will stay unknown until it comes.
#
# ## Beyond the global mean
#
# ### The Atlantic overturning
#
# Sea water is denser when it is colder or saltier. In the Atlantic, warm salty water flows north near the surface. Towards
# Greenland it gives up its heat to the air, grows dense, sinks, and returns south at depth. This loop is the *Atlantic
# Meridional Overturning Circulation*, or *AMOC* ("meridional" means north–south). Its strength is measured in *sverdrups*:
# 1 Sv is a million cubic metres a second. It carries nearly 90% of the heat that the ocean moves north across 26°N in the
# Atlantic, where an array of moored instruments, RAPID, has watched it since 2004 [(Williamson and Blaker, 2014)](https://doi.org/10.1137/120900915 "cite:p williamson2014").
#
# Is it weakening? We fit a line to the measurements. To see how steep a line chance alone can give, we also fit one to every
# stretch of the same length in a model's control run.

# %%
amoc = uq.datasets.load("rapid").amoc.to_series()
amoc_trend = 10 * np.polyfit(amoc.index, amoc, 1)[0]  # Sv a decade

control = uq.datasets.load("overturning").standard_amoc.to_numpy()
stretches = np.lib.stride_tricks.sliding_window_view(control, len(amoc))
chance_trends = 10 * np.polyfit(np.arange(len(amoc)), stretches.T, 1)[0]
as_steep = np.mean(abs(chance_trends) >= abs(amoc_trend))
page.numbers(".0f", amoc_mean=amoc.mean(), amoc_years=len(amoc))
page.numbers(".1f", amoc_fall=-amoc_trend)
page.numbers(".0%", as_steep=as_steep)

# %% tags=["hide-input"]
fig, (sketch, ax) = plt.subplots(2, 1, figsize=(5.2, 4.4))
sketch.fill_between([0, 10], 0, 4, color="#d7e9f5", lw=0)
legs = [
    ((1, 3.3), (8.8, 3.3), red),
    ((9, 3.2), (9, 0.8), blue),
    ((8.8, 0.7), (1, 0.7), blue),
    ((8.3, 3.6), (8.3, 5), orange),
]
for tail, tip, colour in legs:
    arrow = {"arrowstyle": "-|>", "color": colour, "lw": 2.5}
    sketch.annotate("", tip, tail, arrowprops=arrow)
sketch.text(1, 2.6, "warm, salty water flows north")
sketch.text(1, 1.05, "cold, deep water returns")
sketch.text(8.8, 1.8, "sinks", ha="right")
sketch.text(8.05, 4.35, "heat to the air", ha="right")
sketch.set(xlim=(0, 10), ylim=(0, 5), yticks=[])
sketch.set_xticks([1, 9], ["tropics", "Greenland"])
sketch.spines[:].set_visible(False)
ax.plot(amoc, "ko-", lw=1)
ax.plot(amoc.index, np.polyval(np.polyfit(amoc.index, amoc, 1), amoc.index), "--")
ax.set(xlabel="year", ylabel="AMOC at 26°N (Sv)", xticks=range(2005, 2024, 3))
page.expect(as_steep > 0.05, "too short to tell")
page.figure(fig, "amoc", "substitute")

# %% [markdown]
# <a id="fig-amoc" title="Above, a section of the Atlantic, with arrows north at the surface, down near Greenland, and south at depth. Below, 19 yearly values between 15 and 19 sverdrups, with a dip in 2009 and 2010 and a slight downward trend."></a>
# **Figure 0b.11.** A sketch of the overturning, and its yearly means as RAPID measured them, with their least-squares line.
#
# Warming, rain and melting ice all make the northern water lighter, so that less of it sinks. A weaker flow then brings less
# salt north, which makes the water lighter still. This feedback raises the fear of a *tipping point*, past which the decline
# would sustain itself. The IPCC finds it very likely that the AMOC will weaken this century, but the evidence gives it only "medium confidence"
# that it will not collapse abruptly. A collapse would shift the tropical rains south, weaken the African and Asian monsoons,
# and dry Europe [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021").
#
# The measured flow averages <span data-n="amoc_mean">17</span> Sv, and its line falls by <span data-n="amoc_fall">0.9</span> Sv a
# decade. Is that the start of the decline? A control run tells us what internal variability can do alone. We took one of
# 1,000 years from chapter 2's small chaotic model, which was tuned to vary like HadCM3. Among its stretches of
# <span data-n="amoc_years">19</span> years, <span data-n="as_steep">20%</span> have a trend at least as steep, up or down. If
# the real ocean varies as much, the record is too short to tell a decline from a wiggle.
#
# ### Maps of the ocean's heat
#
# Heat does not enter the ocean evenly. Where light, warm water lies on much denser water, the two resist mixing, and the
# ocean is said to be strongly *stratified*. Where the difference is small, heat can go deep, unless ice or a shallow floor stops it. A map of the warming might
# therefore say more about a model's parameters than the global total does. Here is the real ocean's stratification, and the
# warming that chapter 4's simple model computes from it. That is summed down each column, so its unit is K m: 100 K m could
# be 1 K through 100 m of water, or 0.1 K through 1,000 m.

# %%
ocean = uq.datasets.load("ocean_grid")
warming_map = uq.simulators.ocean_warming([sensitivity]).squeeze()
page.numbers(",", cells=warming_map.size)

# %% tags=["hide-input"]
fig, (above, below) = plt.subplots(2, 1, figsize=(5.5, 4.8))
relative = ocean.stratification / ocean.stratification.median()
uq.plots.cells(ocean.lat, ocean.lon, relative, ax=above, label="× the median", vmax=3)
uq.plots.cells(ocean.lat, ocean.lon, warming_map, ax=below, label="K m", cmap="magma")
above.set(title="Observed stratification")
below.set(title="Simulated warming, 1955–64 to 2000–09")
page.figure(fig, "maps", "substitute", "simulated")

# %% [markdown]
# <a id="fig-maps" title="Two maps of the ocean. Stratification is strongest in the tropics, and weakest in the Southern Ocean and the North Atlantic. The simulated warming is large in broad patches where the stratification is weak and the sea is free of ice."></a>
# **Figure 0b.12.** Where the ocean resists mixing, and where a simple model stores heat in its top 2,000 m. The model has no
# currents, which in the real ocean move much of the heat about. Land and shallow seas are grey.
# [A side study](4b-heat-content.ipynb) downloads the observed map.
#
# The map has <span data-n="cells">6,075</span> cells, but it does not hold that many separate pieces of evidence. It is made of
# broad patches, and a model that is wrong in one cell will be wrong in the same way next door. This is the problem of the
# correlated misses in [Figure 0b.6](#fig-history) again, in space instead of time.
#
# ### Ice and the sea
#
# The sea rose by about 20 cm between 1901 and 2018. It rises because water expands as it warms, and because ice on land
# melts or slides into it. That ice is in mountain *glaciers*, and in the two great *ice sheets*, of Greenland and
# Antarctica. (*Sea ice* is frozen ocean. It already floats, so melting it changes the albedo, but hardly the level.) From
# 1971 to 2018, expansion gave half of the rise, and glaciers and ice sheets about a fifth each [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021").
#
# Like the deep ocean, ice sheets respond over centuries, so the sea will go on rising long after the air stops warming.
# Under very high emissions, the IPCC's likely rise by 2100 is 0.63 to 1.01 m above the level of 1995–2014. But it cannot
# rule out nearly 2 m, because the ways in which an ice sheet might break up are so poorly known [(IPCC, 2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:p ipcc2021").
#
# ## What rests on the answers
#
# In the Paris Agreement, governments undertook to hold warming well below 2 K, and to try for 1.5 K
# [(United Nations, 2015)](https://unfccc.int/process-and-meetings/the-paris-agreement "cite:p paris2015"). Cutting emissions to that end is *mitigation*. Fuller models, which follow the carbon as ours does not, find that warming
# is nearly proportional to all the CO₂ ever emitted. So a limit on warming implies a *carbon budget*, a total that may still be emitted. The IPCC's likely range for
# the warming from each trillion tonnes is 0.27 to 0.63 K. So half a degree of room could mean 0.8 trillion tonnes, or 1.9.
#
# Preparing for the change that does come is *adaptation*. An engineer who sets the height of a sea wall does not want the
# most probable rise, but one that is unlikely to be exceeded. Such a decision rests on the tail of a distribution. If the
# interval is too narrow the wall is overtopped, and if it is too wide the money is wasted. That is why this book keeps
# asking whether a 95% interval really holds the truth 95% of the time.
#
# ## Four statistical problems
#
# We have now met each of the problems that the chapters take up.
#
# 1. **The model is too slow.** The lower panel of [Figure 0b.7](#fig-ridge) tried thousands of settings of just two parameters. A GCM
#    has dozens, and we may afford a few hundred runs. [Chapter 1](1-bacco.ipynb) builds an *emulator*, a fast statistical
#    copy of a model, and calibrates with it.
# 2. **The output is a chaotic series.** An abrupt fall in the AMOC would be part signal and part wiggle, so its chance
#    depends on both. [Chapter 2](2-dynamic.ipynb) emulates whole series, wiggles included.
# 3. **The model is wrong for years at a time.** [Chapter 3](3-forcing.ipynb) adds an unknown forcing that wanders at random,
#    and finds what that does to the estimate of $S$.
# 4. **The observations are a map.** Thousands of correlated errors make the likelihood too costly to compute.
#    [Chapter 4](4-maps.ipynb) uses a cheaper one, and corrects the confidence that it gives.
#
# Two later chapters put the methods to work, on [the sea level](6-sea-level.ipynb) and on [future warming](7-warming.ipynb).
#
# ## What to remember
#
# - A forcing $F$ warms the planet until the extra loss to space, $\lambda T$, cancels it. The sensitivity is
#   $S = 3.71/\lambda$, so a symmetric doubt about the feedbacks gives it a long upper tail.
# - The ocean delays warming, by years in its mixed layer and by centuries at depth.
# - The record confounds the sensitivity with the aerosols' cooling and with the ocean's uptake of heat.
# - A full model is slow. Its parameters stand for what its grid cannot hold, and no setting of them makes it exact.
# - Weather, parameters, the model's structure and the scenario are four different doubts, and an ensemble measures only the
#   ones that it varies.
#
# ## Exercises

# %% [markdown]
# ### Exercise 0b.1
#
# Suppose that the clouds thinned, and the albedo fell from 0.30 to 0.29. With pencil and paper, find the forcing, and the
# final warming if $S = 3$ K. Compare it with doubling CO₂.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The planet absorbs another 1% of the sunlight, and the warming is $F/\lambda = FS/3.71$. One point of albedo is worth
# nearly a doubling of CO₂, which is why small errors in a model's clouds matter so much.

# %% tags=["solution"]
albedo_forcing = 0.01 * SUNLIGHT
print(f"{albedo_forcing:.1f} W/m², and {albedo_forcing * 3 / DOUBLING:.1f} K")

# %% [markdown]
# ### Exercise 0b.2
#
# If CO₂ grows by 1% a year, it doubles in 70 years, and its forcing grows in a straight line. The warming at that moment is
# the *transient climate response*. Find it for sensitivities of 2, 3 and 5 K, and compare it with $3.71/(\lambda + \gamma)$.
# Why does it vary less than $S$ does?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The ocean adds $\gamma$ to the denominator, and so keeps it away from zero however small $\lambda$ is. The formula is close
# because its two errors are small and opposite: the mixed layer lags the forcing, and the deep box has begun to warm. For
# comparison, the IPCC's best estimate is 1.8 K.

# %% tags=["solution"]
ramp = pd.Series(DOUBLING * np.arange(1, 71) / 70)
errors = []
for S in (2, 3, 5):
    transient = two_boxes(ramp, S).surface.iloc[-1]
    formula = DOUBLING / (DOUBLING / S + uptake)
    print(f"S = {S} K: the model gives {transient:.2f} K, the formula {formula:.2f} K")
    errors.append(transient / formula - 1)
page.expect(np.abs(errors) < 0.1, "The formula is close")

# %% [markdown]
# ### Exercise 0b.3
#
# Run 200 members with different weather under the middling scenario. In what share of them is the trend over 2025–2034
# negative? And over 2025–2054? What would a decade without warming prove?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# It would prove little. The forcing rises in every year, yet a good share of the members cool for a decade. Over 30 years
# hardly any do, which is one reason for defining climate over such a span.

# %% tags=["solution"]
rng = stream("pause")
many = [project(with_weather(middling, rng)) for _ in range(200)]
cooling_share = {}
for last in (2034, 2054):
    span = pd.concat(many, axis=1).loc[2025:last]
    cooling_share[last] = np.mean(np.polyfit(span.index, span, 1)[0] < 0)
    print(f"2025–{last}: {cooling_share[last]:.0%} of the members cool")
page.expect(cooling_share[2034] > 0.05 > cooling_share[2054], "hardly any do")

# %% [markdown]
# ### Exercise 0b.4
#
# Aerosols wash out of the air within weeks, so their cooling ends when the pollution does. Take the two worlds of
# [Figure 0b.7](#fig-ridge). From 2023, remove the aerosols, and hold all other forcing at its value in 2022. How warm is each world in
# 2100?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The worlds fitted the past about equally well, but by 2100 the gap between them is several times what it is in 2022.
# The sensitive one had more warming hidden by
# its aerosols, and it also responds more to losing them. A good fit to the record does not make a projection right.

# %% tags=["solution"]
clean_air = pd.Series(other_forcing[TODAY], future_years)
cleaned = {S: project(pd.concat([past, clean_air]), S) for S, past in worlds.items()}
for S, path in cleaned.items():
    print(f"S = {S} K: {path[TODAY]:.1f} K in {TODAY}, {path[2100]:.1f} K in 2100")
apart = cleaned[hot] - cleaned[mild]
page.expect(apart[2100] > 2 * apart[TODAY], "is several times what it is")

# %% [markdown]
# ### Exercise 0b.5
#
# Find the ocean's ridge. Leave the aerosols' scale at 1. For uptakes of 0.3, 0.7 and 1.5 W/m² per K, find the $S$ in
# `S_grid` that fits the temperatures best. Could the temperatures choose among the three? Could the heat gained from 1971 to
# 2018?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# A faster uptake needs a higher sensitivity, and the three fit the temperatures about equally well. But they store very
# different amounts of heat, so the IPCC's range of 33 to 55 × 10²² J does tell them apart. A second kind of observation can
# cut across a ridge that more of the first kind would not.

# %% tags=["solution"]
for gamma in (0.3, 0.7, 1.5):
    errors = [typical_miss(response(historical, S, gamma)) for S in S_grid]
    best_S = S_grid[np.argmin(errors)]
    print(f"γ = {gamma}: S = {best_S:.1f} K, miss {min(errors):.2f} K,", end=" ")
    print(f"heat {heat_gain(two_boxes(historical, best_S, gamma)):.0f}")

# %% [markdown]
# ### Exercise 0b.6
#
# The array `grid_misses` holds each year's miss for each value in `S_grid` and `scale_grid`. With a uniform prior on that
# grid, find a 90% interval for $S$ in two ways. First take the misses to be independent and normal. Then give misses that
# are $k$ years apart the correlation $\rho^k$. Take their standard deviation and $\rho$ from the best fit.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Each likelihood is a multivariate normal density, as in [the first primer](0-primer.ipynb). Summing over the scales
# integrates them out. Independent errors seem to pin $S$ down after all, because 173 small differences in fit add up. Allowing
# for the correlation between neighbouring years widens the interval. Even that one is far narrower than the IPCC's, and is
# not to be believed. It takes as exact the uptake, the other forcings, the shape of the aerosols' history and a constant
# $\lambda$, and its misses are forgotten within a few years, whereas some real ones last for decades.
# The lesson is that the answer
# depends on the statistical model of the misses, which is the subject of chapter 3.

# %% tags=["solution"]
best_misses = pd.Series(grid_misses[grid_typical == grid_typical.min()][0])
years_apart = abs(np.subtract.outer(observed.index.values, observed.index.values))
widths = []
for rho in (0, best_misses.autocorr()):
    errors_model = stats.multivariate_normal(cov=best_misses.var() * rho**years_apart)
    log_likelihood = errors_model.logpdf(grid_misses)
    weights = np.exp(log_likelihood - log_likelihood.max()).sum(axis=1)
    low, high = S_grid[np.searchsorted(weights.cumsum() / weights.sum(), [0.05, 0.95])]
    widths.append(high - low)
    print(f"ρ = {rho:.2f}: S is between {low:.1f} and {high:.1f} K")
page.expect(widths[1] > widths[0], "widens the interval")
page.expect(widths[1] < 0.7 * (hot - mild), "far narrower than the IPCC's")

# %% [markdown]
# ## Further reading
#
# - [Rose (2021)](https://brian-rose.github.io/ClimateLaboratoryBook/ "cite:t rose2021"), *The Climate Laboratory*, is a free textbook in notebooks. It starts from the same energy budget,
#   and goes on to radiation, feedbacks and full models. Read it next for the physics.
# - The *Summary for Policymakers* of [IPCC (2021)](https://www.ipcc.ch/report/ar6/wg1/ "cite:t ipcc2021") states what is known, and how surely. Chapter 7 of that report
#   covers forcing, feedback and sensitivity, and chapter 9 the ocean and the ice.
# - [Geoffroy et al. (2013)](https://doi.org/10.1175/JCLI-D-12-00195.1 "cite:t geoffroy2013") solve the two-layer model exactly, and fit it to 16 full models.
# - [Roe and Baker (2007)](https://doi.org/10.1126/science.1144735 "cite:t roe2007") explain the long tail of the sensitivity in four pages.
# - [Hourdin et al. (2017)](https://doi.org/10.1175/BAMS-D-15-00135.1 "cite:t hourdin2017") describe how modellers tune their models in practice.
# - [Hawkins and Sutton (2009)](https://doi.org/10.1175/2009BAMS2607.1 "cite:t hawkins2009") divide the doubt in a projection among weather, models and scenarios.
