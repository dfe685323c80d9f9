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
# # The paper in detail
#
# [Chapter 1](1-bacco.ipynb) passed over three parts of [Hankin (2005)](https://doi.org/10.18637/jss.v014.i16 "cite:t hankin2005"). After this page you will be able to:
#
# - give an emulator an expert's prior, and start with very few runs;
# - write the variance that stage 2 uses, and see why it took the paper minutes and need not;
# - read the paper's Table 1 beside the uncertainties that it leaves out.
#
# **Data.** Everything here is *simulated*.

# %% tags=["parameters"]
seed = 1
profile = "book"  # this notebook has one size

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

page.start(profile)
stream = page.streams(seed, "design", "noise", "matrix", "problem", "chain")


# %% [markdown]
# ## Bringing prior knowledge
#
# In the chapter, $n$ runs have the outputs $y$, the correlations $A$ and the basis $H$, and the prior on the $q$
# coefficients $\beta$ and the variance $\sigma^2$ is weak. It needs $q + 3$ runs to give a variance at all. The paper
# allows a more general prior, the normal-inverse-gamma: $\beta \mid \sigma^2 \sim N(b, \sigma^2 V)$, and $\sigma^2$ as
# if $r$ earlier runs had left a sum of squares $a$. This prior is *conjugate*: the posterior is of the same family. So
# the prediction is still Student-t, on $\nu = n + r$ degrees of freedom, with
#
# <a id="eq-conjugate"></a>
#
# $$
# \begin{aligned}
# W &= (V^{-1} + H^\top A^{-1} H)^{-1}, \\
# \hat\beta &= W (V^{-1} b + H^\top A^{-1} y), \\
# e &= y - H\hat\beta, \qquad d = \hat\beta - b, \\
# \hat\sigma^2 &= \frac{a + e^\top A^{-1} e + d^\top V^{-1} d}{\nu - 2}.
# \end{aligned}
# \tag{1d.1}
# $$
#
# So $\hat\beta$ weighs the expert's guess against the runs, and $\hat\sigma^2$ adds up three sums of squares: the
# expert's, the runs' misfit $e$, and the distance $d$ by which the runs have moved the coefficients.
#
# Take the chapter's first simulator, with only three runs. An expert expects a trend with an intercept near 0 and a
# slope near 1, and $\sigma^2$ to be about 0.8. Its prior mean is $a/(r - 2)$, so if that opinion is worth $r = 4$ runs, then
# $a = 1.6$.


# %%
def simulator(x):
    return np.sin(9 * x) + x - 0.5


x = np.array([0.03, 0.42, 0.97])
y = simulator(x)
length = 0.2
A = np.exp(-(((x[:, None] - x) / length) ** 2))
H = np.column_stack([np.ones(len(x)), x])

b = np.array([0, 1])
V = np.eye(2)
a = 1.6
r = 4

# %%
A_inv = np.linalg.inv(A)
V_inv = np.linalg.inv(V)
W = np.linalg.inv(V_inv + H.T @ A_inv @ H)
beta = W @ (V_inv @ b + H.T @ A_inv @ y)
residual = y - H @ beta
squares = a + residual @ A_inv @ residual + (beta - b) @ V_inv @ (beta - b)
sigma2 = squares / (len(x) + r - 2)

# %%
expert = uq.ConjugatePrior(mean=b, V=V, a=a, r=r)
informed = uq.Emulator(kernel="gaussian", lengthscales=length, prior=expert).fit(x, y)
print("The same coefficients:", np.allclose(informed.coefficients["mean"], beta))
print("The same variance:", np.isclose(informed.variance, sigma2))

# %% tags=["hide-input"]
grid = np.linspace(0, 1, 150)
fig, ax = plt.subplots(figsize=(5.5, 2.7))
uq.plots.band(grid, informed.predict(grid), ax=ax, label="emulator")
ax.plot(grid, simulator(grid), "--", color="C1", label="simulator")
ax.plot(x, y, "ko", label="runs")
ax.set(xlabel="input $x$", ylabel="output")
fig.legend(loc="outside upper center", ncols=3)
page.figure(fig, "expert", "simulated")

# %% [markdown]
# <a id="fig-expert" title="A wide band that is pinched to nothing at three runs, around a wavy curve."></a>
# **Figure 1d.1.** With the expert's prior, three runs give a variance and this 95% band. The weak prior needs five
# for a variance. The band's width owes much to the
# expert.
#
# ## The variance in stage 2
#
# Observations are $z = \rho\, \eta(x, \theta) + \delta(x) + \varepsilon$. Given $\theta$, the emulator of $\eta$ has the
# mean $\mu(\theta)$ and the covariance $C(\theta)$ at the observed sites. Stage 2 estimates $\rho$, the noise's variance
# $\lambda$ and the discrepancy's covariance $V_\delta$ before $\theta$ is known. So it averages over the prior of
# $\theta$, and treats $z$ as normal. By the law of total variance,
#
# <a id="eq-stage2"></a>
#
# $$
# \begin{aligned}
# \operatorname{Var}(z) &= \lambda I + V_\delta + \rho^2\, \mathrm{E}\, C(\theta) \\
# &\quad + \rho^2 \operatorname{Cov} \mu(\theta).
# \end{aligned}
# \tag{1d.2}
# $$
#
# Here E and Cov are taken over the prior of $\theta$. The paper's R package leaves out the last term, [at some cost](1c-coverage.ipynb). We build them all for the chapter's
# simulator $\eta = \theta x$, emulated from eight runs, with $\rho = 1$ and no discrepancy.

# %%
box = {"x": (0, 4), "slope": (0.3, 1.2)}
runs = uq.latin_hypercube(8, box, maximin=True, rng=stream("design"))
emulator = uq.Emulator(kernel="gaussian", lengthscales=[3, 0.5])
eight = emulator.fit(runs, runs.x * runs.slope)

forcing = np.linspace(0.2, 4, 20)
noise_sd = 0.05
z = 0.8 * forcing + stream("noise").normal(0, noise_sd, len(forcing))
prior = stats.norm(0.75, 0.1)

# %% [markdown]
# With one parameter and a normal prior, *Gauss–Hermite quadrature* gives the averages from nine well-placed values of $\theta$.

# %%
nodes, weights = np.polynomial.hermite_e.hermegauss(9)
thetas = prior.mean() + prior.std() * nodes
sites = [pd.DataFrame({"x": forcing, "slope": theta}) for theta in thetas]
mu = np.array([eight.predict(points).mean for points in sites])
C = np.array([eight.covariance(points) for points in sites])

mean_C = np.average(C, axis=0, weights=weights)
cov_mu = np.cov(mu.T, aweights=weights, ddof=0)
var_z = noise_sd**2 * np.eye(len(forcing)) + mean_C + cov_mu

# %%
known = {"rho": 1, "noise_variance": noise_sd**2, "discrepancy": False}
stage2 = uq.Calibration({"slope": prior}, **known).fit_with(eight, forcing, z).stage2
print("uqlib's integrals:", stage2.integration)
print("The same:", np.allclose(stage2.covariance, var_z, atol=1e-6))

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 2.7))
ax.plot(forcing, np.sqrt(np.diag(cov_mu)), label=r"not knowing θ: Cov $\mu$")
ax.plot(forcing, np.sqrt(np.diag(mean_C)), "--", label="the emulator: E $C$")
ax.plot(forcing, np.full(len(forcing), noise_sd), ":", label="the noise")
ax.set(xlabel="forcing (W/m²)", ylabel="standard deviation (K)", ylim=(0, None))
ax.legend()
page.expect(np.trace(cov_mu) > np.trace(mean_C), "is the largest")
page.figure(fig, "terms", "simulated")

# %% [markdown]
# <a id="fig-terms" title="Three curves against forcing. That for not knowing theta rises steadily, to far above those for the emulator and the noise."></a>
# **Figure 1d.2.** The terms of [(1d.2)](#eq-stage2), site by site. On the whole, the term that the R package drops is the largest.
#
# ### The integrals in closed form
#
# With many parameters quadrature is slow, so the paper's equations 7 to 9 do the integrals exactly. The correlation of a
# site with run $k$ is a product of a part in $x$ and a Gaussian in $\theta$, and a linear basis brings in a factor of
# $\theta$. For one parameter with the prior $N(m, v)$, and a run made at $\theta = t_k$, completing the square gives
#
# <a id="eq-integral"></a>
#
# $$
# \begin{aligned}
# \mathrm{E}\big[\theta\, e^{-(\theta - t_k)^2/\ell^2}\big]
# &= \frac{e^{-(m - t_k)^2/(\ell^2 + 2v)}}{\sqrt{1 + 2v/\ell^2}} \\
# &\quad \times \Big(m + \frac{2v (t_k - m)}{\ell^2 + 2v}\Big).
# \end{aligned}
# \tag{1d.3}
# $$
#
# The bracket is the mean of $\theta$ once its prior is tilted towards the run. The paper's equation 9 has the scales of
# $x$ in its determinant, where those of $\theta$ belong. Quadrature agrees with our form.

# %%
m = 0.5
v = 0.25**2
t_k = 0.9
ell = 0.4

spread = ell**2 + 2 * v
mass = np.exp(-((m - t_k) ** 2) / spread) * ell / np.sqrt(spread)
tilted_mean = m + 2 * v * (t_k - m) / spread


# %%
def bump(theta):
    return np.exp(-(((theta - t_k) / ell) ** 2))


by_quadrature = stats.norm(m, v**0.5).expect(lambda theta: theta * bump(theta))
print("The same:", np.isclose(mass * tilted_mean, by_quadrature))

# %% [markdown]
# ### Why stage 2 took five minutes
#
# The paper reports five minutes for one evaluation of stage 2, and says that the time grows as the fourth power of the
# number of observations. We can check that without a clock, by counting multiplications.
#
# The costly part of $\mathrm{E}\, C(\theta)$ is the average of $t_i^\top A^{-1} t_j$, where $t_i$ holds the correlations of
# site $i$ with the $n$ runs. Write its element for run $k$ as $s_{ik}\, g_k(\theta)$: a part in $x$, times the Gaussian in
# $\theta$. Only the second part needs averaging, so
#
# <a id="eq-pairs"></a>
#
# $$
# \begin{aligned}
# \mathrm{E}\, t_i^\top A^{-1} t_j &= \sum_{k, l} s_{ik}\, M_{kl}\, s_{jl}, \\
# M_{kl} &= (A^{-1})_{kl}\; \mathrm{E}\, g_k g_l .
# \end{aligned}
# \tag{1d.4}
# $$
#
# The paper's software builds this $n \times n$ table of terms afresh for every pair of sites. But $M$ is the same for
# every pair, so all the sums together are one product of matrices, $S M S^\top$. Here are both ways. Each returns its
# answer, and the number of multiplications that it made.


# %%
def pair_by_pair(S, M):
    sums = np.empty((len(S), len(S)))
    multiplications = 0
    for i, j in zip(*np.triu_indices(len(S)), strict=True):
        terms = np.outer(S[i], S[j]) * M
        sums[i, j] = sums[j, i] = terms.sum()
        multiplications += 2 * terms.size
    return sums, multiplications


# %%
def all_at_once(S, M):
    SM = S @ M
    sums = SM @ S.T
    return sums, (SM.size + sums.size) * len(M)  # each entry is a sum over the runs


# %% [markdown]
# The counts depend only on the sizes, so any matrix $S$ and any symmetric $M$ will do. The paper's toy has about as many
# runs as observations, so we let the two grow together.

# %%
work = pd.DataFrame(columns=["pair by pair", "all at once"])
agree = []
rng = stream("matrix")
for count in (10, 20, 40, 80):
    S, root = rng.random((2, count, count))
    slow, slow_work = pair_by_pair(S, root @ root.T)
    fast, fast_work = all_at_once(S, root @ root.T)
    work.loc[count] = slow_work, fast_work
    agree.append(np.allclose(slow, fast))
print("The same sums:", all(agree))

# %% tags=["hide-input"]
powers = np.log2(work).diff().dropna()  # doubling multiplies the work by 2**power
fig, ax = plt.subplots(figsize=(5, 2.8))
for way, style in zip(work, ["o-", "s--"], strict=True):
    ax.loglog(work[way], style, label=way)
ax.set(xlabel="observations, with as many runs", ylabel="multiplications")
ax.set_xticks(work.index, map(str, work.index))
ax.minorticks_off()
ax.legend()
page.numbers(".1f", slow_power=powers["pair by pair"].mean())
page.numbers(".1f", fast_power=powers["all at once"].mean())
page.figure(fig, "work", "simulated")

# %% [markdown]
# <a id="fig-work" title="Two straight lines on logarithmic axes. That for working pair by pair is higher and steeper."></a>
# **Figure 1d.3.** The work in one evaluation of stage 2. On these axes a power is a slope: <span data-n="slow_power">4.0</span> pair
# by pair, and <span data-n="fast_power">3.0</span> all at once.
#
# So the fourth power is right if the runs grow with the observations: two powers come from the pairs of sites, and two
# from the pairs of runs. With the runs held fixed it would be a square. There is also a greater saving. Nothing in these
# sums depends on what stage 2 varies, so they are needed once, and not at every step of its search. That leaves all
# three stages taking [about a second](../jupyter-book/benchmarks.md).
#
# ## The paper's Table 1
#
# The calibration toy has two inputs, three parameters, 74 runs and 78 observations, all drawn from the model itself. The
# paper prints its length scales and its true θ, and leaves the rest to its software. We read that in
# [Robin Hankin's release of October 2005](https://github.com/cran/BACCO/tree/db90cd7ac3b43a868b8658950084d2d5b3e786e5/calibrator),
# which does not quite agree with the paper.
#
# | | the paper | its software |
# |---|---|---|
# | simulator's coefficients | not given | 4, 5, …, 9 |
# | simulator's variance | 0.4 | 0.3 |
# | discrepancy's variance | 0.3 | 0.13 |
# | noise's variance | 0.2 | 0.2² |
# | discrepancy's basis | two steps | $1, x_1, x_2^2$ |
# | prior mean of θ | not given | 0.8, 0, 0.6 |
# | prior variances of θ | not given | 100 |
#
# As in the paper, the code here calls the chapter's $\theta_1$, $\theta_2$ and $\theta_3$ `A`, `B` and `C`.
# The chapter follows the paper, with coefficients of our own. Here we take the software's coefficients and variances, and
# keep the paper's steps. The runs cover only 0 to 1 in each parameter, so nearly all of the software's prior lies where
# the emulator knows nothing. We keep **our own prior**, $N(0.5, 0.25^2)$, and try the software's in the last exercise.
#
# First we compare the estimated hyperparameters with the true ones. Those from `code_variance` to `theta_lengthscales`
# belong to the emulator.

# %%
truth = {"A": 0.9, "B": 0.1, "C": 0.3}
problem = uq.simulators.calibration_toy(
    74, 78, truth, constants="software", rng=stream("problem")
)
true = problem.hyperparameters
fitted = uq.Calibration(**problem.model).fit(*problem.data)

# %% tags=["hide-input"]
found = vars(fitted.stage1) | vars(fitted.stage2)
comparison = pd.DataFrame(columns=["true", "estimated"])
for name, value in true.items():
    if np.ndim(value):
        for k in range(len(value)):
            comparison.loc[f"{name}[{k}]"] = [value[k], found[name][k]]
    else:
        comparison.loc[name] = [value, found[name]]
page.table(comparison)
worst_factor = np.exp(np.abs(np.log(comparison.estimated / comparison.true)).max())
page.numbers(".1f", worst_factor=worst_factor)

# %% [markdown]
# The worst estimate is out by a factor of <span data-n="worst_factor">2.2</span>. Does that matter? The paper's Table 1
# finds the most probable θ under the true hyperparameters, the estimated ones, and a guess. It does not give its
# guess, so we use the values from which its software starts. That writes a length scale $\ell$ as $1/\ell^2$.

# %%
guess = {
    "code_variance": 3.9,
    "x_lengthscales": np.array([1.1, 1.2]) ** -0.5,
    "theta_lengthscales": np.array([1.3, 1.4, 1.5]) ** -0.5,
    "rho": 1,
    "noise_variance": 2,
    "discrepancy_variance": 1.555,
    "discrepancy_lengthscales": np.array([2.1, 2.2]) ** -0.5,
}
choices = {"true": true, "estimated": {}, "guessed": guess}

# %% [markdown]
# For each choice we find the most probable θ. A posterior can have several peaks, or *modes*. If so `uqlib` warns, and we
# print what it says.

# %%
fits = {}
modes = pd.DataFrame(columns=list(truth))
for choice, given in choices.items():
    fits[choice] = uq.Calibration(**problem.model, **given).fit(*problem.data)
    with warnings.catch_warnings(record=True, action="always") as caught:
        modes.loc[choice] = fits[choice].stage3
    for warning in caught:
        print(f"{choice}: {warning.message}")

# %% [markdown]
# The paper gives no uncertainties. Short Markov chains, worth at least 100 independent draws, give us rough posterior
# standard deviations.

# %%
rng = stream("chain")
options = {"plug_in": True, "warmup": 250, "chains": 2, "n_jobs": 1, "rng": rng}
sds = pd.DataFrame(columns=list(truth))
for choice, fit in fits.items():
    draws = page.settled(fit.sample, 500, profile, ess=100, r_hat=1.05, **options)
    sds.loc[choice] = uq.summarise(draws).sd

# %% tags=["hide-input"]
table_1 = modes.map("{:z.2f}".format) + sds.map(" ± {:.2f}".format)
table_1.loc["paper: true"] = "0.88", "0.09", "0.24"
table_1.loc["paper: estimated"] = "0.78", "0.13", "0.40"
table_1.loc["paper: guessed"] = "0.51", "0.22", "0.71"
table_1.loc["the true θ"] = [f"{value:.2f}" for value in truth.values()]
page.table(table_1)
page.expect(sds.mean(axis=1) > 0.08, "The standard deviations are large")


# %% [markdown]
# Each row names the hyperparameters that it used. The standard deviations are large: about the size of the gap between
# the paper's first two rows, or more. So one such table cannot rank the methods. To do that we need
# [many problems](1c-coverage.ipynb).
#
# ## The paper's claims
#
# This follows [the book's rule](../jupyter-book/claims.md). "The fourth power" is read as a power that rounds to 4. A count
# has no random error, so the interval shows only how the power changes with the size of the problem.


# %% tags=["hide-input"]
def power_of(way):
    return page.Estimate(powers[way].mean(), powers[way].min(), powers[way].max())


page.claims(
    [
        page.judge(
            "The time for the second stage of a calibration grows as the fourth power "
            "of the number of observations",
            "The power in the count of multiplications, with as many runs",
            power_of("pair by pair"),
            above=3.5,
            below=4.5,
            control=("the same sums as one product", power_of("all at once")),
            by_construction=True,
            interval=f"the range over {len(powers)} doublings of the size",
            says="Done as in the paper's software, and with the runs growing too, the "
            "work grows as the fourth power; the same sums can be done in the third.",
            evidence="fig-work",
        )
    ]
)

# %% [markdown]
# ## What to remember
#
# - A conjugate prior acts like earlier runs. It lets an emulator start with very few, but the answer then leans on it.
# - Stage 2 must allow for not knowing θ. With a normal prior and a Gaussian correlation, its integrals are exact and cheap.
# - A table of point estimates from one problem says little without their uncertainties.
#
# ## Exercises

# %% [markdown]
# ### Exercise 1d.1
#
# Let the expert be ever vaguer about the trend, by scaling up $V$. What does $\hat\beta$ in [(1d.1)](#eq-conjugate) tend to?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# $V^{-1}$ vanishes, which leaves generalised least squares, as under the weak prior.

# %% tags=["solution"]
for scale in (0.01, 1, 100, 10_000):
    precision = V_inv / scale
    vague = np.linalg.solve(
        precision + H.T @ A_inv @ H, precision @ b + H.T @ A_inv @ y
    )
    print(f"V times {scale}:", vague.round(2))
print("least squares:", np.linalg.solve(H.T @ A_inv @ H, H.T @ A_inv @ y).round(2))

# %% [markdown]
# ### Exercise 1d.2
#
# $\mathrm{E}\, C(\theta)$ also needs the expected product of the correlations with two runs, at $t_k$ and $t_l$. Find it
# in closed form, and check it by quadrature.

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# The product is $e^{-(t_k - t_l)^2/2\ell^2}$ times one Gaussian, centred midway between the runs, with $\ell^2/2$ in the
# place of $\ell^2$. Its expectation is the factor before the bracket in [(1d.3)](#eq-integral).

# %% tags=["solution"]
t_l = 0.3
middle = (t_k + t_l) / 2
apart = np.exp(-((t_k - t_l) ** 2) / (2 * ell**2))
near = np.exp(-((m - middle) ** 2) / (ell**2 / 2 + 2 * v)) / np.sqrt(1 + 4 * v / ell**2)


def product(theta):
    return bump(theta) * np.exp(-(((theta - t_l) / ell) ** 2))


print("The same:", np.isclose(apart * near, stats.norm(m, v**0.5).expect(product)))

# %% [markdown]
# ### Exercise 1d.3
#
# Find the most probable θ with the true hyperparameters and the software's prior, in which $\theta_1$ and $\theta_2$ also have a covariance
# of 20. Compare it with the first row of our table. Why will `uqlib` warn?

# %% [markdown] tags=["solution"]
# #### Solution

# %% [markdown] tags=["solution"]
# Most of that prior lies outside the runs, where the emulator is guessing, and the posterior may have further modes
# there. Near the runs the prior is flat, so the answer is in effect the peak of the likelihood, which is what the paper
# reports. The observations fix $7\theta_1 + 8\theta_2 + 9\theta_3$ far better than any one parameter, so that sum moves little.

# %% tags=["solution"]
covariance = [[100, 20, 0], [20, 100, 0], [0, 0, 100]]
wide = {("A", "B", "C"): stats.multivariate_normal([0.8, 0, 0.6], covariance)}
with warnings.catch_warnings(action="ignore", category=uq.UqlibWarning):
    wide_model = uq.Calibration(**problem.model | {"prior": wide}, **true)
    peak = wide_model.fit(*problem.data).stage3
peaks = pd.DataFrame([modes.loc["true"].to_dict(), peak], ["our prior", "its prior"])
slopes = np.array([7, 8, 9])  # the software's, in the three parameters
page.table(peaks.assign(sum=peaks @ slopes), sum=".1f")
moves = peaks.diff().iloc[-1]
page.expect(abs(moves @ slopes) < abs(moves) @ slopes / 2, "that sum moves little")

# %% [markdown]
# ## Where to go next
#
# If you know the paper's R packages, [From BACCO](../jupyter-book/bacco.md) gives each function's counterpart here.
# [Chapter 2](2-dynamic.ipynb) goes on to a simulator whose output is a chaotic series.
