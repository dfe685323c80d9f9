# %% [markdown]
# # Assignment 1: an emulator and a calibration
#
# You will write a Gaussian process emulator from its equations, use it, calibrate a simulator that is slightly wrong,
# and find out which of eight emulators fail their checks, and why. Read chapter 1 first, and allow three hours.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import coursework

# %% editable=true
student = "practice"  # Put your own identifier between the quotes.

# %%
data = coursework.load(student)

# %% [markdown]
# ## 1. The correlation (4 marks)
#
# Two outputs are correlated by
#
# $$c(x, x') = \exp\Big\{-\sum_k \Big(\frac{x_k - x'_k}{\ell_k}\Big)^2\Big\}.$$
#
# Write it for two sets of points at once.


# %% answer="correlation"
def correlation(X1, X2, lengthscales):
    """X1 is (m, p), X2 is (n, p) and lengthscales is (p,). Returns (m, n)."""
    # BEGIN SOLUTION
    gaps = (X1[:, None] - X2) / lengthscales
    return np.exp(-np.sum(gaps**2, axis=2))
    # END SOLUTION


# %%
# Points one length scale apart have a correlation of 1/e.
two = np.array([[0.0], [0.5]])
assert np.allclose(correlation(two, two, np.array([0.5]))[0], [1, 1 / np.e])

# %%
coursework.check("correlation", globals())

# %% test="correlation" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("correlation", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 2. The trend and the variance (6 marks)
#
# The $n$ runs have outputs $y$ and correlations $A$. A row of $H$ holds the $q$ terms of the basis at one run. Under
# the weak prior,
#
# $$
# W = (H^\top A^{-1} H)^{-1}, \qquad \hat\beta = W H^\top A^{-1} y, \qquad
# \hat\sigma^2 = \frac{(y - H\hat\beta)^\top A^{-1} (y - H\hat\beta)}{n - q - 2}.
# $$
#
# $A$ can be nearly singular, so prefer `np.linalg.solve` to forming its inverse.


# %% answer="fit"
def fit(A, H, y):
    """A is (n, n), H is (n, q) and y is (n,). Returns beta, the variance and W."""
    # BEGIN SOLUTION
    n, q = H.shape
    W = np.linalg.inv(H.T @ np.linalg.solve(A, H))
    beta = W @ H.T @ np.linalg.solve(A, y)
    residual = y - H @ beta
    variance = residual @ np.linalg.solve(A, residual) / (n - q - 2)
    return beta, variance, W
    # END SOLUTION


# %%
# With independent runs and a constant basis, beta is the plain mean.
beta, variance, W = fit(np.eye(5), np.ones((5, 1)), np.arange(5.0))
assert np.allclose([beta[0], variance, W[0, 0]], [2, 5, 0.2])

# %%
coursework.check("fit", globals())

# %% test="fit" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("fit", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 3. Prediction (6 marks)
#
# A new input has basis $h$, and correlations $t$ with the runs. With $u = h - H^\top A^{-1} t$, its output has
#
# $$
# \text{mean} = h^\top \hat\beta + t^\top A^{-1} (y - H\hat\beta), \qquad
# \text{variance} = \hat\sigma^2 \big(1 - t^\top A^{-1} t + u^\top W u\big).
# $$
#
# Handle $m$ new inputs at once, with one in each row of `t` and `h`.


# %% answer="predict"
def predict(A, H, y, fitted, t, h):
    """`fitted` is what `fit` returns, t is (m, n) and h is (m, q).

    Returns the means and the variances, each (m,).
    """
    # BEGIN SOLUTION
    beta, variance, W = fitted
    weights = np.linalg.solve(A, t.T).T
    u = h - weights @ H
    c = 1 - np.sum(weights * t, axis=1) + np.sum(u @ W * u, axis=1)
    return h @ beta + weights @ (y - H @ beta), variance * c
    # END SOLUTION


# %%
def basis(X):
    """A constant, and then each input."""
    return np.column_stack([np.ones(len(X)), X])


# At its own runs, an emulator is right and is sure.
A, H = correlation(data.X, data.X, np.array([0.2, 0.2])), basis(data.X)
at_runs = predict(A, H, data.y, fit(A, H, data.y), A, H)
assert np.allclose(at_runs[0], data.y) and np.allclose(at_runs[1], 0, atol=1e-6)

# %%
coursework.check("predict", globals())

# %% test="predict" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("predict", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 4. The likelihood of the length scales (3 marks)
#
# With $\beta$ and $\sigma^2$ integrated out, the likelihood is proportional to
# $(\hat\sigma^2)^{-(n-q)/2}\, |A|^{-1/2}\, |W|^{1/2}$. Return the logarithm of that expression, with no further
# constant. A determinant can underflow, but `np.linalg.slogdet` does not.


# %% answer="likelihood"
def log_likelihood(A, fitted):
    """`fitted` is what `fit` returns for this A. Returns a number."""
    # BEGIN SOLUTION
    beta, variance, W = fitted
    determinants = np.linalg.slogdet(W)[1] - np.linalg.slogdet(A)[1]
    return (determinants - (len(A) - len(beta)) * np.log(variance)) / 2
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
# `data.X` and `data.y` hold 25 runs of a simulator with two inputs. Use `basis`, and add nothing to the diagonal of $A$.
#
# 1. Make `scores`, of shape (10, 10). Its entry `[i, j]` is the log likelihood when the first input has the length
#    scale `lengths[i]`, and the second has `lengths[j]`.
# 2. With the best pair, predict the 60 runs at `data.X_test`. Call the means `mean`, and the standard deviations `sd`.

# %% answer="emulator"
lengths = np.linspace(0.15, 0.6, 10)


# BEGIN SOLUTION
def score(pair):
    A = correlation(data.X, data.X, np.array(pair))
    return log_likelihood(A, fit(A, basis(data.X), data.y))


def emulate(X, y, new, pair):
    A, H, t = correlation(X, X, pair), basis(X), correlation(new, X, pair)
    mean, variance = predict(A, H, y, fit(A, H, y), t, basis(new))
    return mean, np.sqrt(variance)


scores = np.array([[score([first, second]) for second in lengths] for first in lengths])
best = lengths[list(np.unravel_index(scores.argmax(), scores.shape))]
mean, sd = emulate(data.X, data.y, data.X_test, best)
# END SOLUTION

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
image = left.pcolormesh(lengths, lengths, (scores - scores.max()).T, vmin=-10)
fig.colorbar(image, label="log likelihood, less its peak")
left.set(xlabel="first length scale", ylabel="second length scale")
right.plot(mean, (data.y_test - mean) / sd, ".")
right.axhspan(-2, 2, alpha=0.15)
right.set(xlabel="predicted output", ylabel="standardised error")
plt.show()

# %%
coursework.check("emulator", globals())

# %% test="emulator" points=7
# BEGIN HIDDEN TESTS
from marking import mark

mark("emulator", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 6. A posterior on a grid (4 marks)
#
# Now calibrate. Given $\theta$, the observations $z$ are normal about the simulator's outputs, with a known covariance.
# The prior gives equal weight to each of $k$ values of $\theta$. Return their posterior probabilities. Your function
# must also work when every value fits so badly that its density underflows to 0.


# %% answer="posterior"
def posterior(simulated, z, covariance):
    """simulated is (k, n), z is (n,) and covariance is (n, n). Returns (k,)."""
    # BEGIN SOLUTION
    log_density = stats.multivariate_normal.logpdf(z - simulated, cov=covariance)
    weights = np.exp(log_density - log_density.max())
    return weights / weights.sum()
    # END SOLUTION


# %%
# Two values that miss by the same amount are equally probable.
assert np.allclose(posterior(np.eye(2), np.zeros(2), np.eye(2)), 0.5)

# %%
coursework.check("posterior", globals())

# %% test="posterior" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("posterior", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 7. Calibrate, with and without a discrepancy (4 marks)
#
# A simulator says that a forcing $x$ brings a warming of $\theta x$. `data.z` holds 20 simulated observations at the
# forcings `data.x`, with independent noise of standard deviation 0.05. In the "reality" behind them, the warming starts
# with the slope `data.theta`, but flattens as the forcing grows.
#
# Find the posterior mean and standard deviation of $\theta$ on the grid `thetas`, as a pair `(mean, sd)`:
#
# - `perfect` allows only for the noise.
# - `imperfect` adds a discrepancy $\delta(x) = x^2 u(x)$. Here $u$ is a Gaussian process with mean 0, standard deviation
#   0.05, and the correlation of part 1 with length scale 3.

# %% answer="calibration"
thetas = np.linspace(0, 2, 801)


# BEGIN SOLUTION
def calibrate(covariance):
    weights = posterior(np.outer(thetas, data.x), data.z, covariance)
    centre = weights @ thetas
    return centre, np.sqrt(weights @ (thetas - centre) ** 2)


noise, x = 0.05**2 * np.eye(20), data.x[:, None]
perfect = calibrate(noise)
u = 0.05**2 * correlation(x, x, np.array([3.0]))
imperfect = calibrate(noise + np.outer(x**2, x**2) * u)
# END SOLUTION

# %%
print(f"true slope {data.theta:.3f}")
print(f"perfect    {perfect[0]:.3f} ± {perfect[1]:.3f}")
print(f"imperfect  {imperfect[0]:.3f} ± {imperfect[1]:.3f}")

# %%
coursework.check("calibration", globals())

# %% test="calibration" points=4
# BEGIN HIDDEN TESTS
from marking import mark

mark("calibration", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 8. Diagnose (6 marks)
#
# Eight groups each ran a different simulator 25 times, and later made 60 more runs to check their emulator. For group
# `i` these are `data.case_X[i]` and `data.case_y[i]`, and then `data.case_X_test[i]` and `data.case_y_test[i]`. Both
# length scales are known to be 0.5. Each of these happened to two of the groups:
#
# | cause | what happened to the later runs |
# |---|---|
# | `"sound"` | Nothing. |
# | `"noise"` | They came from a version with random weather. |
# | `"shift"` | They came from a version that adds a constant. |
# | `"regime"` | They came from a version with a process that switches on in part of the input space. |
#
# Build each emulator with `basis`, and plot its errors against each input, both as they are and divided by their
# standard deviations. Then set `causes` to a list of eight of those words, in the groups' order.
# All eight earn 6 marks, and six or seven earn 3.


# %% answer="diagnosis"
# BEGIN SOLUTION
def diagnose(X, y, X_test, y_test):
    mean, sd = emulate(X, y, X_test, np.array([0.5, 0.5]))
    errors = (y_test - mean) / sd
    if np.mean(np.abs(errors) > 5) > 0.5:
        return "shift" if abs(np.sign(errors).mean()) > 0.7 else "noise"
    return "regime" if np.mean(np.abs(errors) > 8) > 0.08 else "sound"


cases = data.case_X, data.case_y, data.case_X_test, data.case_y_test
causes = [diagnose(*case) for case in zip(*cases, strict=True)]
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
# The numbers vary by student. `perfect` is typically 15 to 35 of its standard deviations too low, and `imperfect` is
# usually within two.
#
# Reality flattens, so the best straight line through the origin is shallower than the starting slope. `perfect`
# estimates that line, and counts the misfit as independent noise. More observations shrink its interval round the same
# wrong value.
#
# The factor $x^2$ says that the simulator is right for small forcings: there the discrepancy has no value and no slope.
# So `imperfect` learns $\theta$ mostly from the small forcings, where the noise is large beside the signal. Its wider
# interval is the honest one.
#
# With the factor $x$, reality would be $(\theta + u(x))\, x$. The data would fix only the sum of $\theta$ and $u$, and
# the prior of $u$ would divide it. The posterior's width would never fall to 0.
