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
# # Your own simulator
#
# You have a slow simulator, some observations, and a question about the future. This page goes the whole way to an
# answer, in six steps: design the runs, emulate them, rule out what cannot be, calibrate, project, and save.
# [Chapter 1](1-bacco.ipynb) built an emulator and a calibration by hand. Here the library does the arithmetic, and we attend
# to the choices that are left to you.
#
# Read it first with our small example. The next cell holds its assumptions, each of which is explained where we first need
# it. <a href="#your-own">The last section</a> then shows how to bring your own observations, runs or simulator.
#
# **Data.** Everything here is *simulated*, unless you give a file of your own.

# %% tags=["parameters"]
seed = 1
profile = "book"  # this notebook has one size
runs = 40  # how many we can afford

sensitivity_low = 1  # the prior range of the sensitivity, in K
sensitivity_high = 6
lag_low = 3  # and that of the lag, in years
lag_high = 40

warming_error = 0.1  # the standard deviation of a modern observation's error, in K
uptake_error = 0.1  # the same for the ocean's uptake of heat, in W/m²
warming_discrepancy = 0.1  # how wrong the simulator may be, in K
uptake_discrepancy = 0.05  # and in W/m²

observations_file = ""  # your own record of warming
own_uptake = 0  # the uptake that goes with that record, in W/m², or 0 if you have none
runs_file = ""  # your own runs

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
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import uqlib as uq
from uqlib.book import page

# %% tags=["hide-input"]
page.start(profile)
experiments = """design sobol observations share map posterior alone stalled left
    ancient test"""
stream = page.streams(seed, *experiments.split())
today, horizon = 70, 150  # the year of doubled CO₂, and the last year of a run
years = xr.Dataset(coords={"year": np.arange(1, horizon + 1)}).year
page.require("runs", runs, 12, whole=True)
page.require("sensitivity_low", sensitivity_low, 0.1, 15)
page.require("sensitivity_high", sensitivity_high, sensitivity_low + 0.1, 20)
page.require("lag_low", lag_low, 0.1, 400)
page.require("lag_high", lag_high, lag_low + 1, 500)
page.require("warming_error", warming_error, 0.001, 10)
page.require("uptake_error", uptake_error, 0.001, 10)
page.require("warming_discrepancy", warming_discrepancy, 0, 10)
page.require("uptake_discrepancy", uptake_discrepancy, 0, 10)
page.require("own_uptake", own_uptake, 0, 10)
if own_uptake and not observations_file:
    raise ValueError(
        "own_uptake goes with your own record. Give observations_file too."
    )


def read_observations(file):
    """The observations, and the standard deviations of the warming's errors."""
    columns = {"year": (1, today), "warming": (-5, 12), "error": (0.001, 10)}
    table = page.own_table(file, columns, optional=["error"], key="year", least=3)
    record = table.assign(error=table.get("error", warming_error)).to_xarray()
    also = {"uptake": own_uptake} if own_uptake else {}
    return {"warming": record.warming} | also, record.error


def read_runs(file):
    """The design, and the outputs of its runs."""
    columns = {"sensitivity": (0, 20), "lag": (0, 500), "rising": (0, 1)}
    series = {f"year_{year}": (-5, 50) for year in years.values}
    table = page.own_table(file, columns | {"uptake": (-10, 10)} | series, least=12)
    counts = table.rising.value_counts()
    if set(counts.index) != {0, 1} or counts.min() < 6:
        raise ValueError(
            "In runs_file, rising must be 1 in six or more runs, and 0 in all the "
            "others, of which there must also be six or more."
        )
    scenario = np.where(table.rising, "rising", "stable")
    values = table[list(series)].to_numpy()
    warmed = xr.DataArray(values, {"run": table.index, "year": years.values})
    made = {"warming": warmed.assign_attrs(units="K"), "uptake": table.uptake}
    return table[["sensitivity", "lag"]].assign(scenario=scenario), made


if observations_file:
    own_observed, own_errors = read_observations(observations_file)
if runs_file:
    own_design, own_outputs = read_runs(runs_file)
runs_kind = "your own" if runs_file else "simulated"  # for the stamps on the figures
kinds = sorted({runs_kind, "your own" if observations_file else "simulated"})

# %% [markdown]
# ## The question
#
# CO₂ has risen steadily for 70 years, and has just doubled. How warm will it be in year 150, if CO₂ now stays where it is? And if it
# goes on rising? In the code, those two years are `today` and `horizon`.
#
# Our simulator has two unknown parameters. The *sensitivity* is the warming that doubled CO₂ brings in the end. The *lag* is how
# many years the ocean delays it, as water takes a long time to heat. A third input, the *scenario*, is not unknown, but ours to
# choose: after year 70, CO₂ is either `"stable"` or still `"rising"`. Each run gives a series, the warming in each year.
#
# You need not follow the formula, which only stands in for a slow program. While CO₂ rises, the warming settles into a straight
# line that runs `lag` years late. To stop the rise in year 70, we subtract an equal rise that starts then.


# %%
def after_a_ramp(sensitivity, lag, years):
    """The warming after so many years of steadily rising CO₂."""
    return sensitivity / today * (years - lag * (1 - np.exp(-years / lag)))


def warming(design):
    """A series for each row of the design, with the dimensions run and year."""
    run = design.rename_axis("run").to_xarray()
    rise = after_a_ramp(run.sensitivity, run.lag, years)
    later_rise = after_a_ramp(run.sensitivity, run.lag, np.maximum(years - today, 0))
    return (rise - later_rise * (run.scenario == "stable")).assign_attrs(units="K")


# %% [markdown]
# Each run also gives one number: the rate at which the ocean takes up heat in year 70. Doubled CO₂ traps 3.7 W/m². A planet that had
# finished warming would send all of that back to space. One that has done two thirds of its warming sends back two thirds, and the
# rest goes into the ocean.


# %%
def uptake(design):
    """The ocean's uptake of heat today, in W/m²."""
    so_far = after_a_ramp(design.sensitivity, design.lag, today)
    return 3.7 * (1 - so_far / design.sensitivity)


# %% [markdown]
# ## 1. Design and run
#
# State a range for each parameter, and list the scenarios. Make each range wide enough to hold every value that you could believe,
# since no later step looks outside it. We allow a sensitivity of <span data-n="sensitivity_range">1 to 6</span> K, and a lag of
# <span data-n="lag_range">3 to 40</span> years.

# %%
ranges = {
    "sensitivity": (sensitivity_low, sensitivity_high),
    "lag": (lag_low, lag_high),
}
inputs = ranges | {"scenario": ["stable", "rising"]}

# %% [markdown]
# The *design* is the list of settings at which we run the simulator. A Latin hypercube spreads them evenly through the ranges, and
# gives half of them to each scenario. About ten runs for each input that matters is a fair start, and we have
# <span data-n="run_count">40</span>. With a real simulator this is the slow step, and nothing after it needs another run. Here are the
# first three settings.

# %%
if runs_file:
    design, outputs = own_design, own_outputs
else:
    design = uq.latin_hypercube(runs, inputs, maximin=True, rng=stream("design"))
    outputs = {"warming": warming(design), "uptake": uptake(design)}
page.table(design.head(3), ".1f")

# %% [markdown]
# ## 2. Emulate, and check
#
# An *emulator* predicts the runs that we did not make, with error bars. Fit one to each kind of output. A series needs no emulator
# for each year. The runs' curves are all much alike, so each is close to their average plus some amounts of a few fixed shapes. The
# library finds those shapes, and emulates the amounts.
#
# The uptake in year 70 cannot depend on what happens afterwards, so its emulator is not given the scenario.

# %%
fits = {
    "warming": uq.Emulator().fit(design, outputs["warming"]),
    "uptake": uq.Emulator().fit(design[list(ranges)], outputs["uptake"]),
}

# %% [markdown]
# Never use an emulator that you have not checked. *Cross-validation* sets aside a fifth of the runs, fits again to the rest, and
# predicts those that it set aside. It does that five times, so every run is predicted by an emulator that has not seen it. The *RMSE* is
# the root mean squared error of those predictions. The uptake is a far simpler output, so it gets the quicker check of leaving out one run at a time.

# %%
check = fits["warming"].cross_validate()
print(f"warming: RMSE {check.rmse:.3f} K; {check.coverage():.0%} in their intervals")
print(f"uptake: RMSE {fits['uptake'].leave_one_out().rmse:.3f} W/m²")

# %% tags=["hide-input"]
page.numbers("s", sensitivity_range="{:g} to {:g}".format(*ranges["sensitivity"]))
page.numbers("s", lag_range="{:g} to {:g}".format(*ranges["lag"]))
page.numbers("d", run_count=len(design))
page.numbers(".0%", inside=check.coverage())
page.numbers(".3f", rmse=check.rmse)
page.expect(
    check.rmse < (own_errors.min() if observations_file else warming_error),
    "smaller than the errors of our observations",
)
fig = uq.plots.validation(check, label="warming")
page.figure(fig, "check", runs_kind)

# %% [markdown]
# <a id="fig-check" title="Three diagnostic panels. The predictions lie on the line of equality, and most standardised errors lie between minus two and two."></a>
# **Figure 5.1.** Above, every year of every run, beside its prediction. Below, each error is divided by the standard deviation that
# the emulator claimed for it, so most should lie in the grey band of ±2. The last panel sorts those errors. Where they climb more
# steeply than the line, they are larger than the emulator allows for.
#
# Ask two things of a check. Is the emulator honest? About 95% of the values should lie in their 95% intervals, and for the warming
# <span data-n="inside">96%</span> do. The years of one run err together, so expect to be a few points off. And is it accurate enough? Its RMSE is
# <span data-n="rmse">0.004</span> K, which is smaller than the errors of our observations will be. If either answer is no, make more runs, or
# give `uq.Emulator` an option. With `transform="auto"` it may emulate the logarithm of the output, and `nugget="estimate"` allows for
# a simulator that is noisy.
#
# A checked emulator can already tell us which observations are worth having, since an output can teach us only about the inputs that
# move it. The total *Sobol index* of an input is the share of an output's variance in which that input has a part, and each year has
# its own. Where two inputs act together, both get the credit, so the shares can add up to more than 1.

# %%
indices = uq.sobol_indices(fits["warming"], inputs, points=256, rng=stream("sobol"))

# %% tags=["hide-input"]
leader = indices.total.idxmax("input")
before_today = indices.total.sel(input="scenario", year=slice(1, today))
page.expect(leader.sel(year=1) == "lag", "The lag rules the first years")
page.expect(leader.sel(year=today) == "sensitivity", "the sensitivity takes over")
page.expect(before_today < 0.02, "The scenario counts for nothing until year 70")
page.figure(uq.plots.sobol(indices), "sobol", runs_kind)

# %% [markdown]
# <a id="fig-sobol" title="Three curves against time. The lag matters most at first, then the sensitivity, and the scenario rises from zero after year 70."></a>
# **Figure 5.2.** Which input matters, and when. The lag rules the first years, and the sensitivity takes over. The scenario counts
# for nothing until year 70, as it should.
#
# ## 3. Rule out
#
# Now the observations. To be able to mark our answer, we invent a reality. It has a sensitivity of 3 K and a lag of 15 years, which the
# analysis is not told. It also has a slow wobble that the simulator lacks, as no real simulator is perfect.

# %%
truth = pd.DataFrame({"sensitivity": [3.0], "lag": [15.0], "scenario": ["stable"]})
wobble = 0.1 * np.sin(years / 15)
reality = warming(truth)[0] + wobble

# %% [markdown]
# Unless you have given a record of your own, we observe that reality's warming in each of the first 70 years, and measure its uptake
# once. Each observation has a random error. Its standard deviation is <span data-n="warming_error">0.1</span> K for the latest year, and twice
# that for the oldest thermometers. For the uptake it is <span data-n="uptake_error">0.1</span> W/m².

# %%
if observations_file:
    observed, errors = own_observed, own_errors
else:
    rng = stream("observations")
    past = years.sel(year=slice(1, today))
    errors = warming_error * (2 - past / today)
    observed = {
        "warming": reality.sel(year=past) + rng.normal(0, errors),
        "uptake": uptake(truth).item() + rng.normal(0, uptake_error),
    }

# %% [markdown]
# Three things keep an emulator from matching an observation exactly, even at the right parameters. The emulator is not the
# simulator, and it knows by how much. The observation has an error, which whoever made it can tell you. And the simulator is not
# reality. That last gap is the *discrepancy*, and its size is your own judgement of the simulator. We allow standard deviations of
# <span data-n="warming_discrepancy">0.1</span> K and <span data-n="uptake_discrepancy">0.05</span> W/m². The library takes
# an emulator and two variances for each kind of observation.

# %%
error_sd = {"warming": errors, "uptake": uptake_error}
discrepancy_sd = {"warming": warming_discrepancy, "uptake": uptake_discrepancy}

emulators = {name: fits[name] for name in observed}
variances = {
    "observation_variance": {name: error_sd[name] ** 2 for name in observed},
    "discrepancy_variance": {name: discrepancy_sd[name] ** 2 for name in observed},
}

# %% [markdown]
# [History matching](2-dynamic.ipynb) asks which settings could possibly be right. It adds the three variances, and measures how many
# standard deviations each emulated output lies from its observation. That distance is the *implausibility*, and a setting is ruled
# out if it is over 3.
#
# In a long series, even the right setting may miss a year or two by chance. So we excuse one year in every 30, which here makes
# <span data-n="excused">2</span>. A `rank` of 1 would judge the series by its worst year, and a rank of 3 judges it by its third worst.

# %%
rank = {"warming": 1 + len(errors) // 30}
match = uq.HistoryMatch(inputs, emulators, observed, **variances, rank=rank)
ruled_out = match.fraction_ruled_out(2048, rng=stream("share"))

# %% tags=["hide-input"]
page.numbers("g", warming_error=warming_error, uptake_error=uptake_error)
page.numbers("g", warming_discrepancy=warming_discrepancy)
page.numbers("g", uptake_discrepancy=uptake_discrepancy)
page.numbers("d", excused=rank["warming"] - 1)
page.numbers(".0%", ruled_out=ruled_out)
page.expect(ruled_out < 1, "Something is left")
rng = stream("map")
fig = uq.plots.implausibility(match, list(ranges), points=4096, bins=16, rng=rng)
page.figure(fig, "left", *kinds)

# %% [markdown]
# <a id="fig-left" title="A small patch of sensitivity and lag is kept, and the rest is ruled out."></a>
# **Figure 5.3.** <span data-n="ruled_out">94%</span> of the settings are ruled out. Start at the lower left, where the bright cells are the pairs
# of sensitivity and lag that are kept. The upper right has its axes swapped, and shows the least implausibility in each cell, so the best
# settings are blue. The grey bars show the share that is kept at each value of one parameter.
#
# Something is left, so we can go on. If nothing were, the simulator could not match the observations within the errors that we stated. Find
# that out first, since a calibration gives a posterior regardless. And if much were left only because the emulators were rough,
# `match.design(20)` would choose 20 more runs within it.
#
# ## 4. Calibrate
#
# History matching says only yes or no to each setting. Calibration weighs them. Write θ for the pair of parameters, sensitivity and lag.
# We want its *posterior*: the probability of each θ, given the observations.
#
# The call takes the same arguments as before, and the ranges become a uniform prior. The scenario makes no difference to the past, so we
# hold it at either level. Then `sample` draws from the posterior by Markov chains, and warns if they have not settled. In the table, `low`
# and `high` are the ends of a 95% interval.

# %%
prior = ranges | {"scenario": "stable"}
cal = uq.JointCalibration(prior, emulators, observed, **variances)
draws = cal.sample(rng=stream("posterior"))
page.table(uq.summarise(draws)[["mean", "sd", "low", "high"]], ".1f")

# %% [markdown]
# What did that assume? Put all <span data-n="observation_count">71</span> observations in one list $z$, and let $m(\theta)$ be the emulators' means
# for them. Then the likelihood is
#
# <a id="eq-joint"></a>
#
# $$
# z \sim N\big(m(\theta),\; V(\theta) + O + D\big).
# \tag{5.1}
# $$
#
# These are the same three variances as before. But they are now matrices, which also say which errors go together.
#
# - $O$ is for the observations. It has only a diagonal, as each measurement errs alone.
# - $D$ is for the discrepancy. A simulator that is too warm in one year will be too warm in the next, so a long record is worth far
#   less than as many separate observations. How long the discrepancy lasts is learnt from the record.
# - $V$ is for the emulators, and it ties the two kinds of observation together. Emulators that were fitted to the same runs tend to
#   err at the same θ, and an error that they share must not be counted twice.
#
# <details><summary>Two precautions that the library adds</summary>
#
# An emulator is now and then wrong by far more than a normal distribution allows, so its errors are given the heavier tails of a Student-t.
# The library also leaves out each run in turn, and tests how well this likelihood picks out that run's θ. If it proves too sure of itself,
# `sample` raises it to a power below 1, which widens the posterior. [One short file](../jupyter-book/equations/joint.md) holds the equation.
#
# </details>
#
# Was the second kind of observation worth the trouble? Calibrate to each alone, and see.


# %%
def calibrated_to(name, rng):
    its = {kind: {name: variance[name]} for kind, variance in variances.items()}
    only = uq.JointCalibration(prior, {name: fits[name]}, {name: observed[name]}, **its)
    return only.sample(rng=rng)


rng = stream("alone")
alone = {name: calibrated_to(name, rng) for name in observed}

# %% tags=["hide-input"]
clouds = {f"{name} alone": some for name, some in alone.items()}
if len(observed) > 1:
    clouds["both"] = draws
fig, ax = plt.subplots(figsize=(5.2, 3.4))
for (name, some), style in zip(clouds.items(), ["C0o", "C2^", "k."], strict=False):
    thinned = some.isel(draw=slice(None, None, 5)).to_dataframe()
    ax.plot(thinned.lag, thinned.sensitivity, style, ms=3, mew=0, alpha=0.6, label=name)
if "your own" not in kinds:
    ax.plot(truth.lag, truth.sensitivity, "C1P", ms=9, mec="white", label="truth")
ax.set(xlabel="lag (years)", ylabel="sensitivity (K)")
ax.set(xlim=ranges["lag"], ylim=ranges["sensitivity"])
legend = fig.legend(loc="outside upper center", ncols=4, columnspacing=0.8)
for handle in legend.legend_handles:
    handle.set(markersize=8, alpha=1)

by_warming = float(alone["warming"].sensitivity.std())
by_both = float(draws.sensitivity.std())
page.numbers("d", observation_count=sum(np.size(each) for each in observed.values()))
page.numbers(".2f", by_warming=by_warming, by_both=by_both)
page.expect(by_both < 0.8 * by_warming, "Together they leave only the crossing")
page.figure(fig, "records", *kinds)

# %% [markdown]
# <a id="fig-records" title="Three clouds of points. The warming leaves a sloping band, the uptake an upright one, and both together a small patch where they cross."></a>
# **Figure 5.4.** Draws from each posterior, over the whole of the prior's ranges. A cross marks the truth, if it is known.
#
# The warming alone leaves a sloping band: a sensitive climate with a long lag has warmed as much as a mild one with a short lag. The
# uptake alone fixes the lag, and says nothing of the sensitivity. Together they leave only the crossing, and the sensitivity's
# standard deviation falls from <span data-n="by_warming">0.41</span> to <span data-n="by_both">0.17</span> K.
#
# Before you believe a posterior, see whether it fits. The *misfit* is the typical gap between a kind of observation and the calibrated
# emulator, in standard deviations. It should be about 1 or less. If it is far more, or if two kinds of observation want different
# parameters, `sample` warns. The column `outputs` counts the observations.

# %%
page.table(cal.misfit(draws)[["outputs", "misfit"]], ".1f", outputs="d")

# %% [markdown]
# ## 5. Project
#
# Now for the question. A *projection* is a forecast under a stated scenario. `project` carries each draw of θ through an emulator, and `at`
# chooses the scenario. We want to know what reality will do, and not only the simulator, so we ask for the discrepancy to be added.

# %%
stable = cal.project(fits["warming"], draws, of="reality")
rising = cal.project(fits["warming"], draws, at={"scenario": "rising"}, of="reality")
level = 0.9
for name, projection in {"stable": stable, "rising": rising}.items():
    low, high = (end.sel(year=horizon) for end in projection.interval(level))
    print(
        f"{name}: {low:.1f} to {high:.1f} K in year {horizon}, with {level:.0%} chance"
    )

# %% tags=["hide-input"]
fig = uq.plots.projection(stable, label="warming", level=level)
if observations_file:
    page.numbers("s", true_150="not known")
else:
    fig.axes[0].plot(years, reality, "k--", lw=1, label="truth")
    fig.axes[0].legend()
    page.numbers("s", true_150=f"{reality.sel(year=horizon):.1f} K")
sd_70, sd_150 = stable.sd.sel(year=[today, horizon]).values
page.numbers(".2f", sd_70=sd_70, sd_150=sd_150)
page.expect(sd_70 < sd_150, "The band is narrowest where there are observations")
page.figure(fig, "projection", *kinds)

# %% [markdown]
# <a id="fig-projection" title="A wide prior band of warming against time, with a narrow posterior band inside it that follows the observations and then levels off."></a>
# **Figure 5.5.** Warming if CO₂ stays at twice its old level, before the observations (grey) and after them (blue). The truth in year 150 is
# <span data-n="true_150">2.9 K</span>.
#
# The band is narrowest where there are observations: its standard deviation is <span data-n="sd_70">0.06</span> K in year 70, and
# <span data-n="sd_150">0.18</span> K in year 150. That is because the observations tell us about more than θ. They also show how the emulator and
# the simulator err in those years, and `project` corrects for that.
#
# The later years all rise and fall together with θ. So a truth that leaves the band tends to stay outside for decades, and you should count such a
# stretch as one miss, and not as many.
#
# A projection is made of whole simulated futures, its `draws`. A band says nothing of how two years go together, so put any further question
# to the draws. How much more will it warm, after CO₂ has stopped rising?


# %%
def still_to_come(series):
    return series.sel(year=horizon) - series.sel(year=today)


more = still_to_come(stable.draws)
print(f"{more.mean():.2f} ± {more.std():.2f} K")
if not observations_file:
    print(f"really {still_to_come(reality):.2f} K")

# %% [markdown]
# The ± is one standard deviation. Our observations are one noisy record, so expect the truth to lie within about two of those. Try
# another `seed`, and see how the answer moves. The last exercise tests the intervals on more than one truth.

# %% [markdown]
# ## 6. Save
#
# Save the answer for others as netCDF, the usual format for climate data, which keeps its units, quantiles and draws. Save the calibration for
# yourself: it holds its emulators and observations, so another projection needs no more runs. `uq.load` opens it, and `xr.load_dataset` the other two.

# %%
with tempfile.TemporaryDirectory() as scratch:  # use a folder of your own
    folder = Path(scratch)
    rising.to_netcdf(folder / "rising.nc")
    draws.to_netcdf(folder / "draws.nc")
    cal.save(folder / "calibration.npz")

# %% [markdown]
# <a id="your-own"></a>
#
# ## Bringing your own problem
#
# **Other assumptions.** Change a range or the size of an error in the first cell, and run every cell again.
# [Rerunning](../jupyter-book/rerunning.md) shows how to do that from the command line, which also rewrites the numbers in the text.
#
# **Your own observations.** Set `observations_file` to the path of a table, such as a CSV file, with a row for each of three or more years.
# They may have gaps, and come in any order. If you have measured the uptake too, give it as `own_uptake`. Otherwise the warming is used alone.
#
# | column | what it holds |
# |---|---|
# | `year` | From 1 to 70, counted from when CO₂ began to rise |
# | `warming` | The change in temperature since then, in K |
# | `error` | Its standard deviation, in K. Without this column, every year gets `warming_error`. |
#
# **Your own runs.** If another model has answered the same question, set `runs_file` to a table with a row for each run, and at least six runs in each
# scenario. Keep the ranges in the first cell within those that your runs cover.
#
# | column | what it holds |
# |---|---|
# | `sensitivity`, `lag` | The run's parameters, in K and in years |
# | `rising` | 1 if CO₂ goes on rising after year 70, and 0 if it is stable |
# | `uptake` | The ocean's uptake of heat in year 70, in W/m² |
# | `year_1` to `year_150` | The warming in each year, in K |
#
# **Another simulator altogether.** Edit a copy of this page. Put your parameters in `ranges`, your runs in `design` and `outputs`, and your
# observations and their errors in step 3. The calls to the library keep their form, and only the names in them and in the figures change. A map is one more entry in
# `fits` and in `observed`, as the [manual](../jupyter-book/joint.md) shows. For a jagged series, or a parameter that varies in time, see
# [Which method?](../jupyter-book/choosing.md) To emulate and check any table of runs without writing code, use
# [`uqlib emulate`](../jupyter-book/tables.md).
#
# ## What to remember
#
# - Check every emulator on runs that it has not seen, and judge its errors against those of your observations.
# - Rule out before you calibrate. History matching can tell you that nothing fits.
# - State how wrong the simulator may be. Every later step depends on it.
# - A second kind of observation can be worth more than many more of the first.
# - Say whether a projection is of the simulator or of reality, and compute with its draws.
#
# ## Exercises

# %% [markdown]
# ### Exercise 5.1
#
# Suppose that the record had shown 2.5 K of warming by year 35, and none since. What does history matching say?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Every setting of this simulator goes on warming, so next to none can match. That points to the simulator, or to the errors that
# we stated, and not to any parameter.

# %% tags=["solution"]
stalled = observed | {"warming": 2.5 * np.minimum(errors.year / 35, 1)}
failing = uq.HistoryMatch(inputs, emulators, stalled, **variances, rank=rank)
share = failing.fraction_ruled_out(2048, rng=stream("stalled"))
print(f"{share:.0%} is ruled out")
page.expect(share > 0.99, "next to none can match")

# %% [markdown]
# ### Exercise 5.2
#
# Draw settings from what the history match leaves, with `match.sample`, and project the warming over them with `match.project`. Compare
# its spread in year 150 with the calibration's. Why do they differ?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The history match's is wider. It keeps a setting that misses by nearly three standard deviations, and counts it as much as one that
# fits perfectly. The posterior gives such a setting about a hundredth of the weight. In return, history matching has assumed less.

# %% tags=["solution"]
if ruled_out < 1:
    left = match.sample(500, at={"scenario": "stable"}, rng=stream("left"))
    matched = match.project(fits["warming"], left, of="reality")
    by_match, by_posterior = (p.sd.sel(year=horizon) for p in (matched, stable))
    print(
        f"sd {by_match:.2f} K from the match, {by_posterior:.2f} K from the posterior"
    )
    page.expect(by_match > by_posterior, "The history match's is wider")
else:
    print("The history match left nothing to project.")

# %% [markdown]
# ### Exercise 5.3
#
# A third kind of observation arrives: an estimate of the sensitivity itself from ancient climates, of 5.8 ± 0.1 K. Add it to the
# calibration. Would you publish the result?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Every observation needs an emulator, so we fit one to the logarithm of the sensitivity. A small error in a logarithm is a relative error,
# which here is 0.1 in 5.8.
#
# Do not publish. The posterior is narrow, but it is a compromise between observations that contradict each other, so at least one stated error
# is too small. The warning says who disagrees, but not who is wrong: that is a question about the science.

# %% tags=["solution"]
estimate, its_sd = 5.8, 0.1
ancient = uq.Emulator().fit(design[list(ranges)], np.log(design.sensitivity))
extra = {"observation_variance": (its_sd / estimate) ** 2, "discrepancy_variance": 0}
with warnings.catch_warnings(record=True, action="always") as caught:
    three = uq.JointCalibration(
        prior,
        emulators | {"ancient": ancient},
        observed | {"ancient": np.log(estimate)},
        **{kind: variances[kind] | {"ancient": extra[kind]} for kind in variances},
    )
    three.sample(rng=stream("ancient"))
said = str(caught[-1].message) if caught else "There is no warning."
print(textwrap.fill(said.split(" Calibrate")[0], 88))
page.expect("want different parameters" in said, "The warning says who disagrees")

# %% [markdown]
# ### Exercise 5.4
#
# How would you know that this calibration's intervals can be trusted, if you did not know the truth? Try `cal.perfect_model_test`.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# It holds out some runs of the calibration's scenario, pretends that each in turn is reality, adds errors like those that we stated, and calibrates. The intervals
# should hold the run's own parameters 95% of the time. A few runs keep this page quick. In earnest use dozens, and hold them
# out in several groups, or `folds`.
#
# But the prior's intervals would hold them too, so we must also ask whether anything was learnt. In the table, `width` is that of the
# intervals, and `score` is a typical distance from the truth. Both are shares of the runs' range, and should be well below the prior's.
# The test checks the emulators and the sampler. It cannot check what we said of the discrepancy.

# %% tags=["solution"]
truths = min(6, (design.scenario == prior["scenario"]).sum() // 2)
test = cal.perfect_model_test(truths, folds=1, rng=stream("test"), draws=250)
held = test.intervals.inside
print(f"{held.sum()} of {len(held)} intervals hold the truth")
page.table(test.scores, ".2f")

# %% [markdown]
# ## Where to go next
#
# Here we knew the truth. [Chapter 6](6-sea-level.ipynb) takes the same steps with a real ice sheet model, where nobody does, and
# asks what its answer rests on. [Chapter 7](7-warming.ipynb) shows how to test a calibration on other models before you trust it on the Earth.
