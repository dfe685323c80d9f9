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
# # A primer on the statistics
#
# If the carbon dioxide in the air were doubled, how much would the Earth warm in the end? That number is the *climate
# sensitivity*, $S$. It is measured in kelvin (K), and a change of 1 K is a change of 1 °C. Nobody can do the
# experiment, so we must infer $S$ from the warming that we have seen so far, through a model that links the two.
#
# This primer solves a toy version of that problem several times over, each time with one more difficulty, and so
# collects the statistical tools that the book uses. It assumes regression, Bayes' rule and the multiplication of
# matrices. The physics is left to [the primer on climate](0b-climate.ipynb). Afterwards you will be able to:
#
# - describe many related unknowns by one normal distribution, and draw from it;
# - update that distribution when some of them are observed, which is the step on which the whole book rests;
# - get rid of an unknown that you do not care about, whether it is a coefficient or a variance;
# - sample a posterior that has no formula, and tell whether the sample can be trusted.
#
# It makes two sittings. The first seven sections are about problems with exact answers, and the next three about
# sampling.
#
# **Data.** Every number is invented or *simulated*. None is an estimate of the real sensitivity.
#
# **The code.** Every notebook begins in the same way. `seed` fixes the random numbers, so change it to see what is luck
# and what is not. `profile` sets how much work is done: `"quick"` for a classroom, `"book"` for these pages, and
# `"paper"` for the largest samples. `size` takes from each triple of numbers the one for that profile. `uq` is the book's library of methods. `page` only presents results: it shows
# figures and tables, passes numbers to the text, and checks that they bear the text out. You can skip any line that
# begins with it.
#
# Each experiment has its own *stream* of random numbers, which we name in `page.streams`. Calling `stream("world")`
# starts that stream from its beginning, so a cell draws the same numbers however often you run it, and whatever you ran
# before. Later notebooks fold away the cell that makes `size` and `stream`.

# %% tags=["parameters"]
seed = 1
profile = "book"  # "quick", "book" or "paper"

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
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy import linalg, stats

import uqlib as uq
from uqlib.book import page

size = page.start(
    profile,
    draws=(4000, 20_000, 100_000),  # in an independent sample
    steps=(2000, 5000, 20_000),  # in a chain
    stride=(2, 1, 1),  # a slider shows every frame, or every other one
)
experiments = ["world", "path", "record", "variance", "weight", "walk", "gibbs"]
experiments += ["check", "steps", "hastings", "library", "friend", "peaks"]
stream = page.streams(seed, *experiments)
blue, red, green = uq.plots.COLOURS[:3]

# %% [markdown]
# ## Bayes' rule with a normal prior
#
# Before we look at any data, say that we believe $S$ to be 3 ± 1 K. In this book ± is followed by a standard deviation,
# or *sd*. So our *prior* is a normal distribution with mean $\mu_S = 3$ K and sd $\sigma_S = 1$ K, which we write as
# $S \sim N(\mu_S, \sigma_S^2)$.
#
# Carbon dioxide has not yet doubled, and the oceans are slow to warm. Our toy model therefore says that the warming so
# far is only a share $h = 0.4$ of $S$. We measure it to be $z = 0.9$ K, with an error $\varepsilon$ whose sd is
# $\sigma = 0.2$ K:
#
# <a id="eq-story"></a>
#
# $$
# z = hS + \varepsilon, \qquad \varepsilon \sim N(0, \sigma^2).
# \tag{0.1}
# $$
#
# Taken at face value, the measurement says that $S$ is 0.9/0.4 = 2.25 K, give or take 0.2/0.4 = 0.5 K. The prior says 3
# K. Bayes' rule settles the disagreement. The *likelihood* $p(z \mid S)$ is the density of what we measured, read as a
# function of $S$. The *posterior* is the prior times the likelihood, scaled so that it integrates to 1:
#
# <a id="eq-bayes"></a>
#
# $$
# p(S \mid z) \propto p(S)\, p(z \mid S).
# \tag{0.2}
# $$
#
# With one unknown, we can simply work out the product on a fine grid.

# %%
mu_S, sigma_S = 3.0, 1.0  # the prior
h, sigma, z = 0.4, 0.2, 0.9  # the model's share, the error's sd, the measurement

grid = np.linspace(mu_S - 5 * sigma_S, mu_S + 5 * sigma_S, 1001)
prior = stats.norm.pdf(grid, mu_S, sigma_S)
product = prior * stats.norm.pdf(z, h * grid, sigma)
posterior = product / np.trapezoid(product, grid)
grid_mean = np.trapezoid(grid * posterior, grid)
grid_sd = np.sqrt(np.trapezoid((grid - grid_mean) ** 2 * posterior, grid))
page.numbers(".2f", grid_mean=grid_mean, grid_sd=grid_sd)

# %% [markdown]
# The posterior is <span data-n="grid_mean">2.40</span> ± <span data-n="grid_sd">0.45</span> K. It lies between the
# prior and the measurement, and is narrower than either. Its peak, the most probable value, is called its *mode*.


# %% tags=["hide-input"]
def draw_update(error_sd):
    likelihood = stats.norm.pdf(grid, z / h, error_sd / h)
    both = prior * likelihood
    fig, ax = plt.subplots(figsize=(5.5, 2.6))
    ax.plot(grid, both / np.trapezoid(both, grid), lw=2, label="posterior")
    ax.plot(grid, prior, "--", label="prior")
    ax.plot(grid, likelihood, ":", label="likelihood, scaled")
    ax.set(xlabel="sensitivity S (K)", ylabel="density", xlim=S_limits)
    ax.set(ylim=(0, 0.43 * np.hypot(1 / sigma_S, h / error_sds[0])))  # the tallest peak
    ax.legend(loc="upper right")
    return fig


third = 2 // size.stride  # each slider starts at the third of its values
error_sds = sigma * np.array([0.4, 0.6, 1, 2.5, 7.5])[:: size.stride]
S_limits = mu_S - 3 * sigma_S, mu_S + 3 * sigma_S
page.slider(draw_update, error_sds, "update", "simulated", label="σ (K)", start=third)

# %% [markdown]
# <a id="fig-update" title="A posterior curve that lies between a prior and a likelihood, and moves towards the prior as the measurement's error grows."></a>
# **Figure 0.1.** Move the error's sd, $\sigma$. A precise measurement overrules the prior, and a poor one leaves it
# almost as it was.
#
# There is a simple rule behind the picture. Call one over a variance a *precision*. The prior has precision 1, and the
# measurement has $1/0.5^2 = 4$, both in K⁻². When both are normal, *precisions add*, so the posterior has precision 5
# and sd $1/\sqrt{5}$ K. Its mean is the average of the two opinions, weighted by their precisions: (1 × 3 + 4 × 2.25)/5 =
# 2.4 K.
#
# A grid will not take us far. With 100 values for each of ten unknowns it would have $10^{20}$ points, and the book has
# problems with hundreds of unknowns. We need a way to handle many at once.
#
# ## Covariance and the multivariate normal
#
# Go back to the moment before the measurement, when $S$ and $z$ were both unknown. We can imagine many possible worlds.
# In each, we draw a sensitivity from the prior, and then a measurement from [(0.1)](#eq-story).

# %%
rng = stream("world")
possible_S = rng.normal(mu_S, sigma_S, size.draws)
possible_z = h * possible_S + rng.normal(0, sigma, size.draws)
sample_cov = np.cov(possible_S, possible_z)
print(sample_cov.round(2))


# %% tags=["hide-input"]
def draw_ellipse(ax, mean, cov, radius, **style):
    """The points at this Mahalanobis distance from the mean."""
    angle = np.linspace(0, 2 * np.pi, 200)
    circle = radius * np.array([np.cos(angle), np.sin(angle)])
    ax.plot(*(np.reshape(mean, (2, 1)) + np.linalg.cholesky(cov) @ circle), **style)


def draw_worlds(ax):
    ax.plot(possible_S[:600], possible_z[:600], ".", color="0.75", ms=3)
    for radius in (1, 2):
        draw_ellipse(ax, sample_mean, sample_cov, radius, color=blue)
    ax.set(ylabel="measurement z (K)", xlim=S_limits, ylim=z_limits)


sample_mean = np.array([possible_S.mean(), possible_z.mean()])
sample_sd = np.sqrt(np.diag(sample_cov))
z_limits = sample_mean[1] - 3 * sample_sd[1], sample_mean[1] + 3 * sample_sd[1]
square, triangle = sample_mean + sample_sd * [[1, 1], [1, -1]]
fig, ax = plt.subplots()
draw_worlds(ax)
ax.plot(*square, "s", color=green, ms=7, label="an ordinary world")
ax.plot(*triangle, "^", color=red, ms=8, label="a very strange world")
ax.set(xlabel="sensitivity S (K)")
ax.legend(loc="upper left")
page.figure(fig, "worlds", "simulated")

# %% [markdown]
# <a id="fig-worlds" title="A tilted cloud of points with two ellipses. A square lies inside the cloud, and a triangle directly below it lies far outside."></a>
# **Figure 0.2.** Each dot is a possible world. The density is constant along each ellipse.
#
# The cloud is tilted, because a sensitive world tends to give a large measurement. The *covariance* of two quantities
# measures that tendency: it is the average product of their departures from their means. Here it is about 0.4 K².
# Divided by both sds it becomes the *correlation*, which lies between −1 and 1, and here is about 0.9.
#
# Now stack any $n$ quantities in a vector $x$, with means $\mu$. Their *covariance matrix* $\Sigma$ holds the
# covariance of $x_i$ and $x_j$ in row $i$ and column $j$, and so has the variances on its diagonal. The code printed it
# for $x = (S, z)$. The *multivariate normal* or *Gaussian* distribution, $N(\mu, \Sigma)$, is the bell curve in $n$
# dimensions, and $\mu$ and $\Sigma$ fix it completely. Quantities that have it are called *jointly normal*. We nearly always use the logarithm of its density, since the
# density of hundreds of numbers can be too small for a computer to hold. With $e = x - \mu$, and leaving out the
# constant $\tfrac n2 \log 2\pi$,
#
# <a id="eq-density"></a>
#
# $$
# -\log p(x) = \underbrace{\tfrac12\, e^\top \Sigma^{-1} e}_{\text{misfit}}
# + \underbrace{\tfrac12 \log \det \Sigma}_{\text{volume}} .
# \tag{0.3}
# $$
#
# For one number, the *misfit* is half of $e^2$ over the variance, as in least squares. In general,
# $D = \sqrt{e^\top \Sigma^{-1} e}$ is called the *Mahalanobis distance*, a name that is also used for its square. It
# counts how many sds a point lies from the mean, allowing for the tilt. The ellipses in [Figure 0.2](#fig-worlds) are
# at $D = 1$ and $D = 2$. The square and the triangle are each one sd from the mean in $S$, and one in $z$, so neither
# is odd in either coordinate alone. But the square has $D = 1.0$ and the triangle $D = 4.4$: a sensitive world that has
# hardly warmed is very strange.
#
# The *volume* term is the logarithm of the ellipses' size, up to a constant. A density must integrate to 1, so one that
# is spread more widely must be lower. This term does not involve $x$, and will start to matter when $\Sigma$ is
# unknown.
#
# ## Sums and linear maps of normals
#
# We found $\Sigma$ by simulation, but we could have calculated it. Multiplying a quantity by $h$ multiplies its
# variance by $h^2$. And when independent quantities are added, their *variances* add, not their sds. So
# $z = hS + \varepsilon$ has variance 0.4² × 1 + 0.2² = 0.2 K². Its covariance with $S$ is $h\sigma_S^2 = 0.4$ K², since
# the error has nothing to do with $S$.
#
# One rule covers every such case. If $x$ is normal, and $A$ is a fixed matrix, then the *linear map* $Ax$ is normal
# too:
#
# <a id="eq-linear"></a>
#
# $$
# Ax \sim N(A\mu,\; A \Sigma A^\top).
# \tag{0.4}
# $$
#
# The reason for the covariance is that $Ax$ departs from its mean by $Ae$. The average of $Ae\,e^\top A^\top$ is
# $A \Sigma A^\top$, because the average of $ee^\top$ is $\Sigma$. In our story, $A$ turns the independent pair
# $(S, \varepsilon)$ into the pair $(S, z)$, and the result agrees with the simulation.

# %%
A = np.array([[1, 0], [h, 1]])
pair_mean = A @ [mu_S, 0]
pair_cov = A @ np.diag([sigma_S**2, sigma**2]) @ A.T
print(pair_cov.round(2))
page.expect(abs(sample_cov / pair_cov - 1) < 0.1, "agrees with the simulation")

# %% [markdown]
# Let us make the story more real. Instead of one measurement we have a *record* of 40 years,
# $z_t = h_t S + \varepsilon_t$, in which the share $h_t$ climbs steadily to 0.4. The errors now stand for natural ups
# and downs as well, and these linger: a warm year tends to follow a warm year. We let their correlation fade with the
# time between them, over a *timescale* of $\tau = 5$ years:
#
# <a id="eq-lingering"></a>
#
# $$
# \operatorname{Cov}(\varepsilon_t, \varepsilon_{t'}) = \sigma^2 \exp(-|t - t'|/\tau).
# \tag{0.5}
# $$
#
# How much does it help to average such errors? An average of $n$ years is a linear map, with one row of weights $1/n$.
# So by [(0.4)](#eq-linear) its variance is the sum of the $n^2$ covariances, divided by $n^2$.

# %%
years = np.arange(1, 41)
shares = h * years / years[-1]
tau = 5


def error_cov(sd, timescale):
    gaps = np.abs(years[:, None] - years)
    return sd**2 * np.exp(-gaps / timescale)


lingering = error_cov(sigma, tau)
average_sd = np.array([np.sqrt(lingering[:n, :n].sum()) / n for n in years])
page.numbers(".0f", years_worth=(sigma / average_sd[-1]) ** 2)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.4))
ax.plot(years, average_sd, label="errors that linger")
ax.plot(years, sigma / np.sqrt(years), "--", label="independent errors")
ax.set(xlabel="years averaged, n", ylabel="sd of the average (K)", ylim=(0, None))
ax.legend()
page.figure(fig, "average", "simulated")

# %% [markdown]
# <a id="fig-average" title="Two falling curves. The one for lingering errors falls much more slowly than the one for independent errors."></a>
# **Figure 0.3.** Independent errors average away as $1/\sqrt{n}$. Correlated ones partly repeat each other, and our 40
# years are worth only about <span data-n="years_worth">5</span> independent ones.
#
# To ignore correlation is therefore to claim far more than we know. [Chapter 4](4-maps.ipynb) meets that danger among
# the neighbouring cells of a map, and [chapter 6](6-sea-level.ipynb) adds variances to decide whether a model's miss is
# too large.
#
# ## Cholesky factors, and drawing with them
#
# What do such errors look like? A computer gives us independent *standard normal* numbers, with mean 0 and variance 1.
# A vector $u$ of them has the identity matrix for its covariance. For one number, we would multiply $u$ by the square
# root of the variance that we want. For a vector we need a square root of a matrix: some $L$ with $LL^\top = \Sigma$.
# Then [(0.4)](#eq-linear) says that
#
# <a id="eq-draw"></a>
#
# $$
# x = \mu + Lu \sim N(\mu, \Sigma).
# \tag{0.6}
# $$
#
# The *Cholesky factor* is the square root that is lower triangular, with zeros above a positive diagonal. Here it is
# for the pair $(S, z)$.

# %%
pair_factor = np.linalg.cholesky(pair_cov)
print(pair_factor.round(2))

# %% [markdown]
# Read it row by row. The first row says $S = 3 + u_1$, and the second says $z = 1.2 + 0.4u_1 + 0.2u_2$. That is just
# how we made the possible worlds. Each row builds one quantity from the random numbers already used, and adds one new
# one for what is still unexplained. The same recipe draws 40 years of errors.

# %%
u = stream("path").standard_normal((len(years), 3))  # a column for each of three draws


def error_paths(timescale):
    return np.linalg.cholesky(error_cov(sigma, timescale)) @ u


# %% tags=["hide-input"]
def draw_paths(timescale):
    fig, ax = plt.subplots(figsize=(5.5, 2.4))
    ax.plot(years, error_paths(timescale))
    ax.set(xlabel="year", ylabel="error (K)", ylim=(-3.5 * sigma, 3.5 * sigma))
    return fig


taus = tau * np.array([1 / 25, 1 / 5, 1, 5, 25])[:: size.stride]
page.slider(draw_paths, taus, "paths", "simulated", label="τ (years)", start=third)

# %% [markdown]
# <a id="fig-paths" title="Three random series over 40 years, which are jagged at a short timescale and nearly level at a long one."></a>
# **Figure 0.4.** Three draws of the errors. The random numbers $u$ stay the same as you move the timescale, and only
# $L$ changes.
#
# Each curve is a single draw from a normal distribution in 40 dimensions. A random curve whose values are jointly
# normal is called a *Gaussian process*, and [chapter 1](1-bacco.ipynb) is built on them.
#
# The factor also works backwards. Solving $Lu = e$ turns correlated errors into independent standard normal ones, which
# is called *whitening*. Their sum of squares is $D^2$. A sum of $n$ squared standard normals has the *chi-squared*
# distribution, whose mean is $n$ and whose sd is $\sqrt{2n}$. That gives us a test: a $D^2$ that is several such sds from $n$
# says that $\mu$ or $\Sigma$ is wrong. And since $L$ is triangular, $\sqrt{\det \Sigma}$ is the product of
# its diagonal. That gives both terms of [(0.3)](#eq-density) without inverting a matrix, which would be slower and less
# accurate.


# %%
def misfit_and_volume(e, cov):
    L = np.linalg.cholesky(cov)
    whitened = linalg.solve_triangular(L, e, lower=True)
    return whitened @ whitened / 2, np.log(np.diag(L)).sum()


strange = pair_mean + np.sqrt(np.diag(pair_cov)) * [1, -1]  # the triangle
by_hand = -sum(misfit_and_volume(strange - pair_mean, pair_cov)) - np.log(2 * np.pi)
by_scipy = stats.multivariate_normal.logpdf(strange, pair_mean, pair_cov)
print(f"log density: {by_hand:.3f} by hand, {by_scipy:.3f} by SciPy")

# %% [markdown]
# The factor exists only if $\Sigma$ is *positive definite*, meaning that every weighted sum of the quantities has a
# variance above zero. When two of them are almost copies of each other, rounding can break that. The usual cure is to
# add a small variance to the diagonal, called a *nugget*. Factoring takes a time proportional to $n^3$, which is
# nothing for 40 years, but is the whole difficulty for a map of many thousands of cells.
#
# ## Conditioning a normal distribution
#
# ### One unknown and one observation
#
# Now we make the measurement, and find $z = 0.9$ K. Of all the possible worlds in [Figure 0.2](#fig-worlds), only those
# that gave this measurement remain possible. They lie along a horizontal slice through the cloud. To *condition* on $z$
# is to keep that slice and discard the rest, and we can do it quite literally.

# %%
in_slice = np.abs(possible_z - z) < sigma / 4  # thin, but with enough worlds in it
kept_S = possible_S[in_slice]
page.numbers(".2f", slice_mean=kept_S.mean(), slice_sd=kept_S.std())
page.expect(abs(kept_S.mean() - grid_mean) < grid_sd / 4, "that is the posterior")

# %% [markdown]
# In the worlds that are left, $S$ is <span data-n="slice_mean">2.42</span> ± <span data-n="slice_sd">0.44</span> K.
# Apart from the luck of the draw, that is the posterior that we found on the grid. Conditioning *is* Bayes' rule, seen
# from another side. Watch what happens to the slice as the measurement changes.


# %% tags=["hide-input"]
def draw_slice(measured):
    slope = pair_cov[0, 1] / pair_cov[1, 1]
    heights = np.array([*z_limits, measured])
    centres = mu_S + slope * (heights - pair_mean[1])
    sd = np.sqrt(pair_cov[0, 0] - slope * pair_cov[0, 1])
    fig, (top, bottom) = plt.subplots(
        2, 1, figsize=(5.5, 4.4), sharex=True, height_ratios=[2, 1]
    )
    draw_worlds(top)
    top.axhline(measured, color=blue, lw=2)
    top.plot(centres[:2], heights[:2], "k:", label="centres of the slices")
    top.plot(centres[2], measured, "o", color=blue, ms=8)
    top.legend(loc="upper left")
    bottom.plot(grid, prior, "--", color=red, label="before")
    bottom.plot(grid, stats.norm.pdf(grid, centres[2], sd), color=blue, label="given z")
    bottom.set(xlabel="sensitivity S (K)", ylabel="density", ylim=(0, 0.58 / sd))
    bottom.legend(loc="upper left", ncols=2, borderaxespad=0)
    return fig


measurements = z + 1.5 * sigma * np.arange(-2, 5)[:: size.stride]
page.slider(draw_slice, measurements, "slice", "simulated", label="z (K)", start=third)

# %% [markdown]
# <a id="fig-slice" title="Above, a horizontal line cuts a tilted cloud of points. Below, the bell curve of the sensitivity along that line is narrower than the prior. It slides sideways, without changing its width, as the line moves."></a>
# **Figure 0.5.** Move the measurement. The blue line is the slice, and the blue curve is the density of $S$ along it.
#
# Three things happen, and they hold for any correlated normal pair. The slice is itself normal. Its centre moves along a
# straight line as $z$ changes. And its width is less than the prior's, and is the same wherever we cut.
#
# You already know that straight line: it is the regression of $S$ on $z$. A regression's slope is the covariance
# divided by the variance of the predictor, which here is 0.4/0.2 = 2. (The predictor $z$ runs up the page, so the line
# moves 2 across for each 1 up.) In this setting the slope is called the *gain*.
# So the update has three steps.
#
# 1. Find the *surprise*, which is what we saw less what we expected: 0.9 − 1.2 = −0.3 K.
# 2. Move the mean by the gain times the surprise: 3 + 2 × (−0.3) = 2.4 K.
# 3. Take from the variance the part that the regression explains, which is the gain times the covariance: 1 − 2 × 0.4 =
#    0.2 K². The sd is its root, 0.45 K.
#
# This is the grid's answer, with no grid. Notice that the gain is less than the $1/h = 2.5$ with which we took the
# measurement at face value, because part of any surprise is put down to error. Notice too that a measurement of exactly
# 1.2 K would leave the mean where it was, and would still shrink the variance. To be proved right is to learn
# something.
#
# ### Many unknowns and many observations
#
# The same three steps work for vectors. Split a normal vector into the part $a$ that we want and the part $b$ that we
# see, and split its mean and covariance to match:
#
# <a id="eq-blocks"></a>
#
# $$
# \mu = \begin{pmatrix} \mu_a \\ \mu_b \end{pmatrix}, \quad
# \Sigma = \begin{pmatrix} \Sigma_{aa} & \Sigma_{ab} \\ \Sigma_{ba} & \Sigma_{bb} \end{pmatrix}.
# \tag{0.7}
# $$
#
# The block $\Sigma_{ab}$ has a row for each unknown and a column for each observation, and holds their covariances.
# $\Sigma_{ba}$ is its transpose. Division by a variance becomes multiplication by an inverse, so the gain is a matrix
# $G$. Given $b$, the vector $a$ is normal, with this mean, $\mathrm{E}$, and covariance matrix, $\operatorname{Var}$:
#
# <a id="eq-conditioning"></a>
#
# $$
# \begin{aligned}
# G &= \Sigma_{ab}\Sigma_{bb}^{-1}, \\
# \mathrm{E}(a \mid b) &= \mu_a + G\,(b - \mu_b), \\
# \operatorname{Var}(a \mid b) &= \Sigma_{aa} - G\,\Sigma_{ba}.
# \end{aligned}
# \tag{0.8}
# $$
#
# Each row of $G$ holds the coefficients of a multiple regression, of one unknown on all the observations. In it,
# $\Sigma_{ab}$ makes an observation count if it is related to the unknown. Then $\Sigma_{bb}^{-1}$ discounts it if it
# is noisy, or if it only repeats what the others say.
#
# <details><summary>Where the formulas come from</summary>
#
# Subtract from $a$ its regression on $b$, and call the residual $r$:
#
# <a id="eq-residual"></a>
#
# $$
# r = a - \mu_a - G\,(b - \mu_b).
# \tag{0.9}
# $$
#
# This is a linear map of $a$ and $b$, so $r$ and $b$ are jointly normal, and $r$ has mean zero. Their covariance is
# $\Sigma_{ab} - G\Sigma_{bb}$, and our choice of $G$ makes that zero. Jointly normal quantities that are uncorrelated
# are independent, because [(0.3)](#eq-density) then splits into a sum of one part for each. So seeing $b$ tells us
# nothing about $r$.
#
# Now read the equation the other way: $a$ is $\mu_a + G(b - \mu_b)$, plus $r$. Once $b$ is known, the first part is a
# constant, and is the mean. All the doubt that remains is that of $r$, whose covariance by [(0.4)](#eq-linear) is
#
# <a id="eq-residual-variance"></a>
#
# $$
# \begin{aligned}
# \operatorname{Var}(r) = {} & \Sigma_{aa} - G\Sigma_{ba} \\
# & - \Sigma_{ab}G^\top + G\Sigma_{bb}G^\top .
# \end{aligned}
# \tag{0.10}
# $$
#
# The last two terms cancel, since $G\Sigma_{bb} = \Sigma_{ab}$.
#
# </details>
#
# In the code, `seen` is true for the elements that belong to $b$.


# %%
def condition(mean, cov, seen, b):
    """The mean and covariance of the unseen elements, given the seen ones."""
    cov_aa = cov[np.ix_(~seen, ~seen)]
    cov_ba = cov[np.ix_(seen, ~seen)]
    cov_bb = cov[np.ix_(seen, seen)]
    gain = np.linalg.solve(cov_bb, cov_ba).T
    surprise = b - mean[seen]
    return mean[~seen] + surprise @ gain.T, cov_aa - gain @ cov_ba


one_mean, one_cov = condition(pair_mean, pair_cov, np.array([False, True]), [z])
print(f"S = {one_mean[0]:.2f} ± {np.sqrt(one_cov[0, 0]):.2f} K")

# %% [markdown]
# Let us give it a harder job. Suppose that years 15 to 26 of our record were lost. We want both $S$ and the lost years.
# Stack $S$ and all 40 measurements in one vector. As before, it is a linear map of $S$ and the errors, so
# [(0.4)](#eq-linear) gives its mean and covariance. Then [(0.6)](#eq-draw) draws many possible worlds, and we let the
# first of them play the real one.

# %%
record_map = np.eye(1 + len(years))
record_map[1:, 0] = shares  # each year is its share of S, plus its own error
joint_mean = record_map[:, 0] * mu_S
joint_cov = record_map @ linalg.block_diag(sigma_S**2, lingering) @ record_map.T

standard = stream("record").standard_normal((size.draws, len(joint_mean)))
worlds = joint_mean + standard @ np.linalg.cholesky(joint_cov).T  # one in each row
truth = worlds[0]

# %% [markdown]
# We hide its $S$ and its lost years, and condition on the other 28 numbers.

# %%
lost = (years >= 15) & (years <= 26)
seen = np.append(False, ~lost)  # S comes first, and is never seen
found_mean, found_cov = condition(joint_mean, joint_cov, seen, truth[seen])
found_sd = np.sqrt(np.diag(found_cov))
page.numbers(".2f", record_mean=found_mean[0], record_sd=found_sd[0], true_S=truth[0])

# %% tags=["hide-input"]
filled, reach = truth[1:].copy(), np.zeros(len(years))
filled[lost], reach[lost] = found_mean[1:], 1.96 * found_sd[1:]
gap = np.convolve(lost, [1, 1, 1], "same") > 0  # with a known year at each end
fig, ax = plt.subplots()
band = (filled - reach)[gap], (filled + reach)[gap]
ax.fill_between(years[gap], *band, color=red, alpha=0.2, lw=0, label="95% interval")
ax.plot(years[gap], filled[gap], color=red, label="conditional mean")
ax.plot(years[~lost], truth[1:][~lost], "ko", label="seen")
ax.plot(years[lost], truth[1:][lost], "ko", mfc="white", label="lost")
ax.set(xlabel="year", ylabel="measured warming (K)")
ax.legend(loc="upper left")
page.figure(fig, "gap", "simulated")

# %% [markdown]
# <a id="fig-gap" title="A rising series of dots with a gap of twelve years. A line bridges the gap, inside a band that is widest in the middle and closes at both ends."></a>
# **Figure 0.6.** Conditioning fills the gap. The band reaches 1.96 sds to either side of the mean, and so holds 95% of
# each year's probability. It is narrow beside a year that we saw, and widest far from any.
#
# The same step gives $S$ as <span data-n="record_mean">4.38</span> ± <span data-n="record_sd">0.35</span> K, where this
# world's true value is <span data-n="true_S">4.44</span> K. Is that ± honest? One world cannot tell us, but we have
# thousands. The *coverage* of an interval is the share of cases in which it holds the truth, and a 95% interval should
# have a coverage of 95%.

# %%
all_means, _ = condition(joint_mean, joint_cov, seen, worlds[:, seen])
standardised = (worlds[:, 0] - all_means[:, 0]) / found_sd[0]
coverage = np.mean(np.abs(standardised) < 1.96)
page.numbers(".1%", coverage=coverage)
page.expect(abs(coverage - 0.95) < 0.015, "as it should be")

# %% [markdown]
# It is <span data-n="coverage">95.0%</span>, as it should be. The book tests most of its methods in this way: simulate
# a truth, hide it, and count how often it is recovered.
#
# Keep [Figure 0.6](#fig-gap) in mind, for you will meet it under several names. Put a slow model's input in place of
# the year, and its runs in place of the dots, and it is the *emulator* of [chapter 1](1-bacco.ipynb): a fast
# statistical copy of the model. Condition on one year at a time, and it is the *Kalman filter* of
# [chapter 2](2-dynamic.ipynb). A random draw across the gap is the *bridge* of [chapter 3](3-forcing.ipynb).
#
# ## Integrating a parameter out
#
# So far we have been told $\sigma$, the size of the errors. A number like this, which describes a distribution in the
# model and not the climate itself, is often called a *hyperparameter*. In practice we must learn it from the same
# record, for which we still write $z$. We would like a likelihood for $\sigma$, but the density of the data also
# depends on $S$, which we do not know. To fix $S$ at a best guess would be to pretend that we do. Instead we average
# the likelihood over every $S$, weighted by its prior:
#
# <a id="eq-marginal"></a>
#
# $$
# p(z \mid \sigma) = \int p(z \mid S, \sigma)\, p(S)\, dS.
# \tag{0.11}
# $$
#
# This is called *integrating out*, or *marginalising*, $S$. The result is the *marginal likelihood*, also known as the
# *evidence*. In [Figure 0.2](#fig-worlds) it amounts to ignoring where each dot lies from left to right, and looking
# only at its height.
#
# For a linear model with normal terms there is no integral to do, because we already know the distribution of $z$
# alone. For the single measurement, [(0.4)](#eq-linear) gave a normal with mean 1.2 K and variance 0.2 K². The grid
# agrees.

# %%
by_integral = np.trapezoid(product, grid)
by_formula = stats.norm.pdf(z, pair_mean[1], np.sqrt(pair_cov[1, 1]))
print(f"p(z): {by_integral:.4f} by the integral, {by_formula:.4f} by the formula")

# %% [markdown]
# So to integrate out a normal unknown, *put its prior mean in its place, and add the variation that it causes to the
# covariance of the data*. For the record, that adds $h_t h_{t'} \sigma_S^2$ to the covariance of years $t$ and $t'$. We
# can then score each value of $\sigma$ by [(0.3)](#eq-density).


# %%
def score(sd):
    cov = sigma_S**2 * np.outer(shares, shares) + error_cov(sd, tau)
    e = truth[1:] - shares * mu_S
    return misfit_and_volume(e[~lost], cov[np.ix_(~lost, ~lost)])


trial_sds = np.linspace(0.5 * sigma, 2.5 * sigma, 41)
misfit, volume = np.transpose([score(sd) for sd in trial_sds])
best_sd = trial_sds[np.argmin(misfit + volume)]
page.numbers(".2f", best_sd=best_sd)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.9))
ax.plot(trial_sds, misfit, "--", label="misfit")
ax.plot(trial_sds, volume - volume[0], ":", lw=2, label="volume, less a constant")
ax.plot(trial_sds, misfit + volume - volume[0], "k", lw=2, label="their sum")
ax.axvline(best_sd, color="0.7", lw=1)
ax.set(xlabel="the errors' sd, σ (K)", ylabel="−log marginal likelihood")
fig.legend(loc="outside upper center", ncols=3)
page.figure(fig, "terms", "simulated")

# %% [markdown]
# <a id="fig-terms" title="Against the errors' standard deviation, the misfit falls and the volume rises. Their sum has a valley."></a>
# **Figure 0.7.** Lower is better. The sum is least at <span data-n="best_sd">0.25</span> K, and the record was
# simulated with 0.2 K. The valley is broad, as 28 numbers fix an sd only roughly.
#
# The misfit alone would choose the largest $\sigma$ on offer, since large errors excuse any miss. The volume is the
# price of that excuse: a model that allows for almost any record gives little density to the one that occurred. Chapter
# 1 uses this balance to learn how quickly a function varies. In chapter 3 the volume is strong enough to overturn an
# estimate of $S$.
#
# ## An unknown variance, the gamma distribution and the Student-t
#
# We could now fix $\sigma$ at its best value, which is called *plugging it in*. With plenty of data that does little
# harm. With few, we may have underestimated $\sigma$ by bad luck, and our interval for $S$ should allow for that. So we
# integrate $\sigma$ out too.
#
# Take the simplest case. We have $n = 5$ independent measurements of today's warming, with mean $\bar z$ and sample
# variance $s^2$, and no idea how good they are. To let them speak for themselves, we use a *flat* prior for $S$ in this
# section, which favours no value over another. We use one for $\log \sigma$ too, so that a $\sigma$ between 0.1 and
# 0.2 K is as likely as one between 1 and 2 K.
#
# To write that prior in terms of the variance, we need the rule for a *change of variable*. A probability is a density
# times a width, and a small step $dv$ in any positive $v$ is a step of $dv/v$ in $\log v$. So a density for $\log v$
# becomes one for $v$ when we divide it by $v$. A prior that is flat in $\log \sigma$ is also flat in $\log \sigma^2$,
# which is just twice as large, and so $p(\sigma^2) \propto 1/\sigma^2$. The same argument holds for the precision.
#
# As in regression, estimating
# the mean leaves $\nu = n - 1$ *degrees of freedom* from which to learn the variance. The posterior comes in two
# stages. Both are given the measurements. The first has $S$ integrated out, and the second is for a known $\sigma$:
#
# <a id="eq-gamma"></a>
#
# $$
# \begin{aligned}
# 1/\sigma^2 &\sim \mathrm{Gamma}\big(\nu/2,\; \nu s^2/2\big), \\
# S \mid \sigma &\sim N\big(\bar z/h,\; \sigma^2/(n h^2)\big).
# \end{aligned}
# \tag{0.12}
# $$
#
# The second line is the familiar result for a mean of $n$ measurements. The first uses the *gamma distribution*, a
# skewed distribution for a positive quantity. Its two arguments are its *shape* and its *rate*. Its mean is the shape
# over the rate, and its sd is that mean over the root of the shape. So the precision $1/\sigma^2$ has the mean
# $1/s^2$, and is known better as $\nu$ grows.
#
# If we draw a precision from the first line, and then $S$ from the second, we get a mixture of narrow normals and wide
# ones. That mixture is the *Student-t* distribution on $\nu$ degrees of freedom, with centre $\bar z/h$ and *scale*
# $s/(h\sqrt{n})$.
#
# <details><summary>Where the gamma and the Student-t come from</summary>
#
# Write $\phi = 1/\sigma^2$, for which the prior is proportional to $1/\phi$. The sum of the squared differences between
# the measurements and $hS$ is $Q = \nu s^2 + n(\bar z - hS)^2$. The prior times the likelihood is then
#
# <a id="eq-normal-gamma"></a>
#
# $$
# p(S, \phi \mid z) \propto \phi^{n/2 - 1} \exp(-\phi Q/2).
# \tag{0.13}
# $$
#
# As a function of $S$, this is the normal in [(0.12)](#eq-gamma). Integrating over $S$ gives a factor $\phi^{-1/2}$,
# from that normal's width, and leaves $\phi^{\nu/2 - 1} \exp(-\phi \nu s^2/2)$. A gamma density has just this form: its
# variable to the power of the shape less one, times the exponential of minus the rate times the variable.
#
# Integrating over $\phi$ instead leaves a multiple of $Q^{-n/2}$. That is the Student-t density in $S$. It falls off as
# a power of the distance from its centre, and so far more slowly than a normal.
#
# </details>

# %%
readings = np.array([0.62, 1.13, 0.85, 1.08, 0.82])
count, s = len(readings), readings.std(ddof=1)
nu, centre = count - 1, readings.mean() / h

rate = nu * s**2 / 2
rng = stream("variance")
precisions = rng.gamma(nu / 2, 1 / rate, size.draws)  # NumPy takes 1/rate
mixed_S = rng.normal(centre, 1 / (h * np.sqrt(count * precisions)))
student = stats.t(nu, centre, s / (h * np.sqrt(count)))
plugged_in = stats.norm(centre, s / (h * np.sqrt(count)))
page.numbers(".0%", plugged_share=np.ptp(student.cdf(plugged_in.interval(0.95))))
page.numbers(".2f", t_reach=stats.t.ppf(0.975, nu))

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, 1, figsize=(5.5, 4.2))
trial_precisions = np.linspace(0, 4 / s**2, 200)
top.plot(trial_precisions, stats.gamma.pdf(trial_precisions, nu / 2, scale=1 / rate))
top.axvline(1 / s**2, color=red, ls="--", label="plugged in, 1/s²")
top.set(xlabel="precision 1/σ² (K⁻²)", ylabel="density")
top.legend()
edges = centre + plugged_in.std() * np.linspace(-6.5, 6.5, 51)
trial_S = np.linspace(edges[0], edges[-1], 300)
per_draw = np.full(size.draws, 1 / (size.draws * np.diff(edges)[0]))
bottom.hist(mixed_S, edges, weights=per_draw, color="0.8", label="draws")
bottom.plot(trial_S, student.pdf(trial_S), label="Student-t")
bottom.plot(trial_S, plugged_in.pdf(trial_S), "--", label="plugged in")
bottom.set(xlabel="sensitivity S (K)", ylabel="density", xlim=edges[[0, -1]])
bottom.legend()
page.figure(fig, "student", "simulated")

# %% [markdown]
# <a id="fig-student" title="Above, a wide and skewed density of the precision. Below, a histogram follows a Student-t curve, whose tails are heavier than those of a normal curve."></a>
# **Figure 0.8.** Five measurements leave the precision very uncertain (above). Allowing for that gives $S$ heavier
# tails (below).
#
# The plugged-in normal's 95% interval holds only <span data-n="plugged_share">88%</span> of the posterior. An honest
# one must reach <span data-n="t_reach">2.78</span> scales to either side, and not 1.96. By 30 degrees of freedom the
# difference is slight. The emulators of chapters 1 and 2 learn their variances from a limited number of runs, and this
# is why the gamma and the Student-t appear in them.
#
# ## Monte Carlo and importance weights
#
# Every exact answer so far has needed a linear model, and real models are not linear. Return to our first prior and our
# single measurement, and mend one fault of the toy. A more sensitive climate takes longer to settle, so it has so far
# shown a *smaller* share of its final warming. We replace $hS$ by a curve that agrees with it at 3 K, but flattens:
#
# <a id="eq-curved"></a>
#
# $$
# z = \frac{S}{1 + S/(2\ \mathrm{K})} + \varepsilon.
# \tag{0.14}
# $$
#
# We also cut the prior off at zero, as the curve makes no sense below it. The posterior is no longer normal, but the
# logarithm of the prior times the likelihood is still easy to compute at any one $S$. That is all that the rest of this
# primer needs.


# %%
def log_likelihood(S, error_sd=sigma):
    warming = S / (1 + S / 2)
    return -(((z - warming) / error_sd) ** 2) / 2


def log_posterior(S):
    """Up to a constant, which we shall never need."""
    if S <= 0:
        return -np.inf
    return -(((S - mu_S) / sigma_S) ** 2) / 2 + log_likelihood(S)


# %% [markdown]
# The *Monte Carlo* method answers questions about a distribution by averaging over draws from it. The mean of the draws
# estimates the mean, and the share of them above 3 K estimates the probability of that. With $M$ independent draws, the
# *Monte Carlo error* of such an average is the sd of what is averaged, over $\sqrt{M}$. That holds however many
# unknowns there are, which is how draws beat a grid.
#
# We cannot yet draw from the posterior, but we can draw from the prior. *Importance sampling* uses draws from the wrong
# distribution, and corrects them with weights. Each draw's *importance weight* $w_i$ is the density that we want,
# divided by the density that we drew from. The posterior over the prior is proportional to the likelihood, so here a
# draw counts in proportion to how well it explains the measurement. We scale the weights to sum to 1, which removes the
# unknown constant.

# %%
prior_draws = stream("weight").normal(mu_S, sigma_S, size.draws)
prior_draws = prior_draws[prior_draws > 0]


def normalised(log_weights):
    weights = np.exp(log_weights - log_weights.max())  # so that not all round to 0
    return weights / weights.sum()


w = normalised(log_likelihood(prior_draws))
curved = normalised(np.array([log_posterior(S) for S in grid]))  # the grid, to check
page.numbers(".2f", weighted_mean=w @ prior_draws, curved_mean=curved @ grid)
page.numbers(".0%", weighted_risk=w @ (prior_draws > mu_S))

# %% [markdown]
# The weighted mean is <span data-n="weighted_mean">2.38</span> K, where the grid gives
# <span data-n="curved_mean">2.38</span> K. The chance that $S$ is above 3 K has fallen from a half to
# <span data-n="weighted_risk">19%</span>.
#
# The catch is that draws with tiny weights are wasted. A weighted average of independent draws has a variance of about
# $\sum w_i^2$ times that of one draw, where a plain average has $1/M$. So, as a rule of thumb, the weighted draws are
# worth this many plain ones:
#
# <a id="eq-effective"></a>
#
# $$
# M_{\text{eff}} = 1 \Big/ \sum_i w_i^2 .
# \tag{0.15}
# $$
#
# This *effective sample size* is $M$ if the weights are equal, and 1 if a single draw has them all.

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 1, figsize=(5.5, 3.6), sharex=True)
few = prior_draws[:100]
for ax, error_sd in zip(axes, (sigma, sigma / 10), strict=True):
    few_w = normalised(log_likelihood(few, error_sd))
    ax.vlines(few, 0, few_w, color=blue, lw=1)
    ax.plot(few, few_w, ".", color=blue)
    title = f"σ = {error_sd:g} K: effective sample size {1 / np.sum(few_w**2):.0f}"
    ax.set(title=title, ylabel="weight")
axes[1].set(xlabel="sensitivity S (K)")
page.figure(fig, "weights", "simulated")

# %% [markdown]
# <a id="fig-weights" title="Two rows of spikes, one for each draw. Above, many have a fair weight. Below, a few are tall and the rest are nothing."></a>
# **Figure 0.9.** The same 100 draws from the prior, weighted by our measurement (above), and by one with a tenth of
# its error (below).
#
# The more the data teach us, the fewer of the prior's draws are of any use, and each further unknown makes this worse.
# Importance weights are therefore best for a modest correction to draws that are nearly right, and they should always
# come with their effective sample size. Chapter 1 uses them to bring an observation to bear on draws from a prior.
#
# ## Markov chains: Metropolis, Hastings and Gibbs
#
# ### The Metropolis rule
#
# Rather than scatter draws blindly, we can look for the next one near a good one that we already have. *Markov chain
# Monte Carlo*, or *MCMC*, takes a random walk that is designed to spend time in each place in proportion to its
# posterior. The walk is called a *chain*.
#
# From the present value $S$, *propose* a new one, $S'$, by adding a normal step. Then compare their posterior
# densities. The *Metropolis rule* always accepts a step uphill, and accepts a step downhill with a probability equal to
# the new density over the old. A proposal that is a quarter as probable is thus taken one time in four. If it is
# refused, the chain stays put, and the old value is counted again.
#
# To see why this works, imagine a crowd of walkers already spread according to the posterior, and two places, one with
# four times the density of the other. The high place has four times as many walkers, so it sends out four times as many
# proposals to the low place as it gets back. But only a quarter of them are accepted, while all those going uphill are.
# The two flows are equal, so the crowd keeps its shape. This is called *detailed balance*. A chain that can reach
# everywhere tends to that same shape from any start.


# %%
def run_chain(propose, start, rng):
    chain = [start]
    for _ in range(size.steps):
        proposal, log_ratio = propose(chain[-1], rng)
        accepted = np.log(rng.random()) < log_ratio
        chain.append(proposal if accepted else chain[-1])
    return np.array(chain)


usual_step = 1.5  # about twice the posterior's sd


def add_step(S, rng, step=usual_step):
    proposal = S + rng.normal(0, step)
    return proposal, log_posterior(proposal) - log_posterior(S)


# %% [markdown]
# We start far out, at 8 K. The first steps remember that start, so we throw them away as *warm-up*, which is also
# called burn-in.

# %%
warm_up = 200
walk = run_chain(add_step, 8.0, stream("walk"))
page.numbers(".2f", walk_mean=walk[warm_up:].mean())
page.expect(abs(walk[warm_up:].mean() - curved @ grid) < 0.15, "its values match")

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, 1, figsize=(5.5, 4))
top.plot(walk[:warm_up], lw=1, drawstyle="steps-post")
top.set(xlabel="step", ylabel="S (K)")
bottom.hist(walk[warm_up:], 30, density=True, color="0.8", label="the chain")
bottom.plot(grid, curved / np.trapezoid(curved, grid), label="posterior")
bottom.plot(grid, prior, "--", label="prior")
bottom.set(xlabel="sensitivity S (K)", ylabel="density", xlim=S_limits)
bottom.legend()
page.figure(fig, "walk", "simulated")

# %% [markdown]
# <a id="fig-walk" title="Above, a trace that drops from 8 and then jitters between about 1 and 4. Below, a histogram that matches the posterior curve, beside a wider prior."></a>
# **Figure 0.10.** The chain soon forgets its start (above), and each level stretch is a run of refusals. After the
# warm-up its values match the grid's posterior (below), with a mean of <span data-n="walk_mean">2.38</span> K.
#
# ### The Hastings ratio
#
# The argument about the crowd assumed that a step is as likely to be proposed in one direction as in the other. Often
# we want proposals that are not symmetric. Write $q(S' \mid S)$ for the density of proposing $S'$ from $S$. If a move
# is proposed twice as readily as its reverse, the flows balance only if we halve its ratio. So the
# *Metropolis–Hastings* rule accepts with this probability, or always if it is above 1:
#
# <a id="eq-hastings"></a>
#
# $$
# \frac{p(S' \mid z)}{p(S \mid z)} \times \frac{q(S \mid S')}{q(S' \mid S)} .
# \tag{0.16}
# $$
#
# The second factor is the *Hastings ratio*: the density of the way back, over that of the way there. For example, we
# might keep $S$ positive by *multiplying* it by a random factor, which is a symmetric step in $\log S$. Steps from a
# large $S$ are then spread more thinly. By the rule for a change of variable, $q(S' \mid S)$ is the density of the
# step in $\log S$, divided by $S'$. The way back, $q(S \mid S')$, is the density of the opposite step, divided by $S$. The
# two steps are equally likely, and so the Hastings ratio is $S'/S$. Let us run the chain with it and without it.


# %%
def multiply(S, rng, hastings=True):
    proposal = S * np.exp(rng.normal(0, 0.7))  # typically doubles or halves S
    log_ratio = log_posterior(proposal) - log_posterior(S)
    return proposal, log_ratio + (np.log(proposal / S) if hastings else 0)


rng = stream("hastings")
right = run_chain(multiply, mu_S, rng)[warm_up:]
wrong = run_chain(partial(multiply, hastings=False), mu_S, rng)[warm_up:]
page.numbers(".2f", right_mean=right.mean(), wrong_mean=wrong.mean())
page.expect(wrong.mean() < curved @ grid - 0.05, "which is too low")

# %% [markdown]
# With the ratio, the mean is <span data-n="right_mean">2.40</span> K, beside the grid's
# <span data-n="curved_mean">2.38</span> K. Without it, the mean is <span data-n="wrong_mean">2.13</span> K, which is
# too low. Nothing warns us: that chain is a good sample of the wrong distribution.
#
# One choice of proposal is worth remembering. Suppose that we propose *from the prior*, so that $q(S' \mid S) = p(S')$.
# Write each posterior as its prior times its likelihood, and [(0.16)](#eq-hastings) becomes
#
# <a id="eq-cancel"></a>
#
# $$
# \begin{aligned}
# & \frac{p(S')\, p(z \mid S')}{p(S)\, p(z \mid S)} \times \frac{p(S)}{p(S')} \\
# & \qquad = \frac{p(z \mid S')}{p(z \mid S)} .
# \end{aligned}
# \tag{0.17}
# $$
#
# The prior cancels, and only the likelihoods are compared. It has had its say in making the proposal, and must not be
# counted twice. Chapter 3 relies on this when it redraws a stretch of an unknown curve from its prior, given the rest
# of the curve.
#
# ### Gibbs sampling
#
# With several unknowns, we may update one at a time and hold the others still. If we can draw that one exactly from its
# posterior given the others, then the proposal's density is the posterior's own. The Hastings ratio undoes the ratio of
# the posteriors, their product is 1, and every proposal is
# accepted. To take the unknowns in turn like this is called *Gibbs sampling*.
#
# For a second unknown, go back to the straight-line model, and admit that it may be wrong by an amount $\delta$, so
# that $z = hS + \delta + \varepsilon$. The book calls such an error of the model its *discrepancy*. We give it a prior
# of 0 ± 0.4 K. The three quantities $(S, \delta, z)$ are jointly normal, so `condition` gives each unknown in terms of
# the other two.


# %%
discrepancy_sd = 0.4


def trio(error_sd):
    """The mean and covariance of S, the discrepancy and z."""
    to_trio = np.array([[1, 0, 0], [0, 1, 0], [h, 1, 1]])
    variances = np.diag([sigma_S**2, discrepancy_sd**2, error_sd**2])
    return to_trio @ [mu_S, 0, 0], to_trio @ variances @ to_trio.T


def gibbs(error_sd, rng, sweeps=15):
    first_S = mu_S + sigma_S / 2
    state = np.array([first_S, z - h * first_S, z])  # a start that fits the measurement
    visited = [state[:2].copy()]
    for turn in [0, 1] * sweeps:
        others = np.arange(3) != turn
        mean, cov = condition(*trio(error_sd), others, state[others])
        state[turn] = rng.normal(mean[0], np.sqrt(cov[0, 0]))
        visited.append(state[:2].copy())
    return np.array(visited)


# %% tags=["hide-input"]
rng = stream("gibbs")
fig, axes = plt.subplots(1, 2, figsize=(5.5, 2.9), sharex=True, sharey=True)
for ax, error_sd in zip(axes, (sigma, sigma / 10), strict=True):
    target = condition(*trio(error_sd), np.array([False, False, True]), [z])
    draw_ellipse(ax, *target, 2, color=blue, lw=1)
    stairs = gibbs(error_sd, rng)
    ax.plot(*stairs.T, color=red, lw=1)
    ax.plot(*stairs[0], "ko")
    ax.set(title=f"σ = {error_sd:g} K", xlabel="sensitivity S (K)")
axes[0].set(ylabel="discrepancy δ (K)")
page.figure(fig, "gibbs", "simulated")

# %% [markdown]
# <a id="fig-gibbs" title="Two tilted ellipses, each with a path of horizontal and vertical moves. The path roams the wide ellipse, but stays near its start in the thin one."></a>
# **Figure 0.11.** Fifteen turns for each unknown, starting from the black dot. The ellipses are the exact posteriors,
# at $D = 2$.
#
# The posterior is a ridge, since a higher $S$ can be offset by a lower $\delta$. On the left the chain gets about well.
# On the right a precise measurement has made the ridge thin, and neither unknown can move far while the other is held.
# Every move is accepted, and yet the chain crawls. We say that it *mixes* slowly. The cure is to move both together, or
# to integrate one of them out, and chapter 3 does both.
#
# ## Checking chains
#
# A crawling chain can look calm, while it has seen only a corner of the posterior. Real problems have no grid to
# compare with, so we run several chains from scattered starts, and ask whether they agree. Here are four on the curved
# model with our usual step, and four with a tiny one.

# %%
rng = stream("check")
starts = [0.5, 2.0, 4.0, 6.0]
chains = {}
for step in (usual_step, 0.02):
    propose = partial(add_step, step=step)
    runs = [run_chain(propose, start, rng) for start in starts]
    chains[step] = np.array(runs)[:, warm_up:]


def r_hat(runs):
    """The spread of all the chains over that within one: near 1 if they agree."""
    return np.sqrt(runs.var() / runs.var(axis=1).mean())


good_r_hat, poor_r_hat = (r_hat(runs) for runs in chains.values())
page.numbers(".2f", good_r_hat=good_r_hat, poor_r_hat=poor_r_hat)
page.expect(good_r_hat < 1.01 < poor_r_hat, "Only the upper four agree")

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 1, figsize=(5.5, 3.8), sharex=True, sharey=True)
for ax, (step_sd, traces) in zip(axes, chains.items(), strict=True):
    ax.plot(np.arange(traces.shape[1])[::10], traces.T[::10], lw=0.7)
    ax.set(title=f"steps of {step_sd} K", ylabel="S (K)")
axes[1].set(xlabel="step, after the warm-up")
page.figure(fig, "chains", "simulated")

# %% [markdown]
# <a id="fig-chains" title="Above, four traces overlap in one fuzzy band. Below, four traces wander slowly and separately."></a>
# **Figure 0.12.** *Trace plots* of four chains, showing every tenth step. Only the upper four agree.
#
# Two numbers sum up such a picture. The first is $\hat R$, or *R-hat*. In essence it is the sd of all the chains
# pooled, over the typical sd within one chain. If each chain has seen the whole posterior, then pooling adds nothing,
# and $\hat R$ is near 1. It is <span data-n="good_r_hat">1.00</span> for the upper chains, and
# <span data-n="poor_r_hat">1.79</span> for the lower ones.
#
# The second is the number of *effective draws*, which is again called the effective sample size. Successive values of a
# chain are correlated, just like the lingering errors of [Figure 0.3](#fig-average), and so they are worth fewer
# independent ones. If $\rho_k$ is the correlation between values $k$ steps apart, then adding up the covariances as we
# did there shows that $M$ steps of a long chain are worth
#
# <a id="eq-chain-worth"></a>
#
# $$
# M_{\text{eff}} = \frac{M}{1 + 2(\rho_1 + \rho_2 + \cdots)} .
# \tag{0.18}
# $$
#
# The Monte Carlo error of the mean is the posterior's sd over $\sqrt{M_{\text{eff}}}$. So 100 effective draws fix the
# mean to a tenth of an sd, and the ends of a 95% interval need many more. That error shrinks as the chain runs on. The
# posterior's own sd does not, as only more data can reduce it.
#
# From here on, `uqlib` does this work for us. Its sampler tunes the steps during the warm-up, mixes in longer jumps,
# and runs four chains, each of the length `draws`. It uses a stricter form of $\hat R$, which also compares the two halves of each chain. It warns
# if $\hat R$ is above 1.05, or if there are under 100 effective draws. Take those as the least that will do, and aim
# for 1.01 and several hundred. In its summary, `low` and `high` bound a 95% interval, and `ess` counts the effective
# draws.

# %%
draws = uq.metropolis(
    lambda unknowns: log_posterior(unknowns[0]),
    start={"S": mu_S},
    bounds={"S": (0, None)},
    draws=1000,
    warmup=300,
    rng=stream("library"),
    n_jobs=1,
)
page.table(uq.summarise(draws), ess=".0f")

# %% [markdown]
# ## Where it fails
#
# - **The covariance may be wrong.** The variance in [(0.8)](#eq-conditioning) does not depend on what we observe. It
#   shrinks just as much when the data are absurd under our model. So look at the surprises, and test the coverage
#   (exercise 0.3).
# - **More data need not help.** They cannot separate two unknowns that have the same effect, such as $S$ and $\delta$.
#   The prior then decides, however often we repeat the measurement (exercise 0.2).
# - **Checks can only find trouble.** Chains that all miss the same part of the posterior agree perfectly (exercise
#   0.6).
#
# ## What to remember
#
# - A posterior is the prior times the likelihood. When both are normal, their precisions add.
# - Sums and linear maps of normals are normal. The Cholesky factor turns independent numbers into correlated ones, and
#   back.
# - To condition, move the mean by the gain times the surprise, and take from the variance what the observations
#   explain.
# - Integrate out an unknown rather than guess it. A normal one adds to the covariance, and a variance turns a normal
#   into a Student-t.
# - A normal likelihood has two terms. The misfit rewards being close, and the volume charges for being vague.
# - Where there is no formula, use weighted draws or a chain. Judge them by their effective size, and chains also by
#   $\hat R$, but never by their length.
#
# ## Exercises

# %% [markdown]
# ### Exercise 0.1
#
# In the straight-line model, a second, independent measurement gives 1.3 ± 0.2 K. Use [(0.8)](#eq-conditioning) with
# both at once. Then check that you get the same by taking the first posterior as the prior for the second measurement.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The two errors are independent, but the two measurements are correlated, since both depend on $S$. Taken in turn, the
# second has a smaller gain than the first, because less doubt is left to remove. Updating in turn like this is what a
# Kalman filter does.

# %% tags=["solution"]
to_three = np.array([[1, 0, 0], [h, 1, 0], [h, 0, 1]])
three_mean = to_three @ [mu_S, 0, 0]
three_cov = to_three @ np.diag([sigma_S**2, sigma**2, sigma**2]) @ to_three.T
z_2 = 1.3
at_once, _ = condition(three_mean, three_cov, np.array([False, True, True]), [z, z_2])

second_gain = h * one_cov[0, 0] / (h**2 * one_cov[0, 0] + sigma**2)
in_turn = one_mean[0] + second_gain * (z_2 - h * one_mean[0])
print(f"at once {at_once[0]:.3f} K, in turn {in_turn:.3f} K, gain {second_gain:.2f}")

# %% [markdown]
# ### Exercise 0.2
#
# We average $n$ measurements of today's warming. Each has its own error of sd 0.2 K, but all share one discrepancy,
# $\delta$, of sd 0.4 K. Find the posterior sd of $S$ for $n$ = 1, 10 and 1,000. What is its limit?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The average differs from $hS$ by an amount with variance $0.4^2 + \sigma^2/n$, as the shared part does not average
# away. The precision that it adds is $h^2$ over that variance, which tends to 1 K⁻². So the sd can never fall below
# $1/\sqrt{2}$, or 0.71 K.

# %% tags=["solution"]
for repeats in (1, 10, 1000):
    added_precision = h**2 / (discrepancy_sd**2 + sigma**2 / repeats)
    print(f"n = {repeats}: sd {(1 / sigma_S**2 + added_precision) ** -0.5:.2f} K")

# %% [markdown]
# ### Exercise 0.3
#
# Analyse the simulated records in `worlds` as if their errors were independent from year to year. What sd do you now
# claim for $S$, and what is the coverage of your 95% interval?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# We claim to know $S$ much better than before, and the interval misses the truth far more often than one time in
# twenty. The 28 years were counted as 28 separate pieces of evidence.

# %% tags=["solution"]
naive_cov = record_map @ np.diag([sigma_S**2] + [sigma**2] * len(years)) @ record_map.T
naive_means, naive_left = condition(joint_mean, naive_cov, seen, worlds[:, seen])
naive_sd = np.sqrt(naive_left[0, 0])
naive_coverage = np.mean(np.abs(worlds[:, 0] - naive_means[:, 0]) < 1.96 * naive_sd)
print(f"sd {naive_sd:.2f} K, and not {found_sd[0]:.2f}; coverage {naive_coverage:.0%}")

# %% [markdown]
# ### Exercise 0.4
#
# Run the Metropolis chain with steps of 0.05, 1.5 and 30 K. Find the share of the proposals that each accepts, and the
# correlation between values ten steps apart. Is a high rate of acceptance a good sign?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# No. Tiny steps are nearly always taken, but go nowhere. Huge ones are nearly always refused. With one unknown, the
# chain forgets its past soonest when the step is a little over twice the posterior's sd, and a little under half of the
# proposals are accepted.

# %% tags=["solution"]
rng = stream("steps")
for trial_step in (0.05, usual_step, 30):
    states = run_chain(partial(add_step, step=trial_step), mu_S, rng)[warm_up:]
    moved = np.mean(np.diff(states) != 0)
    memory = np.corrcoef(states[:-10], states[10:])[0, 1]
    print(f"step {trial_step}: {moved:.0%} accepted, correlation {memory:z.1f}")

# %% [markdown]
# ### Exercise 0.5
#
# A friend proposes each new $S$ from the prior, and accepts it by the ratio of the *posteriors*. What distribution does
# that chain sample? Predict which way its mean is wrong, and then run it beside the correct chain.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# By [(0.17)](#eq-cancel), a chain that proposes from the prior samples the prior times whatever it compares. Your
# friend's samples the prior *squared* times the likelihood. Squaring a normal density halves its variance, so the mean
# is pulled towards the prior's 3 K.


# %% tags=["solution"]
def from_prior(S, rng, compare):
    proposal = rng.normal(mu_S, sigma_S)
    return proposal, compare(proposal) - compare(S) if proposal > 0 else -np.inf


rng = stream("friend")
for compared in (log_likelihood, log_posterior):
    sampled = run_chain(partial(from_prior, compare=compared), mu_S, rng)
    print(f"comparing {compared.__name__}: mean {sampled[warm_up:].mean():.2f} K")
print(f"the grid: mean {curved @ grid:.2f} K")
page.expect(sampled[warm_up:].mean() > curved @ grid, "is pulled towards the prior")

# %% [markdown]
# ### Exercise 0.6
#
# A posterior has two equal peaks, or *modes*, at 2 K and 6 K, each with an sd of 0.2 K. Run four chains with steps of
# 0.4 K, first with every start near 2 K, and then from the scattered `starts`. Compare their means and $\hat R$. Which
# result is the more dangerous?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The true mean is 4 K, but the chains cannot cross the valley. Those that start together agree on 2 K, and $\hat R$
# finds nothing wrong. That is the dangerous result. The scattered ones disagree, and so reveal the problem, though they
# do not solve it: the share in each peak only reflects where they began. This is why `uq.metropolis` searches for modes
# before it starts, and proposes jumps between them.


# %% tags=["solution"]
def log_two_peaks(S):
    distances = (S - np.array([2, 6])) / 0.2  # in sds, from each peak
    return np.logaddexp(*(-(distances**2) / 2))


def step_on_peaks(S, rng):
    proposal = S + rng.normal(0, 0.4)
    return proposal, log_two_peaks(proposal) - log_two_peaks(S)


rng = stream("peaks")
for name, origins in {"together": [1.7, 1.9, 2.1, 2.3], "scattered": starts}.items():
    four = np.array([run_chain(step_on_peaks, at, rng) for at in origins])
    settled = four[:, warm_up:]
    print(f"{name}: mean {settled.mean():.1f} K, R-hat {r_hat(settled):.1f}")

# %% [markdown]
# ## Further reading
#
# - [Görtler et al. (2019)](https://doi.org/10.23915/distill.00017 "cite:t gortler2019") let you drag a normal
#   distribution about, condition it and integrate parts of it out, and then go on to Gaussian processes. Read it before
#   chapter 1 if [Figure 0.5](#fig-slice) went by too fast.
# - [West and Harrison (1997)](https://doi.org/10.1007/b98971 "cite:t west1997") build a whole theory of forecasting
#   from conditioning and the gamma distribution. Chapter 2 follows them.
# - [Vehtari et al. (2021)](https://doi.org/10.1214/20-BA1221 "cite:t vehtari2021") give the stricter $\hat R$ and the
#   count of effective draws that `uqlib` reports.
#
# Next, [the primer on climate](0b-climate.ipynb) replaces our invented share $h$ with some physics.
