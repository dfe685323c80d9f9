# %% [markdown]
# # Assignment 4: calibrating against a map
#
# You will write a block composite likelihood, correct the confidence that it claims, and find out which of eight maps
# are faulty, and why. Read chapter 4 first, and allow three hours.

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
# ## 1. A covariance on the sphere (5 marks)
#
# Two cells at the latitudes $\phi$ and $\phi'$, and the longitudes $\lambda$ and $\lambda'$, are $d$ km apart, where
#
# $$
# d = 2 \times 6371 \arcsin\sqrt{\sin^2\frac{\phi - \phi'}{2} + \cos\phi \cos\phi' \sin^2\frac{\lambda - \lambda'}{2}}.
# $$
#
# Their errors have the covariance $\text{sill} \times e^{-d/\text{range}}$. The *nugget* is a share of the sill that is
# added to each cell's own variance.


# %% answer="covariance"
def covariance(lat, lon, sill, range_km, nugget):
    """lat and lon are (n,), in degrees. Returns K, of shape (n, n)."""
    # BEGIN SOLUTION
    lat, lon = np.radians(lat), np.radians(lon)
    north, east = (np.sin((angle[:, None] - angle) / 2) ** 2 for angle in (lat, lon))
    d = 2 * 6371 * np.arcsin(np.sqrt(north + np.outer(np.cos(lat), np.cos(lat)) * east))
    return sill * (np.exp(-d / range_km) + nugget * np.eye(len(lat)))
    # END SOLUTION


# %%
# A degree along the equator is about 111.195 km.
pair = covariance(np.zeros(2), np.array([0.0, 1.0]), 1, 111.195, 0.5)
assert np.allclose(pair[0], [1.5, 1 / np.e])

# %%
coursework.check("covariance", globals())

# %% test="covariance" points=5
# BEGIN HIDDEN TESTS
from marking import mark

mark("covariance", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 2. The blocks' means (3 marks)
#
# Each cell has a whole number that labels its block. Return the matrix $B$ for which $Br$ holds the blocks' means of a
# map $r$, in increasing order of label. Blocks may differ in size, their cells may be in any order, and labels may skip
# numbers.


# %% answer="averaging"
def averaging(labels):
    """labels is (n,). Returns B, of shape (blocks, n)."""
    # BEGIN SOLUTION
    members = np.unique(labels)[:, None] == labels
    return members / members.sum(axis=1, keepdims=True)
    # END SOLUTION


# %%
assert np.allclose(averaging(np.array([0, 0, 1, 1])) @ [1, 3, 5, 9], [2, 7])

# %%
coursework.check("averaging", globals())

# %% test="averaging" points=3
# BEGIN HIDDEN TESTS
from marking import mark

mark("averaging", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 3. The composite likelihood (7 marks)
#
# A map $r$ has mean 0 and covariance $K$, and block $i$ has $n_i$ cells. The log composite likelihood is
#
# $$
# c\ell = \log p(\text{all the means}) + \sum_i \big[\log p(\text{block } i) - \log p(\text{mean } i) + \log n_i\big].
# $$
#
# Every term is a normal density, whose covariance follows from $K$ and $B$. You may use `stats.multivariate_normal`.


# %% answer="composite"
def composite(r, K, labels):
    """r and labels are (n,), and K is (n, n). Returns a number."""
    # BEGIN SOLUTION
    B, normal = averaging(labels), stats.multivariate_normal.logpdf
    means, H = B @ r, B @ K @ B.T
    total = normal(means, cov=H)
    for i, cells in enumerate(B > 0):
        total += normal(r[cells], cov=K[np.ix_(cells, cells)])
        total += np.log(cells.sum()) - normal(means[i], cov=H[i, i])
    return total
    # END SOLUTION


# %%
# With a block for each cell, nothing is dropped.
r = np.array([0.3, -1.0])
exact = stats.multivariate_normal.logpdf(r, cov=pair)
assert np.isclose(composite(r, pair, np.arange(2)), exact)

# %%
coursework.check("composite", globals())

# %% test="composite" points=7
# BEGIN HIDDEN TESTS
from marking import mark

mark("composite", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 4. Its precision (5 marks)
#
# As a function of the map, $c\ell = -\tfrac12 r^\top \Lambda r + \text{constant}$. Derive the symmetric matrix $\Lambda$.
# Each density in part 3 gives one term, with that density's sign. For example, the means have the covariance
# $H = BKB^\top$, and so give $B^\top H^{-1} B$.


# %% answer="precision"
def precision(K, labels):
    """Returns Λ, of shape (n, n)."""
    # BEGIN SOLUTION
    B = averaging(labels)
    H = B @ K @ B.T
    within = np.linalg.inv(K * (labels[:, None] == labels))
    between = np.linalg.inv(H) - np.diag(1 / np.diag(H))
    return within + B.T @ between @ B
    # END SOLUTION


# %%
# With one block, nothing is dropped either.
assert np.allclose(precision(pair, np.zeros(2, int)) @ pair, np.eye(2))

# %%
coursework.check("precision", globals())

# %% test="precision" points=5
# BEGIN HIDDEN TESTS
from marking import mark

mark("precision", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 5. The sandwich (6 marks)
#
# The observed map is $z = g\theta + r$, where each of the $p$ columns of $g$ is a known pattern. The composite
# likelihood has the curvature $Q = g^\top \Lambda g$, and peaks at $\hat\theta = Q^{-1} g^\top \Lambda z$.
#
# Return two covariance matrices for $\hat\theta$. The *claimed* one is what the curvature would imply if this were a true
# likelihood. The *adjusted* one is the actual covariance of $\hat\theta$, when $r$ has the covariance $K$.


# %% answer="sandwich"
def sandwich(g, Lambda, K):
    """g is (n, p). Returns the claimed and adjusted covariances, each (p, p)."""
    # BEGIN SOLUTION
    claimed = np.linalg.inv(g.T @ Lambda @ g)
    P = g.T @ Lambda @ K @ Lambda @ g
    return claimed, claimed @ P @ claimed
    # END SOLUTION


# %%
# For the exact likelihood, the two agree.
assert np.allclose(*sandwich(np.eye(2), np.linalg.inv(pair), pair))

# %%
coursework.check("sandwich", globals())

# %% test="sandwich" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("sandwich", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 6. How many blocks? (8 marks)
#
# `data.z` is a simulated map of 240 cells, at `data.lat` and `data.lon`. The columns of `data.g` are a constant and a
# wave. The errors have a sill of 1, a range of 690 km and a nugget of 0.01. The rows of `data.tilings` label the cells
# in five ways, with 1, 4, 12, 40 and 240 blocks.
#
# For the *wave's* coefficient, make three arrays with a value for each tiling: `estimates`, and the standard deviations
# `claimed` and `adjusted`.

# %% answer="blocks"
# BEGIN SOLUTION
K, rows = covariance(data.lat, data.lon, 1, 690, 0.01), []
for labels in data.tilings:
    Lambda = precision(K, labels)
    theta = np.linalg.solve(data.g.T @ Lambda @ data.g, data.g.T @ Lambda @ data.z)
    rows.append([theta[1], *(c[1, 1] ** 0.5 for c in sandwich(data.g, Lambda, K))])
estimates, claimed, adjusted = np.transpose(rows)
# END SOLUTION

# %%
fig, ax = plt.subplots(figsize=(6, 3), layout="constrained")
places = np.arange(5)
ax.errorbar(places - 0.08, estimates, 2 * np.array(claimed), fmt="o", label="claimed")
ax.errorbar(places + 0.08, estimates, 2 * np.array(adjusted), fmt="s", label="adjusted")
ax.axhline(data.theta[1], color="k", lw=0.8, label="truth")
ax.set_xticks(places, [1, 4, 12, 40, 240])
ax.set(xlabel="blocks", ylabel="the wave's coefficient, ± 2 sd")
fig.legend(loc="outside upper center", ncols=3)
plt.show()

# %%
coursework.check("blocks", globals())

# %% test="blocks" points=8
# BEGIN HIDDEN TESTS
from marking import mark

mark("blocks", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 7. Diagnose (6 marks)
#
# The sandwich is right only if $K$ is. `data.case_maps[i]` is one of eight simulated maps of errors, on the same cells.
# Each was said to have mean 0 and the covariance of part 6. Each of these is true of two maps:
#
# | cause | the truth |
# |---|---|
# | `"sound"` | That is right. |
# | `"sill"` | The sill is larger. |
# | `"nugget"` | The nugget is larger. |
# | `"cell"` | One cell holds a wrong value. |
#
# Two tools will help. If $K$ is right, a map's projections on its eigenvectors are independent, with the eigenvalues as
# their variances; the largest belong to the broadest patterns. And with $P = K^{-1}$, cell $i$ lies
# $(Pr)_i / \sqrt{P_{ii}}$ standard deviations from what the other cells predict.
#
# Set `causes` to a list of eight of those words, in the maps' order. All eight earn 6 marks, and six or seven earn 3.

# %% answer="diagnosis"
# BEGIN SOLUTION
K = covariance(data.lat, data.lon, 1, 690, 0.01)
P, (variances, patterns) = np.linalg.inv(K), np.linalg.eigh(K)


def diagnose(r):
    surprises = np.abs(P @ r) / np.sqrt(np.diag(P))
    if surprises.max() > 11 * np.median(surprises):
        return "cell"
    power = (r @ patterns) ** 2 / variances  # from fine patterns to broad ones
    if power.mean() < 2:
        return "sound"
    return "sill" if power[-50:].mean() > 3.6 else "nugget"


causes = [diagnose(r) for r in data.case_maps]
# END SOLUTION

# %%
coursework.check("diagnosis", globals())

# %% test="diagnosis" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("diagnosis", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 8. Explain (10 marks)
#
# Explain the plot of part 6, in at most 250 words.
#
# | marks | for |
# |---|---|
# | 2 | Why 1 block and 240 blocks give the same answer. |
# | 3 | Which tiling's claim is furthest off, how often its 95% interval would really hold the truth, and why. |
# | 2 | Why no adjusted standard deviation can be below that for 1 block. |
# | 3 | About how many equal blocks you would use for 60,000 cells, from the cost of the factorisations. |

# %% [markdown] answer="explanation" points=10
# With one block, the term for all the means cancels that for the block's mean, and leaves the exact likelihood. With a
# block for each cell, each block cancels its own mean, and the means are the map.
#
# The worst tiling varies by student. Its coverage is $2\Phi(1.96 \times \text{claimed} / \text{adjusted}) - 1$,
# about 75%. Given the means, the composite likelihood takes cells on the two sides of a boundary to be
# independent. They are not, so it counts their evidence about the wave twice.
#
# Every estimate here is linear in the map and unbiased. By the Gauss-Markov theorem, none has a smaller variance than
# generalised least squares, which is the estimate for one block.
#
# $M$ equal blocks cost about $M (n/M)^3$ to factor, and their means $M^3$. The sum is least near $M = n^{3/5}$, which is
# about 700 blocks of 85 cells. Any answer from about 100 to 2,000 with such an argument earns the marks. Fewer blocks
# than the cheapest may be worth their cost, as they have fewer boundaries.
