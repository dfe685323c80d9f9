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
#     paper: hankin2005
# ---

# %% [markdown]
# # Emulation and calibration
#
# A [climate model](0b-climate.ipynb) is a program that divides the air and the ocean into boxes, and works out how heat
# and water move between them. Clouds and eddies are smaller than any box, so the model replaces them by simple rules,
# and those rules contain *parameters*: numbers, such as how fast eddies mix heat, that nobody can measure directly. Other
# values give another climate, and another forecast. We would like to try many thousands of values, and keep those that
# agree with what has been observed. But one run of the model can take a day on a large computer, so we can afford only a
# few dozen.
#
# This chapter follows [Hankin (2005)](https://doi.org/10.18637/jss.v014.i16 "cite:t hankin2005") in solving that
# problem, and has three parts. Each of their seven sections is meant for one sitting.
#
# 1. **Emulating.** An *emulator*, also called a *surrogate*, is a fast statistical model of the slow one. It predicts
#    the runs that were not made from those that were, and says how far to trust each prediction. You will write one,
#    learn what decides its error bars, and check it against fresh runs.
# 2. **Using an emulator.** You will find how uncertain an output is, and which input is to blame.
# 3. **Calibrating.** *Calibration* is learning the parameters from observations. You will write their likelihood,
#    allowing that both the emulator and the model are imperfect, and learn to tell when the answer is more certain than it
#    should be.
#
# We lean on the [primer](0-primer.ipynb) throughout, and above all on its section about conditioning a normal
# distribution.
#
# **Data.** The small examples are *simulated*. Hankin calibrated a climate model called C-GOLDSTEIN, with runs that were
# never published. So we use a *simulated* stand-in, with real temperatures as a *substitute* for his observations. A
# [case study](1b-goldstein.ipynb) emulates the *original* runs that survive.
#
# The next cell holds the choices that you may want to change later, and each is explained where we first need it. The
# climate example can also take <a href="#your-own">observations of your own</a>.

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"
toy_runs = 20  # the size of the emulator's toy problem

# The priors of the small example of warming and forcing.
slope_mean = 0.75  # K per W/m²
slope_sd = 0.2
delta_sd = 0.5  # the size of its discrepancy, in K

# The priors of the climate model, and its observations.
emission_mean = 205  # W/m²
emission_sd = 4
diffusivity_mean = 0.7  # W/m² per K
diffusivity_sd = 0.1
ice_albedo_mean = 0.55  # the share of sunlight that ice reflects
ice_albedo_sd = 0.04
discrepancy_sd = 2  # how wrong the model may be, in °C
discrepancy_length = 30  # in degrees of latitude
observation_sd = 0.5  # each observation's error, in °C
observations_file = ""  # your own, with the columns latitude and temperature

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
from scipy import special, stats

import uqlib as uq
from uqlib.book import page

# %% tags=["hide-input"]
size = page.start(
    profile, toys=(4, 16, 16), draws=(400, 1000, 2000), climate_runs=(24, 30, 100)
)
experiments = """curves toys kernels design spread sobol noise thirty slope problem
    plugged averaged ensemble weigh prior verdict dense offset inputs eight square
    distance delta recheck anova north band belt"""
stream = page.streams(seed, *experiments.split())
blue, red, green = uq.plots.COLOURS[:3]
page.require("toy_runs", toy_runs, 10, whole=True)
page.require("slope_mean", slope_mean, 0.3, 1.3)
page.require("slope_sd", slope_sd, 0.01, 0.5)
page.require("delta_sd", delta_sd, 0.01, 5)
page.require("emission_mean", emission_mean, 190, 220)
page.require("emission_sd", emission_sd, 0.1, 10)
page.require("diffusivity_mean", diffusivity_mean, 0.3, 1.2)
# A wider prior would reach below 0.
page.require("diffusivity_sd", diffusivity_sd, 0.01, diffusivity_mean / 4)
page.require("ice_albedo_mean", ice_albedo_mean, 0.4, 0.7)
page.require("ice_albedo_sd", ice_albedo_sd, 0.001, 0.08)
page.require("discrepancy_sd", discrepancy_sd, 0.01, 20)
page.require("discrepancy_length", discrepancy_length, 1, 180)
page.require("observation_sd", observation_sd, 0.01, 20)

north = 60  # the latitude at which we predict; its observation is held back
if observations_file:
    columns = {"latitude": (-90, 90), "temperature": (-70, 50)}  # °N and °C
    own = page.own_table(observations_file, columns, least=2).sort_values("latitude")
    sites, observed = own[own.latitude != north].to_numpy().T
    if not 1 <= len(sites) <= 100:
        raise ValueError(
            f"observations_file has {len(sites)} rows away from {north}°N, and needs "
            "from 1 to 100. If there are more, average them in belts of latitude."
        )
    held_back = own.temperature[own.latitude == north].mean()  # NaN if there is none
    run_latitudes = np.linspace(min(sites[0], -north), max(sites[-1], north), 12)
    data_kind, site_count = "your own", str(len(sites))
else:
    zonal = uq.datasets.load("zonal_temperature").temperature
    sites = np.array([-51, -35, -17, 1, 17, 35, 51])
    observed = zonal.sel(latitude=sites).to_numpy()
    held_back = float(zonal.interp(latitude=north))
    run_latitudes = [*sites, north]
    data_kind, site_count = "substitute", "seven"


# %% tags=["hide-input"]
def one_climate(latitude, diffusivity):
    setting = {
        "emission": emission_mean,
        "diffusivity": diffusivity,
        "ice_albedo": ice_albedo_mean,
    }
    return uq.simulators.zonal_climate(pd.DataFrame({"latitude": latitude, **setting}))


globe = np.linspace(-90, 90, 91)
fig, (left, right) = plt.subplots(1, 2, figsize=(5.5, 3))
for tried, shade in zip((0.4, 0.5, 0.6, 1.0), (0.45, 0.6, 0.8, 1.0), strict=True):
    colour = plt.cm.Blues(shade)
    left.plot(globe, one_climate(globe, tried), color=colour, lw=1)
    right.plot(tried, one_climate(sites[-1:], tried), "s", color=colour, ms=6)
left.plot(sites, observed, "ko", label="observed")
left.set(title="Four runs", xlabel="latitude (°N)", ylabel="air temperature (°C)")
left.legend(loc="lower center")
right.axhline(observed[-1], color="k", lw=1)
right.annotate("observed", (0.4, observed[-1]), (0, 4), textcoords="offset points")
gap = (0.77, one_climate(sites[-1:], 0.77).item())
right.annotate("?", gap, (-4, -28), textcoords="offset points", color=red, fontsize=18)
right.set(title=f"The same runs at {sites[-1]:g}°N")
right.set(xlabel="mixing of heat (W/m² per K)")
page.numbers("s", site_count=site_count)
page.figure(fig, "problem", "simulated", data_kind)

# %% [markdown]
# <a id="fig-problem" title="Left, four arches of temperature against latitude, among seven observed points. Right, the four runs' temperatures at 51 degrees north rise with the parameter. The observed level lies in a gap between two runs, which is marked by a question mark."></a>
# **Figure 1.1.** The problem. A small climate model, which we pretend is slow, has been run with four values of one unknown
# parameter. Darker runs mix more heat from the equator towards the poles. What would the model give in the gap on the
# right? That is emulation. And which value is the true one, given that no run passes through all <span data-n="site_count">seven</span> observations?
# That is calibration.

# %% [markdown]
# ## Emulating: a Gaussian process by hand
#
# We call any such program a *simulator*. It turns inputs $x$ into an output $\eta(x)$, and for now its parameters simply
# count among the inputs. It is deterministic: the same inputs always give the same output. But until we run it we do not
# know that output, and a Bayesian describes anything unknown by a distribution.
#
# What do we know before any run? Mainly that similar inputs give similar outputs. So let any set of outputs be jointly
# normal, with a correlation that fades as their inputs $x$ and $x'$ move apart:
#
# <a id="eq-correlation"></a>
#
# $$
# c(x, x') = \exp\Big\{-\sum_k \Big(\frac{x_k - x'_k}{\ell_k}\Big)^2\Big\}.
# \tag{1.1}
# $$
#
# Such a distribution over whole functions is a *Gaussian process*, or GP, and its correlation function $c$ is its
# *kernel*. This kernel is called *Gaussian*, or *squared exponential*. The sum runs over the inputs, and $\ell_k$ is the
# *length scale* of input $k$. Move that input by one length scale and the correlation falls to 0.37; move it by two, and
# hardly any is left.
#
# Our first simulator has one input, and is cheap, so that we can see how well we do. For now we suppose that every output
# has a prior mean of 0 and a variance of 1, and that the length scale is 0.2.

# %%
grid = np.linspace(0, 1, 150)  # the inputs at which we draw curves
guessed_length = 0.2


def simulator(x):
    return np.sin(9 * x) + x - 0.5


def correlation(a, b, length=guessed_length):
    """The kernel between each point of a (the rows) and of b (the columns)."""
    distance = np.subtract.outer(a, b)
    return np.exp(-((distance / length) ** 2))


# %% [markdown]
# ### One run, and one new point
#
# Run the simulator once, at 0.53, and call the result $y$. What should we now expect at 0.63? The two outputs are a
# pair of normal variables, each of variance 1, with some correlation $t$. The primer's rule for conditioning says that
# learning the first moves the mean of the second from 0 to $t\,y$, and cuts its variance from 1 to $1 - t^2$. Here and
# throughout, a number after ± is a standard deviation.

# %%
x_one, x_new = 0.53, 0.63
y_one = simulator(x_one)
t_one = correlation(x_one, x_new)
print(f"the run gave {y_one:.2f}, and the correlation is {t_one:.2f}")
print(f"so we predict {t_one * y_one:.2f} ± {np.sqrt(1 - t_one**2):.2f}")
print(f"the simulator would give {simulator(x_new):.2f}")

# %% tags=["hide-input"]
t_along = correlation(x_one, grid)
reach = 2 * np.sqrt(1 - t_along**2)
fig, ax = plt.subplots(figsize=(5.5, 2.7))
ax.fill_between(grid, t_along * y_one - reach, t_along * y_one + reach, alpha=0.2, lw=0)
ax.plot(grid, t_along * y_one, label="mean")
ax.plot(grid, simulator(grid), "--", color=red, label="simulator")
ax.plot(x_one, y_one, "ko", ms=6, label="the run")
ax.errorbar(x_new, t_one * y_one, 2 * np.sqrt(1 - t_one**2), fmt="s", color=blue)
ax.set(xlabel="input $x$", ylabel=r"output $\eta(x)$")
fig.legend(loc="outside upper center", ncols=3)
page.figure(fig, "one_run", "simulated")

# %% [markdown]
# <a id="fig-one_run" title="A wide band around zero is pinched to a point at the one run. A bar a little to its right marks the prediction at 0.63."></a>
# **Figure 1.2.** The prediction at 0.63 (the square), and the same calculation at every other input, with two standard
# deviations on each side. At the run, the correlation is 1 and no doubt is left. Two length scales away, the run has told
# us nothing.
#
# ### Seven runs
#
# That is already an emulator. With $n$ runs, $y$ becomes a vector, and so does $t$, which holds the new point's
# correlation with each run. One thing is new. Two runs that lie close together tell us nearly the same thing, and must not
# be counted twice. So we need the matrix $A$ of correlations *among* the runs, whose inverse discounts what they share.
#
# | | one run | many runs |
# |---|---|---|
# | mean | $t\,y$ | $t^\top A^{-1} y$ |
# | variance | $1 - t^2$ | $1 - t^\top A^{-1} t$ |
#
# Predicting in this way is called *Gaussian process regression*, or in geostatistics *kriging*. In the code, `t` has a
# column for each new point of a fine `grid`, and we keep the covariances between those points as well as their variances.

# %%
x = np.array([0.03, 0.15, 0.3, 0.42, 0.53, 0.85, 0.97])
y = simulator(x)

A = correlation(x, x)
t = correlation(x, grid)
mean = t.T @ np.linalg.solve(A, y)
covariance = correlation(grid, grid) - t.T @ np.linalg.solve(A, t)


# %% tags=["hide-input"]
def root(covariance):
    """A Cholesky factor. The small addition keeps rounding from spoiling it."""
    return np.linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance)))


def draw_functions(ax, mean, covariance, rng):
    sd = np.sqrt(np.abs(np.diag(covariance)))
    departures = root(covariance) @ rng.standard_normal((len(grid), 5))
    ax.fill_between(grid, mean - 2 * sd, mean + 2 * sd, alpha=0.2, lw=0)
    ax.plot(grid, mean[:, None] + departures, color=blue, lw=0.8)


rng = stream("curves")
fig, axes = plt.subplots(1, 2, sharey=True)
draw_functions(axes[0], 0 * grid, correlation(grid, grid), rng)
draw_functions(axes[1], mean, covariance, rng)
axes[1].plot(grid, simulator(grid), "--", color=red, label="simulator")
axes[1].plot(x, y, "ko", label="runs")
axes[0].set(title="Before the runs", xlabel="input $x$", ylabel=r"output $\eta(x)$")
axes[1].set(title="After seven runs", xlabel="input $x$")
axes[1].legend()
page.numbers(".2f", widest_sd=np.sqrt(np.diag(covariance).max()))
page.figure(fig, "by_hand", "simulated")

# %% [markdown]
# <a id="fig-by_hand" title="Two panels of five random curves. On the left they wander freely. On the right they all pass through seven points and fan out only in the widest gap."></a>
# **Figure 1.3.** Five functions drawn from the process, with a band of two standard deviations. Each is one guess at
# the whole simulator. After conditioning, every function passes through every run. The standard deviation is zero
# there, and grows to <span data-n="widest_sd">0.52</span> in the gap.

# %% [markdown]
# ### An unknown trend and an unknown variance
#
# A real simulator's output does not have a mean of 0 and a variance of 1. It tends to rise or fall with each input, and it
# comes in units of its own. So give the process a regression for its mean, which we call the *trend*, and a variance
# $\sigma^2$:
#
# <a id="eq-process"></a>
#
# $$
# \eta(x) \sim \mathrm{GP}\big(h(x)^\top \beta,\; \sigma^2 c(x, x')\big).
# \tag{1.2}
# $$
#
# The *basis* $h(x)$ lists the regression's $q$ terms, and $\beta$ holds their coefficients. We take $h = (1, x)$, so
# $\beta$ is an intercept and a slope. The matrix $H$ has a row of $h$ for each run. We know neither $\beta$ nor $\sigma^2$,
# so let us deal with them one at a time.
#
# **Step 1. Suppose that we knew both.** We would subtract the trend from the runs, condition on what is left as before,
# and add the trend back at the new point. The mean would be $h^\top\beta + t^\top A^{-1}(y - H\beta)$, and the variance
# would be $\sigma^2 (1 - t^\top A^{-1} t)$.
#
# **Step 2. Learn the trend.** Finding $\beta$ is a regression of $y$ on $H$, in which the errors have the correlations $A$.
# Ordinary least squares would give $(H^\top H)^{-1} H^\top y$. *Generalised least squares* puts $A^{-1}$ into each product,
# again so that neighbouring runs are not counted twice. With $W = (H^\top A^{-1} H)^{-1}$, the estimate is
# $\hat\beta = W H^\top A^{-1} y$. Under a flat prior, the posterior of $\beta$ is normal, with that mean and the covariance
# $\sigma^2 W$.

# %%
H = np.column_stack([np.ones(len(x)), x])
A_inv = np.linalg.inv(A)
W = np.linalg.inv(H.T @ A_inv @ H)
beta = W @ H.T @ A_inv @ y
print(f"intercept {beta[0]:.2f}, slope {beta[1]:.2f}")

# %% [markdown]
# **Step 3. Pass on the doubt about the trend.** How much does an error in $\beta$ matter to the prediction? Collect the
# terms in $\beta$ in the mean of step 1. It becomes $u^\top\beta + t^\top A^{-1} y$, where $u = h - H^\top A^{-1} t$.
# That is a linear map of the normal variable $\beta$. So we put $\hat\beta$ in the mean, and add $\sigma^2 u^\top W u$
# to the variance.
#
# The vector $u$ is the part of the basis that interpolating between the runs fails to reproduce. At a run it is zero,
# since the run fixes the answer whatever the trend may be. Well away from the runs $t$ is zero and $u = h$, and we are
# back to the error of an ordinary regression line.
#
# **Step 4. Learn the variance.** Fitting $q$ coefficients to $n$ runs leaves residuals with $\nu = n - q$ *degrees of
# freedom*, and their size tells us $\sigma^2$. We give it a prior proportional to $1/\sigma^2$, which favours no unit
# of measurement over another. Take the residuals' sum of squares, weighted by $A^{-1}$ as in step 2. As in the primer, the
# precision $1/\sigma^2$ then has a gamma distribution, whose shape is $\nu/2$ and whose rate is half that sum. One over a gamma
# variable has as its mean the rate, divided by one less than the shape. So the posterior mean $\hat\sigma^2$ is the sum of
# squares over $\nu - 2$. That is a little more than regression's estimate, since $\sigma^2$ might be much larger than it looks.
# As in the primer, averaging a normal distribution over an uncertain variance turns it into a Student-t, whose tails
# are heavier.
#
# The four steps together give
#
# <a id="eq-emulator"></a>
#
# $$
# \begin{aligned}
# \hat\beta &= W H^\top A^{-1} y, \\
# \hat\sigma^2 &= \frac{(y - H\hat\beta)^\top A^{-1} (y - H\hat\beta)}{n - q - 2}, \\
# m^*(x) &= h^\top \hat\beta + t^\top A^{-1} (y - H\hat\beta), \\
# c^*(x, x') &= c(x, x') - t(x)^\top A^{-1} t(x') \\
# &\quad + u(x)^\top W u(x') .
# \end{aligned}
# \tag{1.3}
# $$
#
# The prediction at $x$ is Student-t on $\nu$ degrees of freedom, with the mean $m^*(x)$ and the variance
# $\hat\sigma^2 c^*(x, x)$. Two predictions have the covariance $\hat\sigma^2 c^*(x, x')$. In words, the emulator is a
# regression, plus an interpolation of that regression's residuals. Here it is by hand, at points that reach beyond the
# runs.

# %%
n, q = H.shape
residual = y - H @ beta
sigma2 = residual @ A_inv @ residual / (n - q - 2)

wide = np.linspace(-0.3, 1.4, 200)
t_wide = correlation(x, wide)
h = np.vstack([np.ones(len(wide)), wide])  # like t, a column for each new point
u = h - H.T @ A_inv @ t_wide
m_star = h.T @ beta + t_wide.T @ A_inv @ residual
from_gaps = 1 - np.diag(t_wide.T @ A_inv @ t_wide)
from_trend = np.diag(u.T @ W @ u)
c_star = from_gaps + from_trend

# %% [markdown]
# The library does the same thing: `uq.Emulator` states the assumptions, and `fit` conditions on the runs.
# You can [read its version](../jupyter-book/equations/emulator.md), which has
# the same symbols, and differs mainly in using a Cholesky factor of $A$ in place of its inverse.

# %%
guessed = uq.Emulator(basis="linear", kernel="gaussian", lengthscales=guessed_length)
seven = guessed.fit(x, y)
prediction = seven.predict(wide)
print("The same mean:", np.allclose(prediction.mean, m_star))
print("The same variance:", np.allclose(prediction.sd**2, sigma2 * c_star))

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, figsize=(5.5, 4.2), sharex=True)
uq.plots.band(wide, prediction, ax=top, label="mean")
top.plot(wide, h.T @ beta, ":", color="0.3", label="trend")
top.plot(x, y, "ko")
top.set(ylabel="output")
top.legend(loc="upper center", ncols=2)
parts = {r"$1 - t^\top A^{-1} t$": from_gaps, r"$u^\top W u$, the trend's": from_trend}
bottom.stackplot(wide, *parts.values(), labels=parts, colors=["0.75", green])
bottom.set(xlabel="input $x$", ylabel="$c^*(x, x)$")
bottom.legend(loc="upper center")
page.figure(fig, "trend", "simulated")

# %% [markdown]
# <a id="fig-trend" title="Above, an emulator's mean passes through seven runs and returns to a straight line beyond them, where its band is wide. Below, the variance is almost zero among the runs, has a bump in the gap, and rises at both ends, where the trend's part grows."></a>
# **Figure 1.4.** The emulator's mean $m^*$ with its 95% band (above), and the two parts of its variance (below). Among
# the runs, doubt about the trend hardly matters. Beyond them the mean returns to the trend, and that doubt grows
# without limit.

# %% [markdown]
# ## Emulating: length scales and kernels
#
# Two of our assumptions are still guesses: the length scale, and the form of the kernel. Choices like these, which belong
# to the statistical model and not to the simulator, are called *hyperparameters*. They control the width of the error bars,
# so this section is about choosing them well.
#
# ### The likelihood of a length scale
#
# The runs can tell us about $\ell$. For each value, we ask how probable the outputs $y$ would have been, with $\beta$ and
# $\sigma^2$ integrated out. That is the primer's *marginal likelihood*:
#
# <a id="eq-likelihood"></a>
#
# $$
# p(y \mid \ell) \propto (\hat\sigma^2)^{-\nu/2}\, |A|^{-1/2}\, |W|^{1/2}.
# \tag{1.4}
# $$
#
# The bars are determinants, and the first two factors pull against each other. A longer length scale ties the runs more
# tightly together, so that fewer patterns of output are likely, and each of those gets more probability. That is the
# factor $|A|^{-1/2}$, which grows with $\ell$. But if the actual outputs bend more sharply than such a length scale
# expects, only a huge $\hat\sigma^2$ can explain them, and the first factor shrinks. The last factor allows for having
# fitted the trend.
#
# <details><summary>Deriving the emulator and this likelihood</summary>
#
# Given $\beta$ and $\sigma^2$, the runs are normal, with the mean $H\beta$ and the covariance $\sigma^2 A$. Their
# density has a sum of squares in its exponent. Call its value at $\hat\beta$ the residual sum of squares, $R$. Write
# $y - H\beta$ as the residual $y - H\hat\beta$, less $H(\beta - \hat\beta)$, and multiply out. The cross term vanishes,
# since $\hat\beta$ makes $H^\top A^{-1}(y - H\hat\beta)$ zero. So
#
# <a id="eq-square"></a>
#
# $$
# \begin{aligned}
# &(y - H\beta)^\top A^{-1} (y - H\beta) \\
# &\quad = R + (\beta - \hat\beta)^\top W^{-1} (\beta - \hat\beta).
# \end{aligned}
# \tag{1.5}
# $$
#
# As a function of $\beta$, the density therefore has the shape of a normal one, with the mean $\hat\beta$ and the
# covariance $\sigma^2 W$. That is step 2. Integrating over $\beta$ gives a factor proportional to $\sigma^q |W|^{1/2}$.
# The density began with the factor $\sigma^{-n} |A|^{-1/2}$, so we are left with
#
# <a id="eq-integrated"></a>
#
# $$
# \begin{aligned}
# p(y \mid \sigma^2, \ell) &\propto |A|^{-1/2}\, |W|^{1/2} \\
# &\quad \times \sigma^{-\nu} \exp(-R / 2\sigma^2).
# \end{aligned}
# \tag{1.6}
# $$
#
# Multiply by the prior $1/\sigma^2$. The result says that $1/\sigma^2$ has a gamma distribution, with the shape $\nu/2$
# and the rate $R/2$. The mean of $\sigma^2$ is then $R/(\nu - 2)$, which is step 4. Finally, the integral over
# $\sigma^2$ is the gamma distribution's normalising constant, which is proportional to $R^{-\nu/2}$. As $\hat\sigma^2$
# is a fixed multiple of $R$, that gives [(1.4)](#eq-likelihood).
#
# </details>


# %%
def length_likelihood(length):
    A = correlation(x, x, length)
    A_inv = np.linalg.inv(A)
    W = np.linalg.inv(H.T @ A_inv @ H)
    residual = y - H @ W @ H.T @ A_inv @ y
    sigma2 = residual @ A_inv @ residual / (n - q - 2)
    return sigma2 ** (-(n - q) / 2) * np.sqrt(np.linalg.det(W) / np.linalg.det(A))


# %%
lengths = np.linspace(0.02, 0.8, 79)
support = np.array([length_likelihood(length) for length in lengths])
best = uq.Emulator(kernel="gaussian", estimate="likelihood").fit(x, y)
print(f"the peak, by hand: {lengths[support.argmax()]:.2f}")
print(f"the peak, by uqlib: {best.lengthscales[0]:.2f}")


# %% tags=["hide-input"]
def draw_length(length):
    fit = uq.Emulator(kernel="gaussian", lengthscales=length).fit(x, y)
    fig, (left, right) = plt.subplots(1, 2, figsize=(5.5, 2.7), width_ratios=[3, 2])
    uq.plots.band(grid, fit.predict(grid), ax=left, label="emulator")
    left.plot(grid, simulator(grid), "--", color=red, label="simulator")
    left.plot(x, y, "ko")
    left.set(xlabel="input $x$", ylabel="output", ylim=(-3.2, 3.2))
    left.legend(loc="lower center", ncols=2, columnspacing=1)
    left.set_title(rf"$\hat\sigma$ = {np.sqrt(fit.variance):.1f}")
    right.plot(lengths, support / support.max(), color="0.4")
    right.plot(length, length_likelihood(length) / support.max(), "o", ms=8)
    right.set(xlabel="length scale", ylabel="likelihood, scaled", ylim=(-0.05, 1.08))
    return fig


page.slider(
    draw_length,
    [0.04, 0.12, guessed_length, round(best.lengthscales[0], 2), 0.55],
    "length",
    "simulated",
    label="length scale",
    start=2,
)

# %% [markdown]
# <a id="fig-length" title="Left, an emulator's band through seven runs, which narrows as the length scale grows. Right, a dot moves along a likelihood curve that peaks near 0.4."></a>
# **Figure 1.5.** Move the slider, and watch the 95% band in the gap. With a short length scale the runs say nothing about
# their neighbours, and the mean falls back to the trend. A longer one bridges the gap with more confidence, until
# the bends need so large a $\hat\sigma$ that the likelihood (right) falls.
#
# ### Average over length scales
#
# The usual practice is *maximum likelihood*: find the peak, and *plug it in* as if it were known. But a length scale of
# 0.2 is over a quarter as likely as the best one, and its band is far wider. Bayes' rule says to keep every length
# scale, and to weight its prediction by its posterior probability. Let us do that in the gap, at 0.7, with a flat prior
# over the lengths that we tried. The variance of the mixture is the average of the variances, plus the variance of the
# means.

# %%
x_gap = 0.7
chances = support / support.sum()
each = [uq.Emulator(kernel="gaussian", lengthscales=length) for length in lengths]
in_gap = [emulator.fit(x, y).predict(x_gap) for emulator in each]
gap_means, gap_sds = np.array([(p.mean[0], p.sd[0]) for p in in_gap]).T
gap_mean = chances @ gap_means
gap_sd = np.sqrt(chances @ gap_sds**2 + chances @ (gap_means - gap_mean) ** 2)

at_peak = best.predict(x_gap)
print(f"plugged in: {at_peak.mean[0]:.2f} ± {at_peak.sd[0]:.2f}")
print(f"averaged:   {gap_mean:.2f} ± {gap_sd:.2f}")

# %% [markdown]
# Averaging admits much more doubt. Is it right to? One prediction cannot say, since even a good interval sometimes misses.
# We need many problems whose answers we know, and they should have several inputs, as real simulators do.
#
# With several inputs we must choose where to run the simulator, and that choice is called the *design*. A grid is wasteful:
# three values of each of six inputs would take 729 runs. A *Latin hypercube* cuts the range of every input into $n$ equal
# slices, and puts exactly one run in each slice, pairing the slices at random. A *maximin* one is rearranged to push its
# closest runs apart.

# %% tags=["hide-input"]
rng = stream("square")
designs = {
    "A grid": (np.mgrid[:3, :3].reshape(2, -1) + 0.5) / 3,
    "A Latin hypercube": uq.latin_hypercube(9, 2, maximin=True, rng=rng).T,
}
fig, axes = plt.subplots(1, 2, figsize=(5, 2.6), sharey=True)
for ax, (title, points) in zip(axes, designs.items(), strict=True):
    across, up = np.asarray(points)
    ax.vlines(np.arange(1, 10) / 9, 0, 1, color="0.88", lw=0.8)
    ax.hlines(np.arange(1, 10) / 9, 0, 1, color="0.88", lw=0.8)
    ax.plot(across, up, "ko")
    ax.plot(across, 0 * across, "|", color=red, ms=14, mew=2)
    ax.set(title=title, xlabel="input 1", xlim=(0, 1), ylim=(0, 1), aspect=1)
axes[0].set(ylabel="input 2")
page.figure(fig, "design")

# %% [markdown]
# <a id="fig-design" title="Nine points in a square, twice. As a grid they take three values of the first input. As a Latin hypercube they take nine, with one point in each row and column."></a>
# **Figure 1.6.** Two designs of nine runs. If only input 1 turns out to matter, the grid has tried three values of it
# (the red marks), and the Latin hypercube has tried nine.
#
# Each of our test problems is a *toy*: a "simulator" of six inputs that is itself drawn from [(1.2)](#eq-process), with
# slopes of 1 to 6, a variance of 0.4, and every length scale 1. The emulator's assumptions are then true, and only the
# length scales are in question. We draw each toy at <span data-n="toy_runs">20</span> runs to learn from, and at 50
# more points to test on.
#
# Whatever is random in this book takes a generator of random numbers, `rng`. A call such as `stream("toys")` starts one
# afresh from the `seed`, so a cell gives the same answer however often you run it.

# %%
toy_length = 1


def toy(rng):
    X = uq.latin_hypercube(toy_runs, 6, rng=rng).to_numpy()
    X_test = rng.random((50, 6))
    points = np.vstack([X, X_test])
    squared_distance = np.sum((points[:, None] - points) ** 2, axis=2)
    trend = points @ np.arange(1, 7)
    joint = 0.4 * np.exp(-squared_distance / toy_length**2)
    outputs = rng.multivariate_normal(trend, joint, method="cholesky")
    return X, outputs[:toy_runs], X_test, outputs[toy_runs:]


# %% [markdown]
# We compare three emulators. The first is told the true length scales, which no real user knows. The second plugs in
# the peak. The third averages: six length scales are too many for a grid, so it draws 32 sets of them from their
# posterior by a Markov chain, under a broad prior. Each is scored by its root mean squared error, or *RMSE*, and by its
# *coverage*: the share of the test points that lie in their 95% intervals.

# %%
ways = {
    "true length scales": uq.Emulator(kernel="gaussian", lengthscales=toy_length),
    "maximum likelihood": uq.Emulator(kernel="gaussian", estimate="likelihood"),
    "posterior average": uq.Emulator(kernel="gaussian", estimate="posterior", draws=32),
}


def score_each_way(X, y, X_test, y_test):
    for name, way in ways.items():
        check = uq.Validation(y_test, way.fit(X, y).predict(X_test))
        yield {"way": name, "RMSE": check.rmse, "coverage": check.coverage()}


# %%
toys = [toy(rng) for rng in stream("toys").spawn(size.toys)]
scores = pd.DataFrame([row for one in toys for row in score_each_way(*one)])
average_scores = scores.groupby("way", sort=False).mean()
page.table(average_scores.rename_axis(None), coverage=".0%")

# %% tags=["hide-input"]
covered = 100 * scores.coverage.to_numpy().reshape(size.toys, len(ways))
across = np.arange(len(ways)) + np.linspace(-0.15, 0.15, size.toys)[:, None]
fig, ax = plt.subplots(figsize=(5.5, 2.9))
ax.plot(across.T, covered.T, color="0.85", lw=0.6)
ax.plot(across, covered, "o", color=blue)
ax.axhline(95, color="k", ls="--", lw=1)
ax.set_xticks(range(len(ways)), [name.replace(" ", "\n", 1) for name in ways])
ax.set(ylabel="coverage (%)", ylim=(0, 104))
_, cover_peak, cover_average = covered.mean(axis=0) / 100
page.numbers(".0%", cover_peak=cover_peak, cover_average=cover_average)
page.numbers("d", toy_runs=toy_runs, toy_count=size.toys)
page.numbers("d", toys_improved=np.sum(covered[:, 2] > covered[:, 1]))
page.expect(cover_peak < 0.75, "Plugging in is badly overconfident")
page.expect(cover_average > 0.85, "Averaging comes close to the promised 95%")
page.figure(fig, "toys", "simulated")

# %% [markdown]
# <a id="fig-toys" title="Three columns of dots. Those for the true length scales and for the posterior average gather near 95 percent. Those for maximum likelihood are scattered far below."></a>
# **Figure 1.7.** The coverage of 95% intervals in <span data-n="toy_count">16</span> toys. A grey line joins the three
# results for one toy. A toy's test points tend to err together, so even the true length scales can have a bad day.
#
# Plugging in is badly overconfident: its "95%" intervals hold <span data-n="cover_peak">33%</span> of the test points.
# With so few runs, some combination of six length scales will fit them very well by luck, often by declaring that an
# input has no effect beyond its trend. Maximum likelihood finds that combination, and believes it. Averaging comes
# close to the promised 95%, with <span data-n="cover_average">92%</span>, and it raises the coverage in
# <span data-n="toys_improved">16</span> of the <span data-n="toy_count">16</span> toys.
#
# ### Smooth and rough kernels
#
# The form of the kernel is a guess too. The Gaussian one says that the simulator is perfectly smooth, so that a few
# close runs would fix its course a long way off. A model with thresholds in it, such as water that freezes, is not like
# that. Here are two other kernels, as functions of the distance $d$ between two inputs, measured in length scales.


# %%
def matern52(d):
    return (1 + np.sqrt(5) * d + 5 * d**2 / 3) * np.exp(-np.sqrt(5) * d)


shapes = {
    "Gaussian": lambda d: np.exp(-(d**2)),
    "Cauchy": lambda d: 1 / (1 + d**2),
    "Matérn 5/2": matern52,
}

# %% tags=["hide-input"]
apart = np.linspace(0, 3, 100)
along = np.linspace(0, 6, 240)
shared_noise = stream("kernels").standard_normal((len(along), 2))
fig, axes = plt.subplots(3, 2, figsize=(5.5, 4.4), sharex="col", width_ratios=[2, 3])
for (left, right), (name, shape) in zip(axes, shapes.items(), strict=True):
    left.plot(apart, shapes["Gaussian"](apart), ":", color="0.5")
    left.plot(apart, shape(apart), color="k")
    left.set(title=name, ylabel="correlation")
    curves = root(shape(np.abs(along[:, None] - along))) @ shared_noise
    right.plot(along, curves[:, 0], color=blue)
    right.plot(along, np.gradient(curves[:, 0], along), color=red, lw=0.8)
    right.set(ylim=(-5, 5))
fig.legend(right.lines, ["a draw", "its slope"], ncols=2, loc="outside upper right")
axes[2, 0].set(xlabel="distance $d$")
axes[2, 1].set(xlabel="input, in length scales")
page.figure(fig, "kernels", "simulated")

# %% [markdown]
# <a id="fig-kernels" title="Three rows, for the Gaussian, Cauchy and Matérn kernels. On the left each correlation falls with distance, the Cauchy one most slowly. On the right are a random function and its slope, which is smooth for the first two kernels and jagged for the third."></a>
# **Figure 1.8.** Three kernels (left, with the Gaussian dotted), and a function drawn from each with the same random
# numbers (right). The functions look much alike, but their slopes do not.
#
# The *Cauchy* kernel, a case of the *rational quadratic*, is an average of Gaussian kernels with many length scales.
# Its functions are still smooth, but they mix broad swells with finer ripples. The *Matérn* kernels make rougher
# functions. With the one called 5/2 a function can be differentiated only twice, so its slope wanders unpredictably,
# and the emulator is more cautious between its runs.
#
# ### Kernels for inputs that hardly interact
#
# Two inputs *interact* if the effect of one depends on the value of the other. Equation [(1.1)](#eq-correlation)
# expects a great deal of that. It is a product of one factor for each input, so a long move in any one input makes the
# correlation zero, and all that we learnt about the others is lost. Yet many simulators are nearly a sum of separate
# effects. An *ANOVA* kernel, named after the analysis of variance, allows for this:
#
# <a id="eq-anova"></a>
#
# $$
# c(x, x') = \prod_k \big(1 - w_k + w_k\, c_k\big).
# \tag{1.7}
# $$
#
# Here $c_k$ is any of our three kernels in input $k$ alone, and $w_k$ is a *share* between 0 and 1. With every share at
# 1 we have the plain product again. To see what small shares do, multiply it out for two inputs. There is a constant,
# then a term in $c_1$, a term in $c_2$, and last $w_1 w_2 c_1 c_2$. Covariances add when independent functions are added, so this
# is the kernel of a sum: a constant, a function of each input alone, and a function of both, which is their interaction.
# If both shares are small, their product is tiny, and so the interaction is.

# %% tags=["hide-input"]
held = np.linspace(0, 1, 4)
surface_noise = stream("anova").standard_normal((len(grid), len(held)))
fig, axes = plt.subplots(1, 2, figsize=(5.5, 2.6))
for ax, share in zip(axes, (1, 0.02), strict=True):
    first = root(1 - share + share * correlation(grid, grid, 0.3))
    second = root(1 - share + share * correlation(held, held, 0.3))
    ax.plot(grid, first @ surface_noise @ second.T)
    ax.set(title=f"Shares of {share}", xlabel="input 1")
axes[0].set(ylabel="output")
page.figure(fig, "anova", "simulated")

# %% [markdown]
# <a id="fig-anova" title="Two panels of four curves. On the left the curves have different shapes. On the right they have nearly the same shape, shifted up or down."></a>
# **Figure 1.9.** A function of two inputs, drawn from an ANOVA kernel. Each curve holds input 2 at one of four values.
# With small shares the curves are nearly parallel, so a run on any of them teaches us the shape of them all.
#
# ### The default emulator weighs several kernels
#
# Which kernel should we use? Try each on 14 runs of two simulators: our smooth one, and one with a sharp corner. We
# also try `uq.Emulator()` with no arguments, which is the *default* that most of this book uses.


# %%
def cornered(x):
    return np.abs(x - 0.42) + 0.2 * np.sin(5 * x)


def tested(emulator, function):
    inputs = np.linspace(0, 1, 14)
    fit = emulator.fit(inputs, function(inputs))
    return uq.Validation(function(grid), fit.predict(grid))


# %%
named = ["gaussian", "cauchy", "matern52"]
rivals = {name: uq.Emulator(kernel=name, draws=24) for name in named}
rivals["the default"] = uq.Emulator()

contest = pd.DataFrame(columns=["smooth: RMSE", "corner: coverage"], dtype=float)
for name, rival in rivals.items():
    smooth, corner = tested(rival, simulator), tested(rival, cornered)
    contest.loc[name] = [smooth.rmse, corner.coverage()]
page.table(contest, ".0e", **{"corner: coverage": ".0%"})

# %% tags=["hide-input"]
smooth_error, corner_cover = (contest[column] for column in contest)
page.expect(
    smooth_error.matern52 > 20 * smooth_error.gaussian, "is far more accurate than"
)
page.expect(corner_cover.gaussian < 0.8, "its intervals miss much of the curve")
page.expect(
    smooth_error["the default"] < 3 * smooth_error.gaussian
    and corner_cover["the default"] > corner_cover.matern52 - 0.1,
    "is near the best on both",
)

# %% [markdown]
# On the smooth simulator, the Gaussian kernel is far more accurate than the Matérn. But given a corner, its intervals miss
# much of the curve. No kernel is best for every simulator, and we seldom know beforehand which kind we have.
#
# So the default treats the kernel as we treated the length scale. It fits three or four kernels, and finds the
# *evidence* for each: the likelihood [(1.4)](#eq-likelihood), averaged over the prior of that kernel's hyperparameters.
# Then it makes 24 posterior draws of the hyperparameters, taking more from the kernels with more evidence, and averages
# their predictions. Here it is near the best on both simulators, without being told which is which, although at a
# corner every one of these kernels is too confident. These are only two examples, and
# [the benchmarks](../jupyter-book/benchmarks.md#emulator) have dozens.
#
# <details><summary>What else the default does</summary>
#
# No kernel is the truth about a real simulator, and Bayes' rule assumes that one is. So the default makes its weights
# more even than the evidence alone would, and widens its variances by a factor that grows with the number of
# hyperparameters that the runs had to determine. Some of its kernels can also stretch one end of an input's range, or
# add a little fine detail between the runs. These devices were chosen by trial.
# [The manual](../jupyter-book/emulator.md#the-default) lists them.
#
# </details>
#
# ## Emulating: checking against fresh runs
#
# An emulator is a statistical model, and it must be checked like one before we rely on it. For that we take a simulator
# with more inputs and a physical meaning.
#
# ### The borehole
#
# An *aquifer* is a layer of rock through which water can seep. Drill a hole that joins two of them, and water flows
# from the one at higher pressure to the other. How much flows in a year? This is a standard test for emulators.

# %% tags=["hide-input"]
arrow = {"arrowstyle": "->", "color": red, "lw": 1.5}
span = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0}
fig, ax = plt.subplots(figsize=(5, 2.7))
ax.axhspan(0, 5, color="#e4dacb", lw=0)
for floor, words in [(3.4, "upper aquifer\nHu, Tu"), (0.4, "lower aquifer\nHl, Tl")]:
    ax.axhspan(floor, floor + 1.1, color="#9ccbe8", lw=0)
    ax.text(0.2, floor + 0.55, words, va="center")
ax.fill_between([4.6, 5.4], 0.4, 5, facecolor="white", edgecolor="0.3")
ax.annotate("", (4.5, 3.95), (3.2, 3.95), arrowprops=arrow)
ax.annotate("", (5, 1.3), (5, 3.6), arrowprops=arrow)
ax.annotate("", (3.2, 0.95), (4.5, 0.95), arrowprops=arrow)
ax.annotate("", (5.8, 1.5), (5.8, 3.4), arrowprops=span)
ax.annotate("", (5, 3.75), (9.7, 3.75), arrowprops=span)
ax.text(6, 2.45, "length L", va="center")
ax.text(6, 3.95, "radius of influence r")
ax.text(0.2, 2.45, "watertight rock", va="center")
ax.text(5, 5.15, "borehole: radius rw, conductivity Kw", ha="center")
ax.set(xlim=(0, 10), ylim=(0, 5.6))
ax.axis("off")
page.figure(fig, "borehole")

# %% [markdown]
# <a id="fig-borehole" title="A section through the ground. A vertical hole joins an upper and a lower layer of water-bearing rock. Arrows show water flowing in from the upper layer, down the hole, and out into the lower."></a>
# **Figure 1.10.** The borehole and its eight inputs, not to scale.
#
# | input | meaning | range |
# |---|---|---|
# | `rw` | The hole's radius | 0.05 to 0.15 m |
# | `L` | Its length | 1,120 to 1,680 m |
# | `Kw` | How easily it conducts water | 9,855 to 12,045 m/year |
# | `Hu` | The upper aquifer's pressure, as a height of water | 990 to 1,110 m |
# | `Hl` | The same for the lower | 700 to 820 m |
# | `Tu` | How easily the upper aquifer passes water | 63,070 to 115,600 m²/year |
# | `Tl` | The same for the lower | 63.1 to 116 m²/year |
# | `r` | How far off the hole's pull is felt | 100 to 50,000 m |
#
# Like an electric current, the flow is a difference in pressure divided by a resistance. The water meets three
# resistances in turn, from the upper aquifer, the hole and the lower aquifer. In m³ a year,
#
# <a id="eq-borehole"></a>
#
# $$
# \eta = \frac{2\pi\, (\mathtt{Hu} - \mathtt{Hl})}
# {\dfrac{\ln(\mathtt{r}/\mathtt{rw})}{\mathtt{Tu}} + \dfrac{2\,\mathtt{L}}{\mathtt{rw}^2\, \mathtt{Kw}} + \dfrac{\ln(\mathtt{r}/\mathtt{rw})}{\mathtt{Tl}}}.
# \tag{1.8}
# $$
#
# The emulator never sees this formula. It gets 40 runs on a maximin Latin hypercube, and we make 30 more to check it
# against. Printing the fit gives a summary.

# %%
borehole = uq.simulators.borehole
rng = stream("design")
design = uq.latin_hypercube(40, borehole.ranges, maximin=True, rng=rng)
fresh = uq.latin_hypercube(30, borehole.ranges, rng=rng)
flow = uq.Emulator().fit(design, borehole(design))
flow

# %% [markdown]
# ### Reading the summary
#
# - **mean.** The trend is linear, so its $q = 9$ terms are an intercept and eight slopes. *Slopes shrunk* means that
#   the slopes have a normal prior centred on zero, as in ridge regression, in place of the flat prior of step 2. That
#   prior's variance is learnt, so the runs decide how much of a trend there is.
# - **kernel.** These are the kernels' weights: their shares of the 24 draws. The name `anova_matern52` means
#   [(1.7)](#eq-anova) with Matérn 5/2 factors, and plain `cauchy` lets all the inputs interact.
# - **hyperparameters.** They are averaged over, and not plugged in.
# - **process sd.** This is $\hat\sigma$, in m³ a year. It describes how far the function might wander over many length
#   scales, and is not the error of a prediction. Only the intercept has a flat prior, so the 40 runs leave 39 degrees
#   of freedom.
# - **nugget.** Some simulators are noisy, as when a climate model makes its own weather. A *nugget* is a variance added
#   to the diagonal of $A$, which lets the emulator pass near the runs and not through them. The borehole needs none.
# - **notes.** This is advice from the fit. An exercise takes up the hint about logarithms.
# - **The table** gives the lowest and the highest value of each input in the runs, and its median length scale in the
#   same units. Most length scales are far longer than their inputs' ranges, so the output bends only gently with those
#   inputs. The shortest, for its range, belongs to `rw`.
#
# ### Errors, one at a time
#
# Now we predict the fresh runs. We want small errors, but above all we want errors of the size that the emulator claims. An
# error divided by its predicted standard deviation is *standardised*, and about 95% of those should lie within ±2.

# %%
check = flow.validate(fresh, borehole(fresh))
print(f"RMSE {check.rmse:.1f} m³ a year; coverage {check.coverage():.0%}")

# %% tags=["hide-input"]
relative_lengths = flow.lengthscales / (design.max() - design.min())
page.expect(np.median(relative_lengths) > 3, "Most length scales are far")
page.expect(relative_lengths.idxmin() == "rw", "for its range, belongs to `rw`")
page.expect("logarithm" in str(flow), "the hint about logarithms")
ends = (np.array(check.prediction.interval()) - check.prediction.mean).T
ends /= check.prediction.sd[:, None]
edgiest = np.argmax(np.max(check.standardised[:, None] / ends, axis=1))
page.numbers(".0f", inside=check.inside().sum())
page.numbers("+.1f", edge_low=ends[edgiest, 0], edge_high=ends[edgiest, 1])
page.numbers("+.1f", edge_error=check.standardised[edgiest])
fig = uq.plots.validation(check, label="flow (m³/year)")
fig.axes[0].legend(fig.axes[0].lines[:2], ["inside", "outside"], handletextpad=0)
page.figure(fig, "validation", "simulated")

# %% [markdown]
# <a id="fig-validation" title="Four panels. Emulated flows lie on the line of equality with the runs. Standardised and pivoted errors lie mostly between minus two and two. The last is a quantile plot."></a>
# **Figure 1.11.** The borehole emulator against 30 fresh runs, of which <span data-n="inside">29</span> lie in their
# 95% intervals. The upper panels take the errors one at a time. The lower ones, which we come to next, take them
# together.
#
# A run can be marked as outside its interval in the first panel, and yet lie in the grey band of ±2 in the second. The
# band is only a rule of thumb, while the interval is exact for a mixture of 24 predictions, which can be lopsided. For
# the run that fares worst, the interval reaches from <span data-n="edge_low">−2.2</span> to
# <span data-n="edge_high">+1.8</span> standard deviations, and the error is <span data-n="edge_error">+1.9</span>. Nor
# is a miss or two a fault: of 30 intervals at 95%, we expect one or two to miss.
#
# ### Errors, all together
#
# Errors at nearby points are correlated, so one mistake can show up many times. Call the vector of errors $e$, and
# their predicted covariance $C$. In the primer we multiplied independent normal variables by a Cholesky factor to make
# them correlated. Solving with the factor of $C$ undoes that. Each element of the result is the part of one error that
# the earlier ones did not foretell, scaled to a variance of 1. If the least certain points are taken first, these are
# called the *pivoted* errors. The last panel sorts them, and plots them against the values expected of a sorted sample.
# A slope shallower than the line means that they are smaller than claimed.
#
# Their sum of squares is a single score for the whole check, the squared *Mahalanobis distance*. The primer wrote it
# as $D^2$, but here, as is usual for emulators, it is plain $D$:
#
# <a id="eq-mahalanobis"></a>
#
# $$
# D = e^\top C^{-1} e .
# \tag{1.9}
# $$

# %%
factor = np.linalg.cholesky(flow.covariance(fresh))


def mahalanobis(outputs):
    e = outputs - check.prediction.mean
    return np.sum(np.linalg.solve(factor, e.T) ** 2, axis=0)


print(f"by hand {mahalanobis(borehole(fresh)):.0f}, uqlib {check.mahalanobis:.0f}")

# %% [markdown]
# Each of the 30 terms has a mean of 1, so if the emulator is right, $D$ is 30 on average. How far from 30 may it be? We
# can ask the emulator itself, by drawing sets of 30 outputs from it, and scoring each set as if it were the truth.

# %%
expected_D = mahalanobis(flow.sample(fresh, 4000, rng=stream("distance")))
low_D, high_D = np.quantile(expected_D, [0.025, 0.975])

# %% tags=["hide-input"]
edges = np.geomspace(2, 600, 50)
known = stats.chi2(len(fresh))
student = stats.f(len(fresh), flow.dof, scale=len(fresh) * (flow.dof - 2) / flow.dof)
fig, ax = plt.subplots(figsize=(5.5, 2.7))
shares = np.histogram(expected_D, edges)[0] / len(expected_D)
ax.stairs(shares, edges, fill=True, alpha=0.4, label="our emulator")
middles = np.sqrt(edges[1:] * edges[:-1])
ax.plot(middles, np.diff(known.cdf(edges)), ":", color="0.3", label="if all were known")
ax.plot(middles, np.diff(student.cdf(edges)), color=green, label="if all but σ² were")
ax.axvline(check.mahalanobis, color=red, ls="--", label="the fresh runs")
ax.set(xscale="log", xlabel="Mahalanobis distance $D$", ylabel="share of checks")
ax.set_xticks([3, 10, 30, 100, 300], ["3", "10", "30", "100", "300"])
ax.legend()
page.numbers(".0f", our_D=check.mahalanobis, distance_low=low_D)
page.numbers(".0f", distance_high=round(high_D, -1))
page.numbers(".0f", known_low=known.ppf(0.025), known_high=known.ppf(0.975))
page.numbers(".0f", t_low=student.ppf(0.025), t_high=student.ppf(0.975))
page.expect(high_D > student.ppf(0.975), "That widens the range again")
side = np.searchsorted([low_D, high_D], check.mahalanobis)
page.numbers("s", distance_side=["below", "within", "above"][side])
page.figure(fig, "distance", "simulated")

# %% [markdown]
# <a id="fig-distance" title="Three distributions on a logarithmic axis. Two are narrow peaks near 30. The emulator's is far broader, with a long tail to the right. A line marks the fresh runs' distance, within the broad one."></a>
# **Figure 1.12.** What $D$ should be, on a logarithmic axis. The less we know of the hyperparameters, the wider its range.
#
# If the errors were normal with a known covariance, $D$ would be chi-squared on 30 degrees of freedom, and 95% of
# checks would give <span data-n="known_low">17</span> to <span data-n="known_high">47</span>. But $\sigma^2$ is
# uncertain, and it scales all 30 errors up or down together, which makes the range <span data-n="t_low">14</span> to
# <span data-n="t_high">56</span>. Our emulator is also unsure of its kernel and its length scales. Its 24 sets of
# hyperparameters disagree about how large the errors will be, and in which patterns, while $C$ is only their average. A few
# sets expect errors that $C$ finds very surprising, and these make the long tail. That widens the range again, so that it
# runs from <span data-n="distance_low">6</span> to about <span data-n="distance_high">190</span>.
#
# A value within the range is a pass. One above it means overconfidence, and one below it needless caution. Ours is
# <span data-n="our_D">11</span>, which is <span data-n="distance_side">within</span> the range. With so wide a range,
# this test finds only gross faults. The plots of the errors say more, so always look at them too. Sorted errors
# that lie flatter than the line, for instance, suggest an emulator that is too cautious, though for a mixture like ours a somewhat
# flat plot is usual even when it is right.
#
# Often there are no runs to spare. *Leave-one-out* checking then predicts each run from all the others. It can flatter
# the emulator, as the hyperparameters were learnt from every run; `flow.cross_validate()` is slower, and learns them
# afresh.

# %%
left_out = flow.leave_one_out()
print(f"RMSE {left_out.rmse:.1f} m³ a year; coverage {left_out.coverage():.0%}")

# %% [markdown]
# ## Using an emulator: uncertainty and sensitivity
#
# An emulator that has passed its checks can stand in for the simulator in any calculation that needs thousands of runs. Two
# such calculations come up in nearly every study.
#
# ### How uncertain is the output?
#
# Suppose that we know only the range of each of the borehole's inputs, and take them to be independent and uniform.
# Then the flow is uncertain too, and finding its distribution is called *uncertainty analysis*. With a cheap simulator
# we would use Monte Carlo: draw many inputs, and run each.
#
# We could put the emulator's mean in the simulator's place, but that would forget that the emulator is uncertain
# itself. Following [Oakley and O'Hagan (2002)](https://doi.org/10.1093/biomet/89.4.769 "cite:t oakley2002"), we draw
# whole simulators from the emulator, like the curves of [Figure 1.3](#fig-by_hand), and do the Monte Carlo calculation
# with each. Each gives its own answer, such as a mean flow, and the spread of those answers is the price of having few
# runs.

# %%
rng = stream("inputs")
inputs = uq.latin_hypercube(512, borehole.ranges, rng=rng)
simulators = flow.sample(inputs, 200, rng=rng)  # a row for each simulator
mean_flow = simulators.mean(axis=1)
print(f"mean flow {mean_flow.mean():.1f} ± {mean_flow.std():.1f} m³ a year")

# %% [markdown]
# That ± leaves out the error of averaging over only 512 inputs. `uq.uncertainty` does the same calculation, but spreads
# the inputs more evenly, to make that error smaller. We try it with 14 runs and with 40. The borehole is really cheap,
# so brute force can check the answer.

# %%
first_runs = design[:14]
rough = uq.Emulator().fit(first_runs, borehole(first_runs))

rng = stream("spread")
brute_force = borehole(uq.latin_hypercube(100_000, borehole.ranges, rng=rng))
few = uq.uncertainty(rough, borehole.ranges, points=512, rng=rng)
many = uq.uncertainty(flow, borehole.ranges, points=512, rng=rng)

# %% tags=["hide-input"]
flows = np.linspace(0, 230, 100)
true_cdf = stats.ecdf(brute_force).cdf.evaluate(flows)
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, used, spread in zip(axes, (first_runs, design), (few, many), strict=True):
    ax.plot(flows, spread.cdf(flows)[:40].T, color=blue, lw=0.5, alpha=0.4)
    ax.plot(flows, true_cdf, "--", color=red, label="brute force")
    ax.set(title=f"Emulator of {len(used)} runs", xlabel="flow (m³/year)")
axes[0].set(ylabel="probability of a smaller flow")
axes[1].legend()
page.numbers(".1f", few_flow=few.mean.mean(), few_sd=few.mean.std())
page.numbers(".1f", many_flow=many.mean.mean(), many_sd=many.mean.std())
page.numbers(".1f", true_flow=brute_force.mean())
page.expect(many.mean.std() < few.mean.std() / 2, "more runs do cure that")
page.figure(fig, "uncertainty", "simulated")

# %% [markdown]
# <a id="fig-uncertainty" title="Two bundles of S-shaped cumulative distribution curves around a dashed true curve. The bundle for 14 runs is loose, and that for 40 runs is tight."></a>
# **Figure 1.13.** Each blue curve is the cumulative distribution of the flow under one simulator drawn from the
# emulator. All share 512 input points, which leaves small ripples. With 14 runs some may allow a negative flow, as
# nothing has told the emulator otherwise.
#
# There are two kinds of doubt here. Each curve climbs over a wide range of flows because the inputs are uncertain, and
# no amount of computing will change that. The curves differ from each other because we have too few runs, and more runs
# do cure that. With 14 runs the mean flow is <span data-n="few_flow">78.3</span> ± <span data-n="few_sd">4.8</span> m³
# a year, and with 40 it is <span data-n="many_flow">77.4</span> ± <span data-n="many_sd">0.2</span>. Brute force gives
# <span data-n="true_flow">77.6</span>.
#
# ### Which input is to blame?
#
# If we could measure one input exactly, which should it be? That is a question for *sensitivity analysis*. If we learnt
# the value of input $k$, our best guess at the output would become $\mathrm{E}(\eta \mid x_k)$, the average over all
# the other inputs. If this guess changes a lot with $x_k$, the input matters. So we compare the variance of the guess
# with the variance of the output:
#
# <a id="eq-sobol"></a>
#
# $$
# S_k = \frac{\operatorname{Var} \mathrm{E}(\eta \mid x_k)}{\operatorname{Var} \eta}.
# \tag{1.10}
# $$
#
# This is the *first-order Sobol index*. The output's variance is the variance of the guess, plus the average variance
# that is left around it. So $S_k$ is the share that we would expect to remove by learning $x_k$. An input may also
# matter through its interactions with others, and its *total* index includes those: it is the share that would be left
# if we learnt every input but this one.
#
# For a rough $S_k$, cut the input's range into 16 slices, and average the output within each. We take the radius `rw`,
# and the first of the simulators that we drew. The library does a finer calculation for every input, with many
# simulators.

# %%
output = pd.Series(simulators[0])
slices = pd.qcut(inputs.rw, 16, labels=False)
slice_means = output.groupby(slices).mean()
S = slice_means.var(ddof=0) / output.var(ddof=0)

rng = stream("sobol")
indices = uq.sobol_indices(flow, borehole.ranges, points=512, draws=24, rng=rng)
print(f"by hand {S:.2f}, uqlib {indices['first']['rw']:.2f}")

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, figsize=(5.5, 5))
top.plot(inputs.rw, output, ".", color="0.65", ms=3)
slice_edges = np.linspace(*borehole.ranges["rw"], len(slice_means) + 1)
top.stairs(slice_means, slice_edges, baseline=None, color=red, lw=2, zorder=3)
top.set(xlabel="radius rw (m)", ylabel="flow (m³/year)")
uq.plots.sobol(indices, ax=bottom)
page.numbers(".0%", radius_share=indices["first"]["rw"])
page.expect(indices["total"][["r", "Tu", "Tl"]] < 0.01, "hardly matter at all")
page.figure(fig, "sobol", "simulated")

# %% [markdown]
# <a id="fig-sobol" title="Above, a cloud of flows rises with the radius, around a staircase of slice means. Below, Sobol indices of eight inputs. The radius has about 0.83, three others have about 0.05, and the rest almost nothing."></a>
# **Figure 1.14.** Above, the flow at 512 inputs, and its mean in each slice of the radius. The index compares the
# staircase's variance with the cloud's. Below, the indices of all eight inputs from 40 runs, with 95% intervals.
#
# The radius alone accounts for <span data-n="radius_share">83%</span> of the variance, and `r`, `Tu` and `Tl` hardly
# matter at all. Equation [(1.8)](#eq-borehole) shows why. The narrow hole resists the water far more than either
# aquifer does, so the flow goes nearly as the square of a radius that is uncertain by a factor of three. The emulator
# found that out from the runs alone. Notice that an index depends on the ranges as well as on the simulator: if we knew
# the radius well, another input would lead.
#
# ## Calibrating: a simulator that is wrong
#
# So far the simulator was the object of study. Now we want to learn about the real world, and we split the inputs in
# two. From here on, $x$ says only where or under what conditions we look, such as at which latitude. The parameters,
# whose true values we do not know, are called $\theta$. We have observations $z_i$ at a few values $x_i$, which we call
# the *sites*.
#
# Take the smallest case. A *forcing* $x$ is extra heat that reaches each square metre of the planet, as when CO₂ rises.
# Our simulator says that warming is proportional to it: $\eta = \theta x$. This is cheap enough to need no emulator. In
# our simulated "reality", the warming does start with a slope of 0.8 K per W/m², and that is the true $\theta$ that we
# hope to learn. But the response flattens as the forcing grows, through some process that the simulator lacks. We
# observe it 20 times, with a little noise.

# %%
true_slope = 0.8


def reality(x):
    return true_slope * x / (1 + x / 12)


noise_sd = 0.05  # in K
forcing = np.linspace(0.2, 4, 20)  # in W/m²
noise = stream("noise").normal(0, noise_sd, len(forcing))
z = reality(forcing) + noise
suggested = z[-1] / forcing[-1]
print(f"the last observation is {z[-1]:.1f} K, which suggests θ = {suggested:.1f}")

# %% [markdown]
# At a forcing of 4, the simulator with the true $\theta$ gives 3.2 K, while reality gives 2.4 K. If we believe the
# simulator, we can explain that gap only by lowering $\theta$, and that is what least squares would do. The gap is not
# noise, and it would be the same however often we measured it.
#
# ### The discrepancy
#
# [Kennedy and O'Hagan (2001)](https://doi.org/10.1111/1467-9868.00294 "cite:t kennedy2001") gave the gap a term of its
# own, the *discrepancy* $\delta(x)$, which is also called *structural error* or *model inadequacy*. The
# *Kennedy–O'Hagan model* says that an observation is the simulator at the true parameters, plus the discrepancy, plus
# noise:
#
# <a id="eq-koh"></a>
#
# $$
# z_i = \rho\, \eta(x_i, \theta) + \delta(x_i) + \varepsilon_i .
# \tag{1.11}
# $$
#
# The noise $\varepsilon_i$ is normal and independent from site to site, with the variance $\lambda$, which has nothing to do with
# the climate primer's feedback. The factor $\rho$
# allows for a simulator whose output is too large or too small throughout; until we say otherwise it is 1. The
# discrepancy is an unknown function, and we know how to describe one of those: it gets a Gaussian process of its own.
#
# We give that process a mean of zero, as we do not know which way the simulator errs, and a length scale of 4 W/m², as
# we expect the error to change slowly over the observed range. Call its covariance matrix at the sites $V_\delta$. For
# a given $\theta$, the observations are a fixed vector $\theta x$ plus two independent normal vectors. So they are
# normal, with the mean $\theta x$ and the covariance $V_\delta + \lambda I$, where $I$ is the identity matrix. That is
# the likelihood. We multiply it by a normal prior of <span data-n="slope_mean">0.75</span> ± <span data-n="slope_sd">0.2</span>,
# on a grid of $\theta$.

# %%
slope_prior = stats.norm(slope_mean, slope_sd)
lowest, highest = slope_prior.interval(0.99)
slope_range = (min(0.2, lowest), max(1.3, highest))  # wider, if the prior needs it
slopes = np.linspace(*slope_range, 1101)


def slope_posterior(x, z, V_delta):
    errors = stats.multivariate_normal(cov=V_delta + noise_sd**2 * np.eye(len(x)))
    log_p = errors.logpdf(z - np.outer(slopes, x)) + slope_prior.logpdf(slopes)
    p = special.softmax(log_p)  # exp(log_p), scaled to sum to 1
    return stats.rv_discrete(values=(slopes, p))  # a distribution on the grid


# %% [markdown]
# It remains to say how large the discrepancy may be. We try a standard deviation of zero, which declares the simulator
# perfect, and then one of <span data-n="delta_sd">0.5</span> K.

# %%
delta_length = 4  # in W/m²


def free_delta(a, b, sd=delta_sd):
    return sd**2 * correlation(a, b, delta_length)


perfect = slope_posterior(forcing, z, 0)
imperfect = slope_posterior(forcing, z, free_delta(forcing, forcing))
print(f"without δ: {perfect.mean():.3f} ± {perfect.std():.3f}")
print(f"with δ:    {imperfect.mean():.3f} ± {imperfect.std():.3f}")

# %% [markdown]
# We can also forecast reality, $\theta x + \delta(x)$, at forcings that we have not observed. For a given $\theta$, the
# misses $z - \theta x$ are noisy observations of $\delta$, and conditioning carries them to any other forcing. We then
# average over the posterior of $\theta$.

# %% tags=["hide-input"]
ahead = np.linspace(0, 7, 50)


def forecast(posterior, sd):
    """The mean and sd of θx + δ. Given θ, its mean is gain @ z + θ * per_slope."""
    V = free_delta(forcing, forcing, sd) + noise_sd**2 * np.eye(len(forcing))
    cross = free_delta(forcing, ahead, sd)
    gain = np.linalg.solve(V, cross).T
    per_slope = ahead - gain @ forcing
    given_slope = np.diag(free_delta(ahead, ahead, sd) - gain @ cross)
    variance = given_slope + posterior.var() * per_slope**2
    return gain @ z + posterior.mean() * per_slope, np.sqrt(variance)


def posterior_for(sd):
    return slope_posterior(forcing, z, free_delta(forcing, forcing, sd))


def draw_discrepancy(sd):
    posterior = posterior_for(sd)
    p = posterior.pk
    mean, spread = forecast(posterior, sd)
    fig, (left, right) = plt.subplots(1, 2, figsize=(5.5, 2.9))
    left.plot(slopes, p / p.max(), lw=2, label="posterior")
    prior_shape = slope_prior.pdf(slopes) / slope_prior.pdf(slopes).max()
    left.plot(slopes, prior_shape, ":", color="0.4", label="prior")
    left.axvline(true_slope, color=red, ls="--", label="truth")
    left.set(xlabel="θ (K per W/m²)", ylabel="density, scaled", ylim=(0, 1.05))
    low, high = mean - 1.96 * spread, mean + 1.96 * spread
    right.fill_between(ahead, low, high, alpha=0.2, lw=0)
    right.plot(ahead, mean)
    right.plot(ahead, reality(ahead), "--", color=red)
    right.plot(forcing, z, "k.", label="observed")
    right.set(xlabel="forcing (W/m²)", ylabel="warming (K)", ylim=(-0.3, 5.5))
    fig.legend(loc="outside upper center", ncols=4, columnspacing=1)
    return fig


page.numbers(".3f", naive=perfect.mean(), naive_sd=perfect.std())
page.expect(imperfect.std() > 10 * perfect.std(), "over ten times wider")
page.numbers("g", slope_mean=slope_mean, slope_sd=slope_sd, delta_sd=delta_sd)
page.expect(imperfect.mean() < true_slope - 0.1, "its centre is still too low")
sizes = sorted({0, 0.1, 0.25, delta_sd, 2})
vaguest = posterior_for(sizes[-1])
page.expect(vaguest.std() > 0.75 * slope_prior.std(), "nearly the width of the prior")
page.slider(
    draw_discrepancy,
    sizes,
    "discrepancy",
    "simulated",
    label="sd of the discrepancy (K)",
)

# %% [markdown]
# <a id="fig-discrepancy" title="Left, the posterior of the slope widens from a spike far from the truth to nearly the prior. Right, a straight forecast that misses a curved truth becomes a band that bends and widens beyond the observations."></a>
# **Figure 1.15.** Slide up from zero. The posterior of θ (left) grows from a spike to nearly the width of the prior.
# The 95% band for reality (right) stays narrow among the observations, and opens beyond them.
#
# **Without a discrepancy, the answer is precise and wrong.** The posterior is <span data-n="naive">0.635</span> ±
# <span data-n="naive_sd">0.005</span>, far from 0.8. The parameter has been bent to make up for the missing physics,
# and the forecast drifts away from reality with no warning.
#
# **With a discrepancy, the answer is vague.** At <span data-n="delta_sd">0.5</span> K the posterior is over ten times wider, and the forecast can bend
# the right way. But its centre is still too low. The observations fix only the sum $\theta x + \delta(x)$, and any
# slope fits them if the discrepancy makes up the difference. Our prior prefers a small discrepancy, and so it still
# favours the line that passes closest to the data. We say that $\theta$ and $\delta$ are *confounded*, or that $\theta$
# is not *identifiable*. More observations of the same kind do not cure this.
#
# ### What we know about the discrepancy
#
# The cure is to know something about *how* the simulator is wrong, as
# [Brynjarsdóttir and O'Hagan (2014)](https://doi.org/10.1088/0266-5611/30/11/114007 "cite:t brynjarsdottir2014") show.
# Here we do. A straight line is a good description of a small disturbance, so the simulator should be right for small
# forcings, and go wrong only for large ones.
#
# We already have the tool to say so. Treat $\delta(0) = 0$ and $\delta(0.1) = 0$ as two "runs" of the discrepancy, and
# condition its Gaussian process on them, just as we did for the emulator. The two together pin both its value and its
# slope near zero.

# %%
anchors = np.array([0, 0.1])


def anchored_delta(a, b):
    gain = np.linalg.solve(free_delta(anchors, anchors), free_delta(anchors, a)).T
    return free_delta(a, b) - gain @ free_delta(anchors, b)


informed = slope_posterior(forcing, z, anchored_delta(forcing, forcing))
print(f"with δ anchored: {informed.mean():.3f} ± {informed.std():.3f}")

# %% tags=["hide-input"]
rng = stream("delta")
seen = np.linspace(0, forcing[-1], 40)
height = max(1.3, 2.6 * delta_sd)
fig, axes = plt.subplot_mosaic("ab;cc", figsize=(5.5, 4.6))
kinds = [
    ("a", "A free δ", free_delta, blue),
    ("b", "An anchored δ", anchored_delta, green),
]
for panel, title, between, colour in kinds:
    deltas = root(between(seen, seen)) @ rng.standard_normal((len(seen), 12))
    axes[panel].plot(seen, deltas, color=colour, lw=0.7)
    axes[panel].plot(seen, reality(seen) - true_slope * seen, "--", color=red, lw=2)
    axes[panel].set(title=title, xlabel="forcing (W/m²)", ylim=(-height, height))
axes["a"].set(ylabel="discrepancy (K)")
answers = [("no δ", perfect, "0.3"), ("free", imperfect, blue)]
for name, posterior, colour in [*answers, ("anchored", informed, green)]:
    axes["c"].plot(slopes, posterior.pk / posterior.pk.max(), color=colour, label=name)
axes["c"].axvline(true_slope, color=red, ls="--", lw=2, label="truth")
axes["c"].set(xlabel="θ (K per W/m²)", ylabel="posterior, scaled", xlim=slope_range)
axes["c"].legend()
page.numbers(".2f", informed=informed.mean(), informed_sd=informed.std())
page.expect(
    informed.std() < imperfect.std()
    and abs(informed.mean() - true_slope) < abs(imperfect.mean() - true_slope),
    "both narrower than before and closer to the truth",
)
page.figure(fig, "anchored", "simulated")

# %% [markdown]
# <a id="fig-anchored" title="Above, random discrepancies: free ones start anywhere with any slope, and anchored ones leave zero flat and then fan out, as the true one does. Below, three posteriors of the slope: a spike far from the truth, a broad hump, and a narrower hump near the truth."></a>
# **Figure 1.16.** Above, draws from the two priors for the discrepancy, with the true one dashed. Below, the posterior
# of θ under each, and under no discrepancy at all.
#
# An anchored discrepancy can bend, but it cannot imitate a change of slope at the origin, so the observations can tell
# the two apart. The posterior is <span data-n="informed">0.75</span> ± <span data-n="informed_sd">0.04</span>, which is
# both narrower than before and closer to the truth. The three answers came from the same 20 observations. What we learn
# about a parameter depends on what we are prepared to say about the simulator's faults, and an anchor in the wrong
# place would mislead us just as firmly.
#
# ## Calibrating: through an emulator
#
# ### The likelihood has three covariances
#
# We have just evaluated the simulator at 1,101 values of $\theta$, which a real one would never allow. So we emulate
# it, from runs that are spread over both $x$ and $\theta$. For any $\theta$, equation [(1.3)](#eq-emulator) gives the
# mean of the simulator's outputs at the sites, which we call $\mu(\theta)$, and their covariance $C(\theta)$. We treat
# that Student-t as normal, which is close when there are many runs. Then the three terms of [(1.11)](#eq-koh) are
# independent normal vectors, and their covariances add:
#
# <a id="eq-theta"></a>
#
# $$
# \begin{aligned}
# z \mid \theta &\sim N\big(\rho\, \mu(\theta),\; V\big), \\
# V &= \rho^2 C(\theta) + V_\delta + \lambda I .
# \end{aligned}
# \tag{1.12}
# $$
#
# This is the likelihood of $\theta$, and the central equation of the chapter. It allows three reasons why a good
# $\theta$ may seem to miss the observations: the emulator is not the simulator, the simulator is not reality, and
# reality is not measured exactly. [One short file](../jupyter-book/equations/calibration.md) of the library holds it.
#
# To see what $C$ does on its own, we emulate $\theta x$ from only eight runs, with length scales that we fix. And we
# observe a world in which the simulator is right, so that $V_\delta = 0$.

# %%
small_box = {"x": (0, forcing[-1]), "slope": (0.3, 1.2)}
few_runs = uq.latin_hypercube(8, small_box, maximin=True, rng=stream("eight"))
fixed_lengths = uq.Emulator(kernel="gaussian", lengthscales=[3, 0.5])
eight = fixed_lengths.fit(few_runs, few_runs.x * few_runs.slope)
true_line = true_slope * forcing
z_right = true_line + noise


# %%
def log_likelihood(theta, with_C=True):
    points = pd.DataFrame({"x": forcing, "slope": theta})
    mu = eight.predict(points).mean
    C = eight.covariance(points) if with_C else 0
    V = C + noise_sd**2 * np.eye(len(forcing))
    miss = z_right - mu
    return -0.5 * (np.linalg.slogdet(V).logabsdet + miss @ np.linalg.solve(V, miss))


# %% [markdown]
# The last line is the logarithm of a normal density, less a constant. In the library, `uq.Calibration` states the
# assumptions, and `fit_with` joins them to an emulator and the observations.

# %%
known_errors = {"rho": 1, "noise_variance": noise_sd**2}
no_delta = uq.Calibration({"slope": slope_prior}, discrepancy=False, **known_errors)
from_eight = no_delta.fit_with(eight, forcing, z_right)
thetas = true_slope + np.linspace(-0.1, 0.1, 81)
by_hand = [log_likelihood(theta) for theta in thetas]
print("The same:", np.allclose(from_eight.log_likelihood(thetas), by_hand))

# %% tags=["hide-input"]
without_C = [log_likelihood(theta, with_C=False) for theta in thetas]
honest = np.exp(by_hand - np.max(by_hand))
trusting = np.exp(without_C - np.max(without_C))


def draw_theta(theta):
    predicted = eight.predict(pd.DataFrame({"x": forcing, "slope": theta}))
    low, high = predicted.interval() - true_line
    fig, (left, right) = plt.subplots(1, 2, figsize=(5.5, 3))
    left.fill_between(forcing, low, high, alpha=0.2, lw=0)
    left.plot(forcing, predicted.mean - true_line, label="emulator at θ")
    left.errorbar(forcing, noise, 1.96 * noise_sd, fmt="k.", lw=0.6, label="observed")
    left.set(xlabel="forcing (W/m²)", ylabel=f"warming − {true_slope} × forcing (K)")
    left.set(ylim=(-0.6, 0.8))
    left.legend(loc="upper left")
    right.plot(thetas, honest, lw=2, label="with $C$")
    right.plot(thetas, trusting, ":", color=green, label="without")
    right.vlines(true_slope, 0, 1.05, color=red, ls="--", lw=1)
    right.plot(theta, np.interp(theta, thetas, honest), "o", color=blue, ms=8)
    right.set(xlabel="θ (K per W/m²)", ylabel="likelihood, scaled", ylim=(-0.05, 1.25))
    right.legend(loc="upper center", ncols=2, columnspacing=0.8, handlelength=1.3)
    return fig


page.expect(honest.sum() > trusting.sum(), "the likelihood is too narrow")
shown = true_slope + np.linspace(-0.06, 0.06, 5)
page.slider(draw_theta, shown, "theta", "simulated", label="θ", spec=".2f", start=2)

# %% [markdown]
# <a id="fig-theta" title="Left, an emulator's band tilts through a row of observations as theta changes. Right, a dot moves along a broad likelihood, beside a narrow one that leaves out the emulator's covariance."></a>
# **Figure 1.17.** Move θ. The likelihood (right) is high while the emulator's 95% band (left) can reach the
# observations. The true line is subtracted on the left, to show the detail, and the true θ is dashed on the right.
#
# Without $C$, the emulator's guess passes for the simulator, and the likelihood is too narrow, by an amount that
# depends on where the eight runs fell. And $C$ must be the whole matrix, not just its diagonal: the emulator errs alike
# at neighbouring sites, so twenty observations do not average its error away.
#
# With 30 runs, $C$ is negligible. The library should then repeat what our grid found for the curved reality and the
# free discrepancy. Its `fit` takes the runs' $x$, $\theta$ and outputs, from which it builds the emulator, and then the
# sites and the observations. A grid would not do for many parameters, so it samples the posterior by a Markov chain.
# The folded function `sample` lengthens the chains until they pass the primer's checks.

# %%
box = {"x": (0, 6), "slope": slope_range}
runs = uq.latin_hypercube(30, box, maximin=True, rng=stream("thirty"))
with_delta = uq.Calibration(
    {"slope": slope_prior},
    discrepancy_basis=None,  # δ has a mean of zero
    discrepancy_variance=delta_sd**2,
    discrepancy_lengthscales=delta_length,
    **known_errors,
)
from_thirty = with_delta.fit(runs.x, runs.slope, runs.x * runs.slope, forcing, z)


# %% tags=["hide-input"]
def sample(fit, rng, plug_in=False):
    """Call fit.sample, and draw more until the chains have settled."""
    options = {"warmup": size.draws // 2, "chains": 2, "n_jobs": 1, "rng": rng}
    return page.settled(fit.sample, size.draws, profile, plug_in=plug_in, **options)


# %%
slope = sample(from_thirty, stream("slope")).slope
print(f"by hand {imperfect.mean():.2f} ± {imperfect.std():.2f}")
print(f"uqlib   {slope.mean():.2f} ± {slope.std():.2f}")

# %% tags=["hide-input"]
disagreement = [slope.mean() - imperfect.mean(), slope.std() - imperfect.std()]
page.expect(np.abs(disagreement) < imperfect.std() / 4, "repeat what our grid found")

# %% [markdown]
# ### Unknown hyperparameters, in three stages
#
# So far we have supplied $\rho$, $\lambda$, and the discrepancy's variance and length scales. Call these
# hyperparameters $\psi$. In practice they are uncertain too, and with the emulator's they can number a dozen. The
# classic remedy, a *modular* calibration, settles them in stages.
#
# 1. **The simulator.** Estimate the emulator's hyperparameters from the runs alone. The observations could add little
#    to what the runs say.
# 2. **The errors.** Estimate $\psi$ from the observations. As $\theta$ is not yet known, average their likelihood over its
#    prior, and take the $\psi$ that is then most probable.
# 3. **The parameters.** Plug in all of those estimates, and find the posterior of $\theta$ from [(1.12)](#eq-theta).
#
# We try this on another toy, for which every assumption is true. Its simulator is drawn from a Gaussian process in two
# inputs $x$ and three parameters, $\theta_1$, $\theta_2$ and $\theta_3$. They have no physical meaning, but the output
# tends to rise with each. There are 74 runs, and 78 observations that are drawn from [(1.11)](#eq-koh), with
# $\rho = 1$, a noise variance of 0.2 and a discrepancy variance of 0.3.
#
# Like an emulator, a discrepancy may have a regression for its mean, whose terms are its `discrepancy_basis`. Here there are two
# terms, each of which steps between 0 and 1 as one of the inputs passes 0.5. Their coefficients get a flat prior and are
# integrated out, just as $\beta$ was, so they need no stage of their own. Each parameter's prior is $0.5 \pm 0.25$. The three stages take
# [about a second](../jupyter-book/benchmarks.md).

# %%
truth = {"θ1": 0.9, "θ2": 0.1, "θ3": 0.3}
rng = stream("problem")
problem = uq.simulators.calibration_toy(74, 78, list(truth.values()), rng=rng)
toy_prior = dict.fromkeys(truth, stats.norm(0.5, 0.25))
two_steps = problem.model["discrepancy_basis"]
fitted = uq.Calibration(toy_prior, discrepancy_basis=two_steps).fit(*problem.data)
fitted

# %% [markdown]
# The line `code`, which is another word for the simulator, is the result of stage 1. The next three lines are the
# estimates of $\psi$ from stage 2, whose average over $\theta$ had an exact formula, or *closed form*. Compare them
# with the true values above: 78 noisy observations fix them only roughly.
#
# ### What plugging in hides
#
# Yet stage 3 takes those estimates for facts. We saw what that did to the length scales of an emulator, and the remedy
# is the same. Give $\psi$ a prior, and average over it:
#
# <a id="eq-full"></a>
#
# $$
# \begin{aligned}
# p(\theta \mid z) &\propto p(\theta) \\
# &\quad \times \int p(z \mid \theta, \psi)\, p(\psi)\, \mathrm{d}\psi.
# \end{aligned}
# \tag{1.13}
# $$
#
# A Markov chain does this integral for us: it moves through $\theta$ and $\psi$ together, and we look only at $\theta$.
# That is what `sample` does, with [broad priors](../jupyter-book/calibration.md) for the hyperparameters in the
# summary's last line, unless you pass `plug_in=True`.

# %%
plugged = sample(fitted, stream("plugged"), plug_in=True)
averaged = sample(fitted, stream("averaged"))

both = {"plugged in": uq.summarise(plugged), "averaged": uq.summarise(averaged)}
page.table(pd.concat(both)[["mean", "sd"]].assign(truth=2 * list(truth.values())))

# %% tags=["hide-input"]
third_averaged = averaged["θ3"].values.ravel()
third_plugged = plugged["θ3"].values.ravel()
rho = fitted.hyperparameters(averaged).rho.values.ravel()
fig, axes = plt.subplots(1, 2, figsize=(5.5, 3), sharex=True)
axes[0].plot(third_averaged, rho, ".", ms=2, alpha=0.3)
axes[0].axhline(fitted.stage2.rho, color=red)
axes[0].plot(truth["θ3"], problem.hyperparameters["rho"], "k*", ms=10)
axes[0].set(xlabel=r"parameter $\theta_3$", ylabel="scale factor ρ")
bars = {"bins": np.linspace(-0.35, 1.15, 13), "density": True}
axes[1].hist(third_averaged, alpha=0.4, label="averaged", **bars)
axes[1].hist(third_plugged, histtype="step", color=red, label="plugged in", **bars)
axes[1].axvline(truth["θ3"], color="k", ls="--", lw=1, label="truth")
axes[1].set(xlabel=r"parameter $\theta_3$", ylabel="posterior density")
fig.legend(loc="outside upper center", ncols=3)
trade_off = np.corrcoef(third_averaged, rho)[0, 1]
page.numbers(".1f", trade_off=trade_off)
page.numbers(".2f", sd_plugged=third_plugged.std(), sd_averaged=third_averaged.std())
page.expect(trade_off < 0, "a smaller $\\rho$ can make up")
page.expect(third_plugged.std() < third_averaged.std(), "Plugging in hides that doubt")
page.figure(fig, "plug_in", "simulated")

# %% [markdown]
# <a id="fig-plug_in" title="Left, a cloud of draws that slopes downwards, cut by a horizontal line. Right, a histogram of the third parameter that is narrower when the estimates are plugged in."></a>
# **Figure 1.18.** Left, joint draws of the third parameter and ρ, with a star at the truth. Stage 3 sees only the slice
# along the red line. Right, the parameter's posterior by each method. In the table, the posterior means can lie some
# way from the truth, because the data are weak, and the prior pulls each parameter towards 0.5. The two methods differ
# more in how certain they claim to be, and the figure shows why.
#
# Raising $\theta_3$ raises the simulator's output, and a smaller $\rho$ can make up for that. So the cloud slopes, with
# a correlation of <span data-n="trade_off">−0.7</span>, and doubt about $\rho$ becomes doubt about $\theta_3$. Plugging
# in hides that doubt. It gives a standard deviation of <span data-n="sd_plugged">0.14</span>, where averaging gives
# <span data-n="sd_averaged">0.22</span>. On one problem an interval can move either way, but over
# [many problems](1c-coverage.ipynb) the plugged-in ones miss the truth too often.
#
# ## Calibrating: a climate model
#
# We now have all that we need for the problem of [Figure 1.1](#fig-problem). We will calibrate that model against real
# temperatures at <span data-n="site_count">seven</span> latitudes, and then predict the temperature at 60°N, which we hold back as a test.
#
# ### An energy balance model
#
# The model is a planet with no continents or seasons, whose temperature $T$, in °C, depends only on the latitude
# $\phi$. Each belt of latitude absorbs sunlight, and radiates heat to space. The tropics absorb more than they radiate,
# and winds and currents carry the surplus towards the poles.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.7))
belts = [(0, "equator", "#f3c9a5", 1.7, 1.3), (3.4, "45°", "#cfe3d4", 1.2, 1.1)]
for start, name, colour, down, up in [*belts, (6.8, "pole", "#eef5fb", 0.7, 0.9)]:
    ax.fill_between([start, start + 3.2], 0, 1, facecolor=colour, edgecolor="0.5")
    ax.text(start + 1.6, -0.35, name, ha="center")
    bounce = 0.55 if name == "pole" else 0.3
    ax.arrow(start + 0.6, 1.05 + down, 0, -down + 0.2, width=0.06, color="#E69F00")
    ax.arrow(start + 0.9, 1.1, 0.3, bounce * down, width=0.025, color="#E69F00")
    ax.arrow(start + 2.4, 1.05, 0, up - 0.2, width=0.06, color=red)
for start in (2.5, 5.9):
    ax.arrow(start, 0.7, 1.3, 0, width=0.06, color=blue, zorder=3)
ax.text(0, 2.9, "sunlight")
ax.text(1.7, 2.5, "heat to space\n(emission)")
ax.text(5, 0.15, "mixing (diffusivity)", ha="center")
ax.text(6.7, 2.2, "ice reflects more\n(ice_albedo)")
ax.set(xlim=(-0.1, 10.1), ylim=(-0.5, 3.2))
ax.axis("off")
page.figure(fig, "belts")

# %% [markdown]
# <a id="fig-belts" title="Three boxes from the equator to the pole. Sunlight falls most strongly on the first, and part of it is reflected. Each box sends heat to space, and arrows carry heat from box to box towards the pole."></a>
# **Figure 1.19.** The flows of heat in the model, and the parameter that governs each. The model has a smooth range of
# latitudes, of which we draw three.
#
# The temperature settles where the flows balance. With every term in W/m²,
#
# <a id="eq-balance"></a>
#
# $$
# \begin{aligned}
# Q(\phi)\,(1 - \alpha) &= \mathtt{emission} + 2.1\,T \\
# &\quad - \mathtt{diffusivity}\; \nabla^2 T .
# \end{aligned}
# \tag{1.14}
# $$
#
# On the left is the sunlight that is absorbed. The amount that arrives, $Q$, falls from 422 W/m² at the equator to 177
# at the poles. The *albedo* $\alpha$ is the share that is reflected. It is about 0.3, but where the temperature falls
# below about −10 °C, ice forms, and it changes smoothly to `ice_albedo`. On the right is the heat that leaves. A belt
# at 0 °C radiates `emission` to space, and 2.1 W/m² more for each degree of warmth. (That is this
# model's feedback parameter, before the ice has its say.) The last term is the mixing:
# $\nabla^2 T$ is the curvature of the temperature over a sphere of radius 1, which is negative where a belt is warmer
# than its neighbours, so such a belt loses heat.
#
# | parameter | raising it | prior |
# |---|---|---|
# | `emission` | cools every latitude | <span data-n="emission_prior">205 ± 4</span> W/m² |
# | `diffusivity` | cools the tropics, and warms the poles | <span data-n="diffusivity_prior">0.7 ± 0.1</span> W/m² per K |
# | `ice_albedo` | cools the icy latitudes | <span data-n="ice_albedo_prior">0.55 ± 0.04</span> |
#
# The priors are our own, and give roughly Earth-like climates. A *setting* is one value for each parameter. We spread
# <span data-n="climate_runs">30</span> settings over the priors by a Latin hypercube. Given a distribution in place of a
# range, it cuts that into slices of equal *probability*, so its points are like draws from the prior, but more evenly spread. Each setting reports the
# temperature at <span data-n="reported">the seven sites and at 60°N</span>, and the emulator counts each of those temperatures as a run. A set of runs
# is called an *ensemble*.

# %%
prior = {
    "emission": stats.norm(emission_mean, emission_sd),
    "diffusivity": stats.norm(diffusivity_mean, diffusivity_sd),
    "ice_albedo": stats.norm(ice_albedo_mean, ice_albedo_sd),
}
rng = stream("ensemble")
settings = uq.latin_hypercube(size.climate_runs, prior, maximin=True, rng=rng)
places = pd.DataFrame({"latitude": run_latitudes})
ensemble = settings.merge(places, how="cross")  # every setting at every place
temperature = uq.simulators.zonal_climate(ensemble)


# %% [markdown]
# ### A basis for a sphere
#
# Temperature arches over latitude, so a straight line would be a poor trend. The *Legendre polynomials* are to a sphere
# what sines and cosines are to a circle: a series of ever finer waves, from which any smooth pattern can be built. They
# are polynomials in $\sin\phi$. The model's two hemispheres are alike, so we need only the even ones. The first is a
# constant, $P_2$ contrasts the poles with the equator, and $P_4$ contrasts both with the latitudes between.
#
# Our basis has those three. It also has each parameter, which lets that parameter shift the whole curve, and each
# parameter times $P_2$, which lets it change the contrast between equator and pole.


# %%
def legendre(points):
    sine = np.sin(np.radians(points[:, :1]))  # the first column is latitude
    theta = points[:, 1:]
    P2 = (3 * sine**2 - 1) / 2
    P4 = (35 * sine**4 - 30 * sine**2 + 3) / 8
    return np.hstack([np.ones_like(sine), P2, P4, theta, P2 * theta])


# %% tags=["hide-input"]
waves = legendre(globe[:, None])
central_run = one_climate(globe, prior["diffusivity"].mean())
fig, (left, right) = plt.subplots(1, 2, figsize=(5.5, 2.6), sharex=True)
left.plot(globe, waves[:, 1], label="$P_2$")
left.plot(globe, waves[:, 2], "-.", color=green, label="$P_4$")
left.set(xlabel="latitude (°N)", ylabel="polynomial", xticks=[-60, 0, 60])
left.legend(loc="upper center")
right.plot(
    globe, waves @ np.linalg.lstsq(waves, central_run)[0], "k", label="three terms"
)
right.plot(globe, central_run, "--", color=red, label="one run")
right.set(xlabel="latitude (°N)", ylabel="temperature (°C)")
right.legend(loc="lower center", handlelength=1.3)
page.numbers("d", climate_runs=size.climate_runs)
for name, belief in prior.items():
    page.numbers("s", **{f"{name}_prior": f"{belief.mean():g} ± {belief.std():g}"})
if observations_file:
    page.numbers("s", reported=f"{len(places)} evenly spaced latitudes")
else:
    page.numbers("s", reported=f"the {site_count} sites and at {north}°N")
page.figure(fig, "legendre", "simulated")

# %% [markdown]
# <a id="fig-legendre" title="Left, two waves over latitude, one with a single trough and one with two. Right, an arch of temperature, and a fitted curve that almost covers it."></a>
# **Figure 1.20.** Two Legendre polynomials (left). With a constant, they reproduce nearly all of a run (right), which
# leaves the Gaussian process little to do.
#
# ### Stating our beliefs, and checking the emulator
#
# The first folded cell loaded the observations as `observed`, and their latitudes as `sites`. Ours are air temperatures
# over the ocean, averaged around each latitude, and we allow each an error of <span data-n="observation_sd">0.5</span> °C.
# A model with no continents or currents has errors of its own. We believe its discrepancy to be about
# <span data-n="discrepancy_sd">2</span> °C, and to vary over some <span data-n="discrepancy_length">30</span>° of latitude.
# So few observations cannot settle such things, so we state them as priors. Each is *lognormal*: its logarithm is normal, with the standard
# deviation that is given first, and `scale` is its median.

# %%
beliefs = {
    "rho": 1,
    "noise_variance": observation_sd**2,
    "discrepancy_basis": None,
    "discrepancy_variance": stats.lognorm(1, scale=discrepancy_sd**2),
    "discrepancy_lengthscales": stats.lognorm(0.5, scale=discrepancy_length),
}
climate_runs = (ensemble.latitude, ensemble[list(prior)], temperature)
climate_model = uq.Calibration(prior, basis=legendre, **beliefs)
climate = climate_model.fit(*climate_runs, sites, observed)

# %% [markdown]
# That has done stages 1 and 2. Stage 2 took the most probable size and length of the discrepancy, given those priors and the
# observations. We plug these in, as the paper's method does, so what follows is conditional on a discrepancy much like the one
# that we stated. Before going on, we check the emulator on 20 fresh settings.

# %%
needed = pd.DataFrame({"latitude": [*sites, north]})
unseen = uq.latin_hypercube(20, prior, rng=stream("recheck")).merge(needed, how="cross")
unseen_runs = uq.simulators.zonal_climate(unseen)
recheck = uq.Validation(unseen_runs, climate.emulator.predict(unseen))
print(f"RMSE {recheck.rmse:.1f} °C; coverage {recheck.coverage():.0%}")

# %% [markdown]
# Its error is small beside the discrepancy that we expect, so more runs would do little to sharpen the answer.
#
# ### The posterior, by weighting
#
# With only three parameters, stage 3 needs no Markov chain. The posterior is the prior times the likelihood. So draw
# many settings from the prior, and give each a weight in proportion to its likelihood [(1.12)](#eq-theta). Settings
# that fit the observations then count for much, and the rest for almost nothing, and any posterior mean is a weighted
# mean of the draws. These are the primer's *importance weights*. If they sum to 1, then one over the sum of their
# squares is the *effective sample size*: the number of equally weighted draws that they are worth.

# %%
candidates = uq.latin_hypercube(512, prior, rng=stream("prior"))
weights = special.softmax(climate.log_likelihood(candidates))  # exp, over its sum
print(f"512 draws are worth about {round(1 / np.sum(weights**2), -1):.0f}")
print(f"mean diffusivity, by hand: {weights @ candidates.diffusivity:.2f}")

weighted = climate.weigh(4096, rng=stream("weigh"))
print(f"mean diffusivity, by uqlib: {weighted.weight.dot(weighted.diffusivity):.2f}")

# %% tags=["hide-input"]
labels = ["emission (W/m²)", "diffusivity (W/m² per K)", "ice_albedo"]
kept = {}
fig, axes = plt.subplots(3, figsize=(5.5, 4.4))
for ax, (name, belief), label in zip(axes, prior.items(), labels, strict=True):
    values = np.linspace(*belief.interval(0.999), 31)
    ax.hist(weighted[name], values, weights=weighted.weight, density=True, alpha=0.5)
    ax.plot(values, belief.pdf(values), ":", color="0.2")
    ax.set(xlabel=label, ylabel="density", yticks=[])
    kept[name] = float(weighted[name].weighted(weighted.weight).std()) / belief.std()
axes[0].legend([axes[0].lines[0], axes[0].patches[0]], ["prior", "posterior"])
page.numbers(".0%", kept_emission=kept["emission"], kept_mixing=kept["diffusivity"])
page.numbers(",.0f", ess=round(weighted.attrs["ess"], -1))
page.numbers("g", observation_sd=observation_sd, discrepancy_sd=discrepancy_sd)
page.numbers("g", discrepancy_length=discrepancy_length)
page.expect(recheck.rmse < discrepancy_sd / 4, "Its error is small beside")
page.expect(kept["emission"] < 0.95, "cuts the standard deviation of `emission`")
page.expect(kept["diffusivity"] < 0.95, "cuts that of `diffusivity`")
page.expect(kept["ice_albedo"] > 0.9, "they say almost nothing about `ice_albedo`")
page.figure(fig, "parameters", "simulated", data_kind)

# %% [markdown]
# <a id="fig-parameters" title="Three histograms, each with a dotted prior. That of emission is much narrower than its prior, that of diffusivity is somewhat narrower, and that of the ice's albedo matches its prior."></a>
# **Figure 1.21.** What <span data-n="site_count">seven</span> temperatures say about the three parameters. The 4,096 weighted draws are worth about
# <span data-n="ess">1,760</span> equal ones.
#
# The general warmth of the observations cuts the standard deviation of `emission` to
# <span data-n="kept_emission">43%</span> of the prior's. Their contrast between low and high latitudes cuts that of
# `diffusivity` to <span data-n="kept_mixing">65%</span>. But they say almost nothing about `ice_albedo`, as all the
# sites are too warm to have much ice. A calibration learns only about the parameters that affect what was observed.
#
# ### A prediction at 60°N
#
# There are two things that we might predict. One is what the *simulator* would give at the true parameters, which the
# library calls the `"code"`. The other is *reality*, which adds the discrepancy. For each draw of $\theta$, the misses
# at the sites tell us about the discrepancy there, and conditioning carries that to 60°N. The table is in °C,
# with 95% intervals.

# %%
unweighted = weighted.drop_vars("weight").to_dataframe()[:512]  # so, the prior
rng = stream("north")
before = climate.predict(north, quantity="code", theta=unweighted)
after = climate.predict(north, quantity="code", theta=weighted, rng=rng)
real = climate.predict(north, theta=weighted, rng=rng)

# %% tags=["hide-input"]
at_60 = {
    "simulator, prior": before,
    "simulator, posterior": after,
    "reality, posterior": real,
}
rows = {name: p.to_frame().iloc[0] for name, p in at_60.items()}
page.table(pd.DataFrame(rows).T, ".1f")
shift = after.quantile(0.5)[0] - before.quantile(0.5)[0]
has_test = np.isfinite(held_back)
page.numbers("z.1f", shift=shift)
page.numbers("s", check_60=f"{held_back:z.1f} °C" if has_test else "not in your file")
page.numbers(".1f", sd_before=before.sd[0], sd_after=after.sd[0])
page.expect(after.sd < before.sd, "Calibration cuts the standard deviation")
page.expect(real.sd < after.sd, "Reality is predicted more sharply")
page.expect(real.interval()[1] < held_back, "It lies above our 95% interval")

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, figsize=(5.5, 5.4))
top.plot(ensemble.latitude, temperature, ".", color="0.7", ms=2, label="runs")
latitudes = np.linspace(min(run_latitudes), max(run_latitudes), 38)
calibrated = climate.predict(latitudes, theta=weighted, rng=stream("band"))
uq.plots.band(latitudes, calibrated, ax=top, colour=green, label="predicted reality")
top.plot(sites, observed, "ko", label="observations")
top.set(xlabel="latitude (°N)", ylabel="air temperature (°C)")
extremes = [p.interval(0.99) for p in at_60.values()]
levels = np.linspace(np.min(extremes), np.max(extremes), 100)
styles = [(red, ":"), (blue, "-"), (green, "-.")]
for (name, p), (colour, style) in zip(at_60.items(), styles, strict=True):
    below = [p.cdf(level)[0] for level in levels]
    bottom.plot(levels, below, style, color=colour, label=name)
if has_test:
    top.plot(north, held_back, "kx", ms=6, label="held back")
    bottom.axvline(held_back, color="k", lw=0.8, label="observed, and held back")
bottom.set(xlabel=f"temperature at {north}°N (°C)")
bottom.set(ylabel="probability of a lower value")
top.legend(loc="lower center")
bottom.legend(loc="upper left")
page.figure(fig, "north", "simulated", data_kind, answers="hankin-2-stand-in")

# %% [markdown]
# <a id="fig-north" title="Above, observed temperatures arch over latitude with a narrow calibrated band through them. Below, three cumulative curves at 60 degrees north; the posterior ones are steeper than the prior."></a>
# **Figure 1.22.** The calibrated temperature at each latitude, with its 95% band (above), and its distribution at 60°N
# (below). A steeper curve is a more certain prediction.
#
# Calibration cuts the standard deviation of the simulator's temperature at 60°N from
# <span data-n="sd_before">3.1</span> to <span data-n="sd_after">1.4</span> °C. Reality is predicted more sharply still,
# which may be a surprise, as it has one more uncertain term. This is confounding, working in our favour. A setting that
# makes the simulator too warm at the nearest site must come with a cold discrepancy there, and both carry over to 60°N, where they
# partly cancel. We can know the sum better than either of its parts.
#
# <a id="your-own"></a>
#
# ### Your own priors and observations
#
# Would another scientist's beliefs give another answer? The priors are in the chapter's first cell, so change one there
# and run every cell again. Try a `discrepancy_sd` of 0.2, which says that the model is nearly right,
# and see how the three parameters move to make up for its faults.
#
# To calibrate against other temperatures, set `observations_file` to the path of a table such as a CSV file. It needs
# a column `latitude`, in degrees north and so negative in the south, and a column `temperature`, the annual mean in °C.
# Give from 2 to 100 rows, in any order. A row at exactly 60°N is held back as the test, and without one there is no
# test. Set `observation_sd` to the size of your errors. [Rerunning](../jupyter-book/rerunning.md) shows how to do all this from
# the command line, which also rewrites the numbers in the text.
#
# ## Where it fails
#
# **Beyond the observations.** The temperature that we held back at 60°N is <span data-n="check_60">4.6 °C</span>. It
# lies above our 95% interval for reality. The model's ice may be at fault, or its lack of the currents that warm the
# North Atlantic. Either way, we assumed a smooth discrepancy, and a smooth discrepancy cannot foresee a local surprise.
# The same holds with more force for a forecast of a warmer world, of which we have no observations at all.
#
# **When the discrepancy is a guess.** A parameter's posterior is only as good as the prior for $\delta$, as
# [Figure 1.16](#fig-anchored) showed, and the observations can do little to check that prior. Try more than one, and
# report how the answer moves.
#
# **When the simulator jumps.** Each of our kernels takes the simulator to be about equally smooth everywhere. At a
# *tipping point*, where a small change of input brings a large and sudden change of output, that is false, and the
# intervals nearby are too narrow. An exercise shows this.
#
# **When there is too much output.** Factoring $A$ takes a time that grows as $n^3$. Treating latitude as an input
# worked for eight places, but it would not for a long series or a map. Those are the subjects of chapters
# [2](2-dynamic.ipynb) and [4](4-maps.ipynb).
#
# ## What to remember
#
# - An emulator is a normal distribution conditioned on the runs: a regression, plus an interpolation of its residuals.
# - Its error bars rest on its kernel and its length scales. With few runs, average over them, and always check against
#   runs that it has not seen.
# - To carry the emulator's doubt into any calculation, draw whole simulators from it, and repeat the calculation with each.
# - The likelihood of θ, [(1.12)](#eq-theta), adds three covariances: the emulator's, the discrepancy's and the noise's.
#   Leave one out, and the answer can be precise and wrong.
# - Observations fix the sum of simulator and discrepancy. How that is split depends on your prior, so put into it what
#   you know of the simulator's faults.
# - An estimate that is plugged in is treated as a fact, which tends to make intervals too narrow.
#
# ## Exercises

# %% [markdown]
# ### Exercise 1.1
#
# Far from every run, what do $m^*$ and $c^*$ in [(1.3)](#eq-emulator) become? Check with the seven-run example.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# There $t = 0$, so $m^* = h^\top\hat\beta$ and $c^* = 1 + h^\top W h$. Only the regression is left.

# %% tags=["solution"]
with warnings.catch_warnings(action="ignore", category=uq.ExtrapolationWarning):
    far = seven.predict(5.0)
h_far = np.array([1, 5])
print(np.allclose(far.mean, h_far @ beta))
print(np.allclose(far.sd**2, sigma2 * (1 + h_far @ W @ h_far)))

# %% [markdown]
# ### Exercise 1.2
#
# You can afford an eighth run of the first simulator, anywhere between 0 and 1. Where would you make it? Add it,
# keeping the length scale at 0.2, and see how the largest standard deviation changes.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# A natural choice is the input at which the emulator is least sure, in the middle of the gap. Choosing each run in the
# light of the earlier ones is called *sequential design*, or *active learning*.

# %% tags=["solution"]
sd_of_seven = seven.predict(grid).sd
x_more = np.append(x, grid[sd_of_seven.argmax()])
refit = guessed.fit(x_more, simulator(x_more))
print(f"run at {x_more[-1]:.2f}")
print(f"largest sd {sd_of_seven.max():.2f}, then {refit.predict(grid).sd.max():.2f}")

# %% [markdown]
# ### Exercise 1.3
#
# Flows are positive, and if we neglect the aquifers' resistances, [(1.8)](#eq-borehole) is a product. Emulate the
# logarithm of the flow, with `transform="log"`. Then take logarithms of the inputs too, with `log_inputs`. Is the error
# in the flow smaller?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Much smaller. The logarithm turns the product into a sum of separate effects, which suits an ANOVA kernel. In the
# logarithms of the inputs, most of those effects are also straight lines, which the trend captures.

# %% tags=["solution"]
for what, logged in {"log of the output": [], "of inputs too": list(design)}.items():
    in_logs = uq.Emulator(transform="log", log_inputs=logged)
    log_fit = in_logs.fit(design, borehole(design))
    log_check = uq.Validation(borehole(fresh), log_fit.predict(fresh))
    print(f"{what}: RMSE {log_check.rmse:.2f}, against {check.rmse:.2f}")
    page.expect(log_check.rmse < check.rmse / 2, "Much smaller.")

# %% [markdown]
# ### Exercise 1.4
#
# Emulate a simulator with a tipping point: a step from 0 to 1 at an input of 0.6, from 15 evenly spaced runs. Would
# leave-one-out checking have warned you?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# One length scale must serve both the flat parts and the jump. The runs beside the jump stand out, and the rest have
# errors far smaller than their intervals allow. The default emulator looks for such a jump itself, and warns of it.

# %% tags=["solution"]
evenly = np.linspace(0, 1, 15)
with warnings.catch_warnings(record=True, action="always") as caught:
    step_fit = uq.Emulator().fit(evenly, np.where(evenly > 0.6, 1.0, 0.0))
print(textwrap.fill(str(caught[0].message), 88))
step_errors = np.abs(step_fit.leave_one_out().standardised)
print(f"largest {step_errors.max():.1f}, at x = {evenly[step_errors.argmax()]:.2f}")
print(f"median size {np.median(step_errors):.1f}; a good emulator gives about 0.7")

# %% [markdown]
# ### Exercise 1.5
#
# In the example of warming and forcing, do 25 times as many observations end the confounding? Try all three assumptions
# about the discrepancy.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Not by themselves. With no discrepancy, the posterior shrinks fivefold around the wrong value. With the free one it
# hardly narrows, and its centre stays below the truth. Only with the anchored one do more observations bring us closer
# to knowing $\theta$.

# %% tags=["solution"]
dense = np.linspace(forcing[0], forcing[-1], 25 * len(forcing))
plenty = reality(dense) + stream("dense").normal(0, noise_sd, len(dense))
assumptions = {
    "none": 0,
    "free": free_delta(dense, dense),
    "anchored": anchored_delta(dense, dense),
}
learnt = {name: slope_posterior(dense, plenty, V) for name, V in assumptions.items()}
for name, posterior in learnt.items():
    print(f"{name}: {posterior.mean():.3f} ± {posterior.std():.3f}")

free, anchored = learnt["free"], learnt["anchored"]
page.expect(free.std() > 0.7 * imperfect.std(), "it hardly narrows")
page.expect(free.mean() < true_slope, "its centre stays below the truth")
page.expect(abs(anchored.mean() - true_slope) < 0.05, "bring us closer to knowing")

# %% [markdown]
# ### Exercise 1.6
#
# Give the climate model's discrepancy an unknown constant mean, with `discrepancy_basis="constant"`. Which parameter
# suffers? Then use `mean_over` to estimate the real mean temperature between 50°S and 50°N under both assumptions.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# `emission` cools every latitude alike, which a constant can mimic, so its posterior returns to the prior's standard
# deviation.

# %% tags=["solution"]
with_constant = uq.Calibration(prior, **beliefs | {"discrepancy_basis": "constant"})
offset = with_constant.fit_with(climate.emulator, sites, observed)
reweighted = offset.weigh(1024, rng=stream("offset"))
for which, draws in {"zero mean": weighted, "constant": reweighted}.items():
    sd = draws.emission.weighted(draws.weight).std()
    print(f"{which}: sd of emission {sd:.0f}")
page.expect(sd > 0.85 * prior["emission"].std(), "returns to the prior's")


# %% [markdown] tags=["solution"]
# The prediction of reality hardly changes, as it depends only on the sum. To average over the area, we need the
# distribution of the latitude of a random place. Area goes as the cosine of latitude, so the sine of latitude is
# uniform.

# %% tags=["solution"]
edge = 50  # degrees from the equator


class Area(stats.rv_continuous):
    def _ppf(self, share):
        return np.degrees(np.arcsin((2 * share - 1) * np.sin(np.radians(edge))))


belt = {"latitude": Area(a=-edge, b=edge)()}
rng = stream("belt")
averages = []
for calibration, draws in [(climate, weighted), (offset, reweighted)]:
    average = calibration.mean_over(belt, theta=draws, draws=50, rng=rng)
    print(f"{average.mean[0]:.1f} ± {average.sd[0]:.1f} °C")
    averages.append(average.mean[0])
page.expect(np.ptp(averages) < average.sd[0], "of reality hardly changes")

# %% [markdown]
# ## Further reading
#
# - [Rasmussen and Williams (2006)](https://doi.org/10.7551/mitpress/3206.001.0001 "cite:t rasmussen2006") is the
#   standard textbook on Gaussian processes. Its chapter 2 covers our first section, and its chapter 4 has many more
#   kernels.
# - [Gramacy (2020)](https://doi.org/10.1201/9780367815493 "cite:t gramacy2020") is a textbook on emulators, with code
#   in R. It goes on to *sequential design*, in which the emulator chooses where the next run should be made.
# - [Sacks et al. (1989)](https://doi.org/10.1214/ss/1177012413 "cite:t sacks1989") is the classic account of Gaussian
#   processes for simulators, and
#   [Oakley and O'Hagan (2002)](https://doi.org/10.1093/biomet/89.4.769 "cite:t oakley2002") develop the uncertainty
#   analysis.
# - [Kennedy and O'Hagan (2001)](https://doi.org/10.1111/1467-9868.00294 "cite:t kennedy2001") set out calibration with
#   a discrepancy.
#   [Brynjarsdóttir and O'Hagan (2014)](https://doi.org/10.1088/0266-5611/30/11/114007 "cite:t brynjarsdottir2014") show
#   how much the prior for that discrepancy matters, on a simple example much like ours.
# - A neural network can be an emulator too. It suits very large ensembles better than a Gaussian process does, but it
#   learns less from a few runs, and does not come with error bars of its own.
#   [Watson-Parris et al. (2021)](https://doi.org/10.5194/gmd-14-7659-2021 "cite:t watsonparris2021") describe a tool
#   that emulates and calibrates climate models with either.
# - [Andrianakis and Challenor (2012)](https://doi.org/10.1016/j.csda.2012.04.020 "cite:t andrianakis2012") study the
#   nugget, which the next chapter cannot do without.
#
# ## The paper's claims
#
# This section is for those who read [Hankin (2005)](https://doi.org/10.18637/jss.v014.i16 "cite:t hankin2005")
# alongside. Both of our toys are the paper's, and the climate example follows its seven steps, with
# [Figure 1.22](#fig-north) as the answer to its Figure 2. There the median fell by a degree, and ours moves by
# <span data-n="shift">0.0</span> °C. That belongs to our stand-in and our prior, and says nothing about C-GOLDSTEIN.
#
# <details><summary>Where we differ from the paper</summary>
#
# - Its equation 2 calls $(\eta - m^*)/(\hat\sigma\sqrt{c^*})$ a Student-t variable. That ratio has variance 1,
#   so it is $\sqrt{(\nu - 2)/\nu}$ times one. Without the factor, intervals are too wide.
# - The last bracket of its $c^*$ has lost $-t(x')^\top$, and both exponents of its prior lack a minus sign.
# - Its equation 5 needs $\hat\sigma^2$ as the base, not $\hat\sigma$.
# - Its footnote defines "scales" as lengths, but its software, the R package BACCO, means $1/\ell^2$.
# - Its first toy has variance 0.4, as in its code, and not 1, as in its text. It compares its prediction at the centre
#   with 10.5, which is only the trend there.
# - It plugs in its length scales, and uses only the Gaussian kernel. Like the paper, our `weigh` plugs in stage 2.
# - It calls the second toy's parameters A, B and C, and so does `calibration_toy`. We use the variances and length
#   scales that it prints, but the trend's coefficients and the prior are our own. A [side study](1d-details.ipynb)
#   tries the values in its software, and shows the algebra that speeds up stage 2, one evaluation of which took it five
#   minutes.
#
# </details>
#
# Each claim is a statistical test, made by [the book's rule](../jupyter-book/claims.md): an estimate with its 95%
# interval, a criterion from the paper's words, and a case that must fail. Those about the toys are tested on
# [many problems](1c-coverage.ipynb), those about C-GOLDSTEIN in the [case study](1b-goldstein.ipynb), and the cost of
# stage 2 in [the paper in detail](1d-details.ipynb).
#
# The real observations cannot be repeated. To see how much the narrowing at 60°N could vary, we simulate other sets at
# the same sites, each with its own θ, discrepancy and noise, and calibrate against each.


# %% tags=["hide-input"]
def simulated_observations(rng):
    """Temperatures, from a θ of the prior and a discrepancy of the usual size."""
    theta = {name: belief.rvs(random_state=rng) for name, belief in prior.items()}
    simulated = uq.simulators.zonal_climate(pd.DataFrame({"latitude": sites, **theta}))
    length = beliefs["discrepancy_lengthscales"].median()
    V = beliefs["discrepancy_variance"].median() * correlation(sites, sites, length)
    V += beliefs["noise_variance"] * np.eye(len(sites))
    return rng.multivariate_normal(simulated, V, method="cholesky")


def narrowing(noise_variance, rng):
    """The posterior sd at 60°N over the prior's, for one simulated set."""
    assumed = uq.Calibration(prior, **beliefs | {"noise_variance": noise_variance})
    record = simulated_observations(rng)
    fit = assumed.fit_with(climate.emulator, sites, record)
    with warnings.catch_warnings(action="ignore", category=uq.SamplingWarning):
        points = fit.weigh(256, rng=rng)
    at_60 = fit.predict(north, quantity="code", theta=points, draws=128, rng=rng)
    return at_60.sd[0] / before.sd[0]


records = 10
whose = "of your own" if observations_file else "real"
narrowing_rng, check_rng = stream("verdict").spawn(2)
narrowed = [narrowing(beliefs["noise_variance"], narrowing_rng) for _ in range(records)]
unmoved = [narrowing(500.0**2, check_rng) for _ in range(records // 2)]
page.claims(
    [
        page.judge(
            "Observations markedly change a climate model's prediction for 60°N",
            "The stand-in's posterior standard deviation over its prior one",
            page.estimate(narrowed),
            below=0.8,
            control=("which assumes errors of 500 °C", page.estimate(unmoved)),
            by_construction=True,
            interval=f"{records} simulated sets of observations like the real one",
            says=f"In our stand-in, {site_count} {whose} temperatures cut the "
            f"uncertainty at {north}°N to {after.sd[0] / before.sd[0]:.0%} of what it "
            f"was, and simulated ones to {np.mean(narrowed):.0%} on average.",
            evidence="fig-north",
        ),
        (
            "Calibrating C-GOLDSTEIN cools Northern Europe by about 1 °C",
            "The runs were not published, so the calibration cannot be repeated. The "
            "case study examines the weighted draws that it left.",
            "cannot be tested",
        ),
    ]
)
