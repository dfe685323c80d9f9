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
# After this page you will be able to take a simulator through the whole workflow: design, run, emulate, check, rule out,
# and calibrate. Replace `simulator` with your own. If your runs are already in a file, [`uqlib emulate`](../jupyter-book/tables.md) does the first half from
# the command line.
#
# **Data.** Everything here is *simulated*.

# %% tags=["parameters"]
seed = 1
profile = "book"  # this notebook has one size
runs = 40

# %% tags=["install", "hide-input"]
# Where uqlib is missing, as on Colab, install it from the book's repository.
import importlib.util
import subprocess
import sys

repository = ""
if getattr(importlib.util.find_spec("uqlib"), "origin", None) is None:
    if not repository:
        raise RuntimeError("Put the address of the book's git repository above.")
    subprocess.check_call([sys.executable, "-m", "pip", "install", f"git+{repository}"])
    importlib.invalidate_caches()

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import uqlib as uq
from uqlib.book import page

page.start(profile)
rng = np.random.default_rng(seed)


# %% [markdown]
# Our simulator has two parameters. The *sensitivity* is the final warming from doubled CO₂, and the *lag* is how many years
# the ocean delays it. CO₂ doubles in 70 years.


# %%
def simulator(sensitivity, lag, years):
    """The warming, in K, after some years of steadily rising CO₂."""
    return sensitivity / 70 * (years - lag * (1 - np.exp(-years / lag)))


# %% [markdown]
# ## 1. Design and run
#
# State a range for each parameter. About ten runs for each one that matters is a fair start. Each of our runs reports
# the warming in four chosen years.

# %%
ranges = {"sensitivity": (1, 6), "lag": (3, 40)}
years = np.array([20, 45, 70, 100])
design = uq.latin_hypercube(runs, ranges, maximin=True, rng=rng)
outputs = pd.DataFrame({f"year {t}": simulator(**design, years=t) for t in years})

# %% [markdown]
# ## 2. Emulate, and check
#
# Fit an emulator for each output, and test it on runs that it has not seen. We hold back the last ten, and test year 70.
# About 95% should lie in their intervals. If far fewer do, try `transform="auto"`, or `nugget="estimate"` for a noisy simulator, or
# make more runs.

# %%
fits = {name: uq.Emulator().fit(design[:-10], outputs[name][:-10]) for name in outputs}
check = fits["year 70"].validate(design[-10:], outputs["year 70"][-10:])
print(f"{check.inside().sum()} of 10 inside; RMSE {check.rmse:.4f} K")

# %% tags=["hide-input"]
page.numbers("d", inside=check.inside().sum())
page.numbers(".4f", rmse=check.rmse)
page.expect(check.rmse < 0.005, "far too small to matter")
page.figure(uq.plots.validation(check, label="warming (K)"), "check", "simulated")

# %% [markdown]
# <a id="fig-check" title="Four diagnostic panels. The predictions lie on the line of equality, and the errors are small."></a>
# **Figure 5.1.** The intervals hold <span data-n="inside">5</span> of the 10 held-out runs. In the last panel, a slope
# steeper than the line means errors larger than the emulator allows for.
#
# Ten runs are a rough check, because the errors of neighbouring runs go together. Look at the size of the errors too.
# Their root mean square is <span data-n="rmse">0.0003</span> K, which is far too small to matter beside observations that are
# good to 0.05 K.

# %% [markdown]
# ## 3. Rule out
#
# Now the observations. Ours come from a sensitivity of 3 K and a lag of 15 years, with a small bias and some noise.
# [History matching](2-dynamic.ipynb) rules out a setting if any output lies more than three standard deviations from its
# observation. That distance is the *implausibility*. Its variance adds the emulator's to two that you state: one for the
# noise, and one for the *discrepancy*, which is how wrong the simulator may be.

# %%
observed = simulator(3, 15, years) + 0.05 + rng.normal(0, 0.05, len(years))
match = uq.HistoryMatch(
    ranges, fits, observed, observation_variance=0.05**2, discrepancy_variance=0.1**2
)
page.numbers(".0%", ruled_out=match.fraction_ruled_out(2048, rng=rng))

# %% tags=["hide-input"]
fig = uq.plots.implausibility(match, points=4096, bins=16, rng=rng)
page.figure(fig, "left", "simulated")

# %% [markdown]
# <a id="fig-left" title="A narrow diagonal band of sensitivity and lag is kept, and the rest is ruled out."></a>
# **Figure 5.2.** <span data-n="ruled_out">90%</span> of the space is ruled out. A higher sensitivity (in K) can be
# traded for a longer lag (in years). Lower left is the share of each cell that is kept. Upper right, with the axes swapped,
# is the least implausibility in it. Grey bars show the share kept along one input.
#
# If nothing is left, the simulator cannot match the observations within the errors that you stated. That is worth
# knowing before you calibrate, since calibration will return a posterior regardless.
#
# ## 4. Calibrate, and predict
#
# Spend new runs where they matter, in what is left. Calibration needs one emulator over both the year and the
# parameters, so put the runs in long form, with a row for each run and year. It is a new emulator, so check it too.


# %%
def long_form(points):
    return points.merge(pd.DataFrame({"years": years}), how="cross")


training = long_form(pd.concat([design[:-10], match.sample(10, rng=rng)]))
testing = long_form(design[-10:])
emulator = uq.Emulator().fit(training, simulator(**training))
long_check = emulator.validate(testing, simulator(**testing))
print(f"{long_check.inside().sum()} of 40 inside; RMSE {long_check.rmse:.4f} K")

# %% tags=["hide-input"]
page.numbers("d", long_inside=long_check.inside().sum())
page.numbers(".4f", long_rmse=long_check.rmse)
page.expect(long_check.rmse < 0.02, "well below the observations' own")

# %% [markdown]
# Its intervals hold <span data-n="long_inside">30</span> of the 40 held-out values, and its error of
# <span data-n="long_rmse">0.0003</span> K is well below the observations' own. Now calibrate with that emulator, as in
# [chapter 1](1-bacco.ipynb). `ranges` gives the parameters θ a uniform prior, and the input that is left, `years`, is $x$. The
# discrepancy has a mean of zero, and changes over some 60 years.

# %%
model = uq.Calibration(
    ranges,
    rho=1,
    noise_variance=0.05**2,
    discrepancy_basis=None,
    discrepancy_variance=0.1**2,
    discrepancy_lengthscales=60,
)
cal = model.fit_with(emulator, years, observed)

# %%
draws = cal.sample(800, warmup=300, chains=2, rng=rng)
page.table(uq.summarise(draws)[["mean", "sd", "low", "high"]], ".1f")
ahead = cal.predict(85, theta=draws)
page.numbers(".2f", predicted=ahead.mean[0], predicted_sd=ahead.sd[0])
page.numbers(".2f", actual=simulator(3, 15, 85) + 0.05)

# %% [markdown]
# In year 85, which was neither run nor observed, the real warming is predicted to be <span data-n="predicted">3.14</span> ±
# <span data-n="predicted_sd">0.26</span> K. The truth is <span data-n="actual">3.05</span> K. Much of that doubt is the emulator's, as the runs report
# nothing between years 70 and 100. So have your runs report whatever you will want to predict.
#
# ## 5. Many outputs at once
#
# A run of a climate model gives whole series and maps. Pass them as they are, as an array, a DataFrame or a DataArray.
# The emulator finds the few patterns in which the runs differ, and emulates how much of each a run has. What the
# patterns leave out is added to each output's variance.

# %%
time = xr.DataArray(np.arange(1, 101), coords={"year": np.arange(1, 101)})


def run_all(points):
    """A series for each row of `points`, with the dimensions run and year."""
    inputs = points.rename_axis("run").to_xarray()
    return simulator(inputs.sensitivity, inputs.lag, time)


few = uq.latin_hypercube(10, ranges, maximin=True, rng=rng)
many = uq.Emulator().fit(few, run_all(few))
held_out = many.validate(design, run_all(design))

# %% tags=["hide-input"]
page.numbers("d", patterns=len(many.components))
page.numbers(".3f", series_rmse=held_out.rmse)
page.numbers(".0%", series_inside=held_out.coverage())

# %% [markdown]
# With only ten runs, <span data-n="patterns">3</span> patterns describe all 100 years. The earlier runs are predicted with a
# root mean squared error of <span data-n="series_rmse">0.022</span> K, and <span data-n="series_inside">100%</span> of their
# values lie in the 95% intervals. If you have no runs to spare, `many.cross_validate()` refits on four fifths of them at
# a time.
#
# Predictions and draws come back with the labels that the outputs had. Here they are in a corner of the space, where
# the emulator is least sure.

# %%
corner = {"sensitivity": 6.0, "lag": 3.0}
prediction = many.predict(corner)
low, high = prediction.interval(0.95)
paths = many.sample(corner, 8, rng=rng)  # dimensions: draw, run, year
page.numbers(".2f", sd_in_year_100=prediction.sd.sel(year=100).item())

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6, 3))
mean = prediction.mean[0]
ax.fill_between(time, low[0] - mean, high[0] - mean, alpha=0.2, label="95% interval")
ax.plot(time, (paths[:, 0] - mean).T, color="C0", lw=0.7, label=["draws"] + 7 * ["_"])
ax.plot(time, simulator(**corner, years=time) - mean, "k--", label="simulator")
ax.set(xlabel="year", ylabel="warming less the predicted mean (K)")
ax.legend(loc="upper left")
page.figure(fig, "series", "simulated")

# %% [markdown]
# <a id="fig-series" title="A band that widens with time, with smooth curves drawn through it, and the simulator's dashed."></a>
# **Figure 5.3.** The emulator's doubt about a whole series, with its mean subtracted. Each draw is a smooth curve, since an error in one year goes
# with an error in the next. That matters for anything computed from several outputs, such as a trend. The corner lies
# outside the box of the runs, where even a good emulator may miss.
#
# History matching takes such a fit too, with observations in the form of one run. Years that are missing are skipped.

# %%
record = xr.DataArray(observed, coords={"year": years}).reindex_like(time)
again = uq.HistoryMatch(
    ranges, many, record, observation_variance=0.05**2, discrepancy_variance=0.1**2
)
page.numbers(".0%", ruled_out_by_few=again.fraction_ruled_out(2048, rng=rng))

# %% [markdown]
# Those ten runs rule out <span data-n="ruled_out_by_few">87%</span> of the space, where thirty ruled out
# <span data-n="ruled_out">90%</span>.
#
# ## What to remember
#
# - Check every emulator on runs that it has not seen, and judge its errors against those of your observations.
# - Rule out before you calibrate. History matching can tell you that nothing fits; calibration cannot.
# - State how wrong the simulator may be. Both methods depend on it.
#
# For a jagged series, a parameter that varies in time, or a large map, see [Which method?](../jupyter-book/choosing.md)
#
# ## Exercises

# %% [markdown]
# ### Exercise 5.1
#
# Suppose that the record had shown no warming after year 45. What does history matching say?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Every setting of this simulator goes on warming, so none can match. That points to the simulator, or to the errors that
# we stated, and not to any parameter.

# %% tags=["solution"]
stalled = np.minimum(observed, observed[1])
errors = {"observation_variance": 0.05**2, "discrepancy_variance": 0.1**2}
failing = uq.HistoryMatch(ranges, fits, stalled, **errors)
print(f"{failing.fraction_ruled_out(2048, rng=rng):.0%} is ruled out")

# %% [markdown]
# ### Exercise 5.2
#
# Carry the posterior of the parameters through the simulator itself, to year 85. Why is the result so much sharper than
# `cal.predict`?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# It leaves out the emulator's doubt between years 70 and 100, which is most of the gap here. It also describes the
# simulator and not reality, as it has no discrepancy. The real warming has a bias of 0.05 K that no parameter explains.

# %% tags=["solution"]
direct = simulator(draws.sensitivity, draws.lag, 85)
print(f"{direct.mean():.2f} ± {direct.std():.2f} K")
