# %% [markdown]
# # Assignment 4: calibrating against a map
#
# Chapter 4 treated every cell of a map alike. Near a pole that is hard to defend, as the cells shrink and their errors
# grow. You will write a block composite likelihood for such a map, derive a rival short cut, and correct the confidence
# that each claims. Then you will find out which of eight maps are faulty, and why.
#
# Read chapter 4 first, and keep it open: numbers such as (4.9) are its equations. Its code is a good start, but every
# question here changes something, so that code will not pass as it stands. Allow three hours.

# %%
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import coursework

# %% editable=true
student = "practice"  # Put your own identifier between the quotes.

# %%
data = coursework.load(student)

# %% [markdown]
# ## 1. Errors that vary in size (5 marks)
#
# In (4.3), the discrepancy has the same sill everywhere. But a model may be worse in some places than in others, such as
# near the edge of the ice. So give each cell a sill of its own. Think of drawing a map from (4.3) with a sill of 1, nugget and
# all, and then multiplying each cell by the number that gives it its own sill. Return the covariance matrix of the result.
# In the chapter's symbols, `range_km` is $1/\phi_d$ and `nugget` is $\zeta_d$.
#
# You will need the distance $r$ over the Earth's surface, in km. For the latitudes $a$ and $a'$, and the longitudes $b$
# and $b'$, it is
#
# $$
# \begin{aligned}
# r &= 2 \times 6371 \arcsin\sqrt{s}, \\
# s &= \sin^2\frac{a - a'}{2} \\
# &\quad + \cos a \cos a' \sin^2\frac{b - b'}{2}.
# \end{aligned}
# $$


# %% answer="covariance"
def covariance(lat, lon, sills, range_km, nugget):
    """lat and lon, in degrees, and sills are each (n,). Returns K, (n, n)."""
    # BEGIN SOLUTION
    a, b = np.radians(lat), np.radians(lon)
    north = np.sin(np.subtract.outer(a, a) / 2) ** 2
    east = np.sin(np.subtract.outer(b, b) / 2) ** 2
    r = 2 * 6371 * np.arcsin(np.sqrt(north + np.outer(np.cos(a), np.cos(a)) * east))
    unit = np.exp(-r / range_km) + nugget * np.eye(len(lat))
    sds = np.sqrt(sills)
    return np.outer(sds, sds) * unit
    # END SOLUTION


# %%
coursework.check("covariance", globals())

# %% test="covariance" points=5
# BEGIN HIDDEN TESTS
from marking import mark

mark("covariance", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 2. Means over an area (3 marks)
#
# The chapter's matrix $A$ takes the plain mean of each block's cells. When the cells differ in area, that gives the small
# ones too much say. Return the matrix $A$ for which $Ae$ holds the mean of the map $e$ over each block's *area*.
#
# Each cell has a whole number that labels its block. Give $A$ a row for each block, in increasing order of label. Blocks
# may differ in size, their cells may be in any order, and the labels may skip numbers.


# %% answer="averaging"
def averaging(labels, areas):
    """labels and areas are (n,). Returns A, of shape (blocks, n)."""
    # BEGIN SOLUTION
    members = labels == np.unique(labels)[:, None]
    weights = members * areas
    return weights / weights.sum(axis=1, keepdims=True)
    # END SOLUTION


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
# A map of errors $e$ has a mean of 0 and the covariance $K$. Return its block composite log likelihood, as in (4.9), but
# with the means of part 2. You may use `stats.multivariate_normal`.
#
# One line of (4.9) is no longer right. Go back to the argument that leads to (4.8), in the section "A better short cut:
# blocks", and make it again for a weighted mean. As there, trade each block's *last* cell for its mean: the one that comes
# last in the map. With equal areas, your answer should be the chapter's.


# %% answer="composite"
def composite(e, K, labels, areas):
    """e, labels and areas are (n,), and K is (n, n). Returns a number."""
    # BEGIN SOLUTION
    log_normal = stats.multivariate_normal.logpdf
    A = averaging(labels, areas)
    means = A @ e
    H = A @ K @ A.T
    total = log_normal(means, cov=H)
    for i, label in enumerate(np.unique(labels)):
        block = labels == label
        total += log_normal(e[block], cov=K[np.ix_(block, block)])
        total -= log_normal(means[i], cov=H[i, i])
        last_weight = A[i, block][-1]  # how far the last cell moves the mean
        total -= np.log(last_weight)
    return total
    # END SOLUTION


# %%
coursework.check("composite", globals())

# %% test="composite" points=7
# BEGIN HIDDEN TESTS
from marking import mark

mark("composite", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 4. Another short cut: a chain of blocks (5 marks)
#
# The chapter links its blocks through their means. Here is another way. Put the $M$ blocks in increasing order of label, and
# write $e_i$ for the cells of block $i$. The exact density is that of the first block, times that of the second given the
# first, times that of the third given *both*, and so on. The long conditions are what make it slow. So let each block
# remember only the one before it:
#
# $$p(e_1)\; p(e_2 \mid e_1)\; p(e_3 \mid e_2) \cdots p(e_M \mid e_{M-1}).$$
#
# The logarithm of this *chain* is $-\tfrac12 e^\top \Lambda e$ plus a constant, for a symmetric matrix $\Lambda$. Find it,
# as the chapter found (4.11) in "The same, by formula". It helps to write each conditional density as a ratio of two normal
# densities. With only two blocks nothing is forgotten, so you should then get $K^{-1}$.


# %% answer="precision"
def chain_precision(K, labels):
    """K is (n, n) and labels is (n,). Returns Λ, of shape (n, n)."""

    # BEGIN SOLUTION
    def precision_of(cells):
        """That of these cells' own density, with zeros at the other cells."""
        whole = np.zeros_like(K)
        whole[np.ix_(cells, cells)] = np.linalg.inv(K[np.ix_(cells, cells)])
        return whole

    blocks = [labels == label for label in np.unique(labels)]
    Lambda = precision_of(blocks[0])
    for before, block in pairwise(blocks):
        Lambda += precision_of(before | block) - precision_of(before)
    return Lambda
    # END SOLUTION


# %%
coursework.check("precision", globals())

# %% test="precision" points=5
# BEGIN HIDDEN TESTS
from marking import mark

mark("precision", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 5. The sandwich, with a prior (6 marks)
#
# The observed map is $z = g\theta + e$, where each of the $p$ columns of $g$ is a known pattern. The errors have the
# covariance $K$, but our short cut uses $\Lambda$ in place of $K^{-1}$. The chapter's sandwich (4.6) was for a flat prior. Now
# give $\theta$ a normal prior, with a mean of 0 and the covariance `prior`, and call that matrix's inverse $R$. With the
# curvature $Q$ of (4.12), the posterior peaks at
#
# $$\hat\theta = (Q + R)^{-1} g^\top \Lambda z.$$
#
# Return two covariance matrices:
#
# - The *claimed* one is the posterior's, if we take the short cut for a true likelihood.
# - The *real* one is that of the miss $\hat\theta - \theta$, when $\theta$ is drawn from the prior, and $e$ independently of it.
#
# For the second, put $z = g\theta + e$ into the formula, and write the miss as one matrix times $e$, plus another times
# $\theta$. If $\Lambda = K^{-1}$, your two answers should agree.


# %% answer="sandwich"
def sandwich(g, Lambda, K, prior):
    """g is (n, p). Returns the claimed and real covariances, each (p, p)."""
    # BEGIN SOLUTION
    R = np.linalg.inv(prior)
    Q = g.T @ Lambda @ g
    P = g.T @ Lambda @ K @ Lambda @ g
    claimed = np.linalg.inv(Q + R)
    # The miss is claimed @ (gᵀΛe − Rθ), whose two terms have the covariances P and R.
    return claimed, claimed @ (P + R) @ claimed
    # END SOLUTION


# %%
coursework.check("sandwich", globals())

# %% test="sandwich" points=6
# BEGIN HIDDEN TESTS
from marking import mark

mark("sandwich", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 6. Which short cut? (8 marks)
#
# `data.z` is a simulated map of 240 cells, at `data.lat` and `data.lon`. The two columns of `data.g` are a constant and a
# wave, whose coefficients have the `prior` below. The errors have the sills `data.sills`, a range of 690 km and a nugget of
# 0.01. Every cell spans the same number of degrees, so its area is in proportion to the cosine of its latitude.
#
# Your function is given such a map, and the `labels` of its blocks. Estimate the *wave's* coefficient by the $\hat\theta$ of
# part 5, with three likelihoods, in this order:
#
# 1. the exact one, whose $\Lambda$ is $K^{-1}$;
# 2. the blocks of part 3, whose $\Lambda$ is (4.11) with your own $A$, and with $H = AKA^\top$ for the means' covariance;
# 3. the chain of part 4.
#
# Return three arrays, each with a value for each likelihood: the estimates, their claimed standard deviations, and their
# real ones.

# %%
prior = np.diag([4.0, 1.0])


# %% answer="blocks"
def compare(z, g, lat, lon, sills, labels):
    """Returns the estimates, the claimed sds and the real sds, each (3,)."""
    # BEGIN SOLUTION
    K = covariance(lat, lon, sills, 690, 0.01)
    A = averaging(labels, np.cos(np.radians(lat)))
    H = A @ K @ A.T
    between = np.linalg.inv(H) - np.diag(1 / np.diag(H))
    within = np.linalg.inv(K * (labels[:, None] == labels))
    blocks = within + A.T @ between @ A
    precisions = np.linalg.inv(K), blocks, chain_precision(K, labels)

    estimates, claimed_sds, real_sds = [], [], []
    for Lambda in precisions:
        claimed, real = sandwich(g, Lambda, K, prior)
        theta = claimed @ g.T @ Lambda @ z
        estimates.append(theta[1])
        claimed_sds.append(np.sqrt(claimed[1, 1]))
        real_sds.append(np.sqrt(real[1, 1]))
    return np.array(estimates), np.array(claimed_sds), np.array(real_sds)
    # END SOLUTION


# %%
coursework.check("blocks", globals())

# %% [markdown]
# Here are two ways to cut up the map, with each block's label, and what your function finds for each.

# %%
tilings = {"strips": data.strips, "patches": data.patches}
fig, axes = plt.subplots(1, 2, figsize=(5.5, 2.6), sharey=True, layout="constrained")
for ax, (title, tiling) in zip(axes, tilings.items(), strict=True):
    shades = tiling.reshape(12, 20) % 2
    ax.imshow(shades, "Blues", vmax=3, extent=(138, 218, 49, 73), origin="lower")
    for label in np.unique(tiling):
        centre = data.lon[tiling == label].mean(), data.lat[tiling == label].mean()
        ax.text(*centre, label, ha="center", va="center")
    ax.set(title=title, xlabel="longitude (°E)", aspect="auto")
axes[0].set(ylabel="latitude (°N)")
plt.show()

# %%
print(f"The wave's true coefficient is {data.theta[1]:.3f}.")
for title, tiling in tilings.items():
    found = compare(data.z, data.g, data.lat, data.lon, data.sills, tiling)
    print(f"\n{title:8} estimate  claimed     real")
    for way, *row in zip(["exact", "blocks", "chain"], *found, strict=True):
        print(f"{way:8}", *(f"{number:8.3f}" for number in row))

# %% test="blocks" points=8
# BEGIN HIDDEN TESTS
from marking import mark

mark("blocks", globals())
# END HIDDEN TESTS

# %% [markdown]
# ## 7. Diagnose (6 marks)
#
# The sandwich is right only if $K$ is. `data.case_maps[i]` is one of eight simulated maps of errors, on the same cells.
# Each was said to have a mean of 0 and the covariance of part 6. Each of these is true of two maps:
#
# | cause | the truth |
# |---|---|
# | `"sound"` | That is right. |
# | `"sill"` | Every sill is larger, by the same factor. |
# | `"nugget"` | The nugget is larger. |
# | `"cell"` | One cell holds a wrong value. |
#
# The faults are small, and a map's largest value will not give them away. Two tools will. Write $e$ for one map.
#
# - **Each cell against the others.** With $B = K^{-1}$, cell $i$ lies $(Be)_i / \sqrt{B_{ii}}$ standard deviations from what
#   the other cells predict. Call that its *surprise*. Any fault can raise the largest surprise, so divide its size by the
#   root mean square of all the surprises in its own map.
# - **Broad patterns against fine ones.** `np.linalg.eigh(K)` gives 240 eigenvalues in increasing order, and a matrix with
#   an eigenvector in each column. An eigenvector has a value for each cell, so we call it a *pattern*. The patterns go
#   from fine ripples to broad swells. If $K$ is right, a map's dot products with
#   them are independent, and have the eigenvalues as their variances. So a dot product squared, over its eigenvalue, is 1 on
#   average. Call that the pattern's *power*. One power is very noisy, so average over many, such as a third of them at a time.
#
# Think what each cause would do to these. To learn how far they stray by luck alone, work them out for a few hundred maps
# that you draw with the covariance $K$. To be fair to you, we have discarded any map in which luck hid its fault or
# mimicked another.
#
# Then set `causes` to a list of eight of those words, in the maps' order. All eight
# earn 6 marks, and six or seven earn 3.

# %% answer="diagnosis"
# BEGIN SOLUTION
stated = covariance(data.lat, data.lon, data.sills, 690, 0.01)
B = np.linalg.inv(stated)
eigenvalues, patterns = np.linalg.eigh(stated)


def diagnose(e):
    surprises = B @ e / np.sqrt(np.diag(B))
    if np.abs(surprises).max() > 4 * surprises.std():
        return "cell"
    power = (e @ patterns) ** 2 / eigenvalues
    if power.mean() < 1.3:
        return "sound"
    fine, broad = power[:80].mean(), power[-80:].mean()
    return "nugget" if fine > 1.4 * broad else "sill"


causes = [diagnose(e) for e in data.case_maps]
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
# Explain the tables of part 6, in at most 250 words.
#
# | marks | for |
# |---|---|
# | 2 | Why the exact likelihood's two standard deviations agree, and why no real one is below them. |
# | 3 | Which claim is furthest off, how often its 95% interval would really hold the truth, and why. |
# | 3 | Why the chain does so much better on the strips than on the patches. |
# | 2 | What would go wrong with a chain of narrow strips on a map of 1,000 by 1,000 cells. |

# %% [markdown] answer="explanation" points=10
# With $\Lambda = K^{-1}$ we have $P = Q$, so the sandwich is the claim. That estimate is the true posterior mean, and no
# other function of the map has a smaller mean squared miss.
#
# The numbers vary by student. The claim that is furthest off is that of the blocks, on the patches. Its coverage is
# $2\Phi(1.96 \times \text{claimed} / \text{real}) - 1$, about 84%. Neighbouring cells share most of their error. Where a
# short cut drops the link across a boundary, it takes them for separate evidence about the wave, and counts that twice.
#
# A strip lies between the next one and all the earlier ones. Once we know it, they have little more to say, so the chain
# forgets almost nothing. A patch has a long boundary with the row of patches below it, and the chain forgets nearly all of that.
#
# A strip two cells wide would hold 2,000 cells, so each of about 500 pairs would need a factor of a matrix with 4,000 rows. That
# is some $10^{13}$ operations for each value of the likelihood, which is too slow for a Markov chain. A strip must cross
# the whole map, so its cost grows with the map, while a patch can stay small.
