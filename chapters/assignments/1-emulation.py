# %% [markdown]
# # Assignment 1: an emulator and a calibration
#
# Chapter 1 emulated a simulator whose runs are exact. A real climate model makes its own weather, so its runs are noisy,
# and the short ones are the noisiest. You will write an emulator for such runs, calibrate against observations that share
# an error, and find out which of eight emulators fail their checks, and why.
#
# Read chapter 1 first, and keep it open: numbers such as (1.3) are its equations. Its code is a good start, but every
# question here changes something, so that code will not pass as it stands. Allow three hours.

# %%
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
from scipy import special, stats

import coursework

# %% editable=true
student = "practice"  # Put your own identifier between the quotes.

# %%
data = coursework.load(student)

# %% [markdown]
# ## 1. A kernel for a longitude (4 marks)
#
# The chapter's kernel (1.1) is
#
# $$c(x, x') = \exp\Big\{-\sum_k \Big(\frac{d_k}{\ell_k}\Big)^2\Big\},$$
#
# where $d_k$ is the gap between the two points in input $k$. Our first input is a longitude, in degrees, and there the
# plain difference is the wrong gap: 359° and 1° are neighbours.
#
# So picture each longitude as a point on a circle of radius 1, and let its gap be the *chord*, which is the straight line
# between two such points. Opposite longitudes are then 2 apart. (The distance round the circle may seem more natural, but in
# this kernel it can make a variance negative. A chord is an ordinary distance in a plane, so it is safe.)
#
# Work out the chord's length, and write the kernel. Every input after the first keeps its plain difference.


# %% answer="correlation"
def correlation(X1, X2, lengthscales):
    """X1 is (m, p), X2 is (n, p) and lengthscales is (p,). Returns (m, n)."""
    # BEGIN SOLUTION
    gaps = np.subtract(X1[:, None, :], X2[None, :, :], dtype=float)
    angle = np.radians(gaps[:, :, 0])
    gaps[:, :, 0] = 2 * np.sin(angle / 2)
    return np.exp(-np.sum((gaps / lengthscales) ** 2, axis=2))
    # END SOLUTION


# %%
coursework.check("correlation", globals())

# %% test="correlation" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("correlation", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 2. Runs of unequal lengths (6 marks)
#
# We want the simulator's *climate* $\eta(x)$, which is its mean over endless years. It is the Gaussian process (1.2), with
# the variance $\sigma^2$. But a single year gives the climate plus weather. The weather is normal, independent from year to
# year and from run to run, and has the variance $\sigma^2 \times \mathtt{nugget}$. Run $i$ lasted `years[i]` years, and its
# output $y_i$ is their mean.
#
# In the chapter's section "An unknown trend and an unknown variance", the runs had the covariance $\sigma^2 A$. Ours have
# $\sigma^2$ times another matrix. Find it, by asking what the weather adds to the variance of one run, and to the
# covariance of two. Then return $\hat\beta$, $\hat\sigma^2$ and $W$ of that section, for these runs.
#
# The argument `A` holds the correlations of the runs' climates, as `correlation` gives them.


# %% answer="fit"
def fit(A, H, y, nugget, years):
    """A is (n, n), H is (n, q), and y and years are (n,).

    Returns beta, the variance and W.
    """
    # BEGIN SOLUTION
    n, q = H.shape
    noisy = A + np.diag(nugget / years)  # the runs' covariance, over σ²
    W = np.linalg.inv(H.T @ np.linalg.solve(noisy, H))
    beta = W @ H.T @ np.linalg.solve(noisy, y)
    residual = y - H @ beta
    variance = residual @ np.linalg.solve(noisy, residual) / (n - q - 2)
    return beta, variance, W
    # END SOLUTION


# %%
coursework.check("fit", globals())

# %% test="fit" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("fit", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 3. Predicting the climate (6 marks)
#
# Now predict the climate at $m$ new points, by adapting (1.3). Three kinds of correlation appear there: among the runs,
# between a run and a new point, and among the new points. Decide which of them the weather changes. Unlike the chapter's,
# your emulator should pass near its runs and not through them, and nearest to the long ones.
#
# Return the means, and the whole covariance matrix of the new points' climates, as part 8 will need it. You are given
# three more arguments:
#
# - `t` holds the kernel between each run (a row) and each new point (a column).
# - `h` holds the basis at the new points. It too has a *column* for each point, whereas `H` has a row for each run.
# - `c` holds the kernel between every two new points.


# %% answer="predict"
def predict(A, H, y, nugget, years, t, h, c):
    """t is (n, m), h is (q, m) and c is (m, m). The rest are as for `fit`.

    Returns the means, (m,), and their covariance, (m, m).
    """
    # BEGIN SOLUTION
    beta, variance, W = fit(A, H, y, nugget, years)
    weights = np.linalg.solve(A + np.diag(nugget / years), t)
    mean = h.T @ beta + weights.T @ (y - H @ beta)
    u = h - H.T @ weights
    from_gaps = c - t.T @ weights
    from_trend = u.T @ W @ u
    return mean, variance * (from_gaps + from_trend)
    # END SOLUTION


# %%
coursework.check("predict", globals())

# %% test="predict" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("predict", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 4. The likelihood of the hyperparameters (3 marks)
#
# Equation (1.4) is the likelihood of the length scales. Adapted to our runs, it is the likelihood of the nugget too, and so
# can tell weather from real bends in the climate. Return the logarithm of its right-hand side, with no further constant.
#
# With many runs a determinant can be too small for the computer to hold, so use `np.linalg.slogdet`.


# %% answer="likelihood"
def log_likelihood(A, H, y, nugget, years):
    """The arguments are as for `fit`. Returns a number."""
    # BEGIN SOLUTION
    n, q = H.shape
    _, variance, W = fit(A, H, y, nugget, years)
    log_det_A = np.linalg.slogdet(A + np.diag(nugget / years)).logabsdet
    log_det_W = np.linalg.slogdet(W).logabsdet
    return (log_det_W - log_det_A - (n - q) * np.log(variance)) / 2
    # END SOLUTION


# %%
coursework.check("likelihood", globals())

# %% test="likelihood" points=3
# BEGIN HIDDEN TESTS
from marking import mark

mark("likelihood", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 5. Emulate your simulator (7 marks)
#
# `data.X`, `data.y` and `data.years` hold 40 runs of a simulator, whose inputs are a longitude and a parameter between 0
# and 1. A trend in longitude would have a jump at 0°, so the basis below leaves that input out.
#
# We know neither the length scales nor the nugget, and the chapter's section "Average over length scales" warns against
# plugging in the best. So give each of the 27 `settings` below the same prior probability, and average over them. Return
#
# - `chances`, the settings' posterior probabilities, in their order;
# - `mean` and `sd`, the mean and standard deviation of the climate at each new point, under the mixture of the 27 emulators.

# %%
# Each setting is the longitude's length scale, the parameter's, and the nugget.
settings = list(product([1.0, 1.5, 2.2], [0.4, 0.6, 0.9], [0.2, 0.4, 0.8]))


def basis(X):
    """A row for each point: a constant, and the parameter."""
    return np.column_stack([np.ones(len(X)), X[:, 1]])


# %% answer="emulator"
def emulate(X, y, years, X_new):
    """X is (n, 2) and X_new is (m, 2). Returns chances, (27,), mean and sd, (m,)."""
    # BEGIN SOLUTION
    scores, means, variances = [], [], []
    for *lengths, nugget in settings:
        runs = correlation(X, X, lengths), basis(X), y, nugget, years
        t = correlation(X, X_new, lengths)
        c = correlation(X_new, X_new, lengths)
        mean, covariance = predict(*runs, t, basis(X_new).T, c)
        scores.append(log_likelihood(*runs))
        means.append(mean)
        variances.append(np.diag(covariance))

    chances = special.softmax(scores)
    mean = chances @ means
    disagreement = chances @ (means - mean) ** 2
    return chances, mean, np.sqrt(chances @ variances + disagreement)
    # END SOLUTION


# %%
coursework.check("emulator", globals())

# %% [markdown]
# Here is your emulator round the globe, with the parameter at 0.5. Its two ends should meet. The dots are the runs whose
# parameter is within 0.15 of that, and the larger ones lasted longer.

# %%
globe = np.column_stack([np.linspace(0, 360, 91), np.full(91, 0.5)])
_, middle, spread = emulate(data.X, data.y, data.years, globe)
near = np.abs(data.X[:, 1] - 0.5) < 0.15

fig, ax = plt.subplots(figsize=(5.5, 3), layout="constrained")
ax.fill_between(globe[:, 0], middle - 2 * spread, middle + 2 * spread, alpha=0.2)
ax.plot(globe[:, 0], middle)
ax.scatter(data.X[near, 0], data.y[near], s=4 * data.years[near], color="k")
ax.set(xlabel="longitude (°)", ylabel="climate, ± 2 sd", xticks=range(0, 361, 90))
plt.show()

# %% test="emulator" points=7
# BEGIN HIDDEN TESTS
from marking import mark

mark("emulator", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 6. Observations that share an error (4 marks)
#
# Now calibrate. The likelihood (1.12) adds three covariances: the emulator's, the discrepancy's and the noise's. Our
# observations have a fourth error. They all came from one instrument, which reads too high or too low by the same unknown
# *offset* at every site. That offset is normal, with a mean of 0 and the standard deviation `offset_sd`. Work out what it
# adds to the total covariance $V$. The observations are `z`, the discrepancy has the covariance `V_delta`, and the noise
# has the variance $\lambda$, which is the square of `noise_sd`. Do not rescale the simulator: take $\rho = 1$.
#
# The prior gives equal weight to each of $k$ values of $\theta$. For the $j$th, the emulator has the mean `mu[j]` and the
# covariance `C[j]` at the $n$ sites. Return the $k$ posterior probabilities. Your function must also work when every value
# fits so badly that its density *underflows*, which means that the computer rounds it to 0.


# %% answer="posterior"
def posterior(mu, C, z, V_delta, noise_sd, offset_sd):
    """mu is (k, n), C is (k, n, n), z is (n,) and V_delta is (n, n). Returns (k,)."""
    # BEGIN SOLUTION
    n = len(z)
    errors = V_delta + noise_sd**2 * np.eye(n) + offset_sd**2 * np.ones((n, n))
    log_p = np.zeros(len(mu))
    for j in range(len(mu)):
        log_p[j] = stats.multivariate_normal.logpdf(z, mu[j], C[j] + errors)
    weights = np.exp(log_p - log_p.max())
    return weights / weights.sum()
    # END SOLUTION


# %%
coursework.check("posterior", globals())

# %% test="posterior" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("posterior", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 7. A discrepancy that grows (4 marks)
#
# As in the chapter's section "Calibrating: a simulator that is wrong", a simulator says that a forcing $x$ brings a warming
# of $\theta x$. It needs no emulator, so $C = 0$. `data.z` holds 20 simulated observations at the forcings `data.x`. Their
# noise has a standard deviation of 0.05, and their offset one of 0.03. In the "reality" behind them, the warming starts with the
# slope `data.theta`, but flattens as the forcing grows.
#
# The chapter anchored its discrepancy by conditioning. Another way is to write $\delta(x) = x^2 u(x)$. Here $u$ is a
# Gaussian process with a mean of 0, the standard deviation `u_sd`, and the chapter's kernel (1.1) with a length scale of 3.
# (A forcing is not a longitude, so part 1's kernel is not the one to use.) Work out the covariance of $\delta$ between two
# sites. Then return the posterior mean and standard deviation of $\theta$, under a prior that gives equal weight to each
# of `thetas`.
#
# After the check, we call your function twice. The result `perfect` has `u_sd` at 0, and so takes the simulator to be
# right. The result `imperfect` allows it a discrepancy.

# %%
thetas = np.linspace(0, 2, 801)


# %% answer="calibration"
def calibrate(x, z, u_sd):
    """x and z are (n,). Returns the posterior mean and sd of θ."""
    # BEGIN SOLUTION
    V_u = u_sd**2 * np.exp(-((np.subtract.outer(x, x) / 3) ** 2))
    V_delta = np.outer(x**2, x**2) * V_u
    C = np.zeros((len(thetas), len(x), len(x)))
    chances = posterior(np.outer(thetas, x), C, z, V_delta, 0.05, 0.03)
    mean = chances @ thetas
    return mean, np.sqrt(chances @ (thetas - mean) ** 2)
    # END SOLUTION


# %%
coursework.check("calibration", globals())

# %%
perfect = calibrate(data.x, data.z, 0)
imperfect = calibrate(data.x, data.z, 0.05)
print(f"true slope {data.theta:.3f}")
print(f"perfect    {perfect[0]:.3f} ± {perfect[1]:.3f}")
print(f"imperfect  {imperfect[0]:.3f} ± {imperfect[1]:.3f}")

# %% test="calibration" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("calibration", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 8. Diagnose (6 marks)
#
# Eight groups each ran a different simulator 40 times, and later made 60 more runs to check their emulator. Group `i` has
# `data.case_X[i]`, `data.case_y[i]` and `data.case_years[i]`. Its later runs have the same names, with `_test` at the end.
# The length scales are known to be 1.5 and 0.6, and the nugget to be 0.4. Each of these happened to two of the groups:
#
# | cause | what happened to the later runs |
# |---|---|
# | `"sound"` | Nothing. |
# | `"noise"` | They lasted fewer years than `case_years_test` says. |
# | `"shift"` | They came from a version that adds a constant. |
# | `"regime"` | They came from a version that adds a constant only where the parameter is above 0.7. |
#
# The faults are small, so no single error will give them away. To be fair to you, we have discarded any group in which luck
# hid its fault or mimicked another. Take the errors together, as in the chapter's section "Errors, all together":
#
# 1. Build each emulator from its first 40 runs, with `basis`. Its errors $e$ are the later runs' outputs less its means.
#    Find their covariance $C$. Remember that those runs have weather too, whose variance you can estimate with $\hat\sigma^2$.
# 2. Find the Mahalanobis distance $D$ of (1.9). It is near 60 if all is well, though chance can move it by a third or more.
#    Any of the faults can raise it, so it cannot say which one happened.
# 3. A shift or a regime adds an unknown multiple, of either sign, of a known *pattern* $p$ to the errors. The pattern is a
#    vector, with an entry for each later run. Generalised least squares estimates the multiple, and puts it
#    $p^\top C^{-1} e \,/ \sqrt{p^\top C^{-1} p}$ standard deviations from 0. Decide what $p$ is for each of the two. Luck
#    seldom gives more than three standard deviations. The patterns overlap, so if both stand out, believe the stronger.
#
# Set `causes` to a list of eight of those words, in the groups' order. All eight earn 6 marks, and six or seven earn 3.


# %% answer="diagnosis"
# BEGIN SOLUTION
def errors_of(i):
    """Group i's errors at its later runs, and their covariance."""
    X, X_test = data.case_X[i], data.case_X_test[i]
    lengths, nugget = [1.5, 0.6], 0.4
    A = correlation(X, X, lengths)
    runs = A, basis(X), data.case_y[i], nugget, data.case_years[i]
    t = correlation(X, X_test, lengths)
    c = correlation(X_test, X_test, lengths)
    predicted, climate = predict(*runs, t, basis(X_test).T, c)
    _, variance, _ = fit(*runs)
    weather = variance * np.diag(nugget / data.case_years_test[i])
    return data.case_y_test[i] - predicted, climate + weather


def size_of(pattern, errors, C):
    """How many standard deviations from 0 the pattern's multiple is."""
    weights = np.linalg.solve(C, pattern)
    return abs(weights @ errors) / np.sqrt(weights @ pattern)


def diagnose(i):
    errors, C = errors_of(i)
    parameter = data.case_X_test[i][:, 1]
    constant = size_of(np.ones(60), errors, C)
    step = size_of(parameter > 0.7, errors, C)
    if max(constant, step) > 3.3:
        return "shift" if constant > step else "regime"
    D = errors @ np.linalg.solve(C, errors)
    return "noise" if D > 100 else "sound"


causes = [diagnose(i) for i in range(8)]
# END SOLUTION

# %%
coursework.check("diagnosis", globals())

# %% test="diagnosis" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("diagnosis", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 9. Explain (10 marks)
#
# A colleague prefers `perfect` in part 7, "because its interval is narrower". Reply in at most 250 words.
#
# | marks | for |
# |---|---|
# | 2 | How many of its own standard deviations each of your estimates lies from the true slope. |
# | 3 | Why `perfect` errs in the direction that it does, and what more observations would do to it. |
# | 3 | What knowledge the factor $x^2$ expresses, and so which observations tell `imperfect` about $\theta$. |
# | 2 | What would happen to the posterior if the factor were $x$, however many observations there were. |

# %% [markdown] answer="explanation" points=10
# The numbers vary by student. `perfect` is typically 12 to 25 of its standard deviations too low, and `imperfect` is
# usually within two.
#
# Reality flattens, so the straight line that fits it best is shallower than the starting slope. `perfect` estimates that
# line, and puts the misfit down to the offset and the noise. More observations narrow its interval, and leave it too low.
#
# The factor $x^2$ says that the simulator is right for small forcings: at 0 the discrepancy has no value and no slope.
# So `imperfect` learns $\theta$ mostly from the small forcings, where the noise is large beside the signal. Its wider
# interval is the honest one.
#
# With the factor $x$, reality would be $(\theta + u(x))\, x$. The data would fix only the sum of $\theta$ and $u$, and
# the prior of $u$ would divide it. The posterior's width would never fall to 0.
