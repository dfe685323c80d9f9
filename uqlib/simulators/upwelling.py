"""The upwelling-diffusion energy balance model of Tomassini et al., equations 14 to 23, compiled.

Each hemisphere has land with no heat capacity, an ocean mixed layer 0, and layers 1 to 39 beneath it. Time is in
years. Where the paper is silent, energy conservation decides: layer 1 gains K(T₀ − T₁)/(d²/2) by diffusion, and
layer 39 has no diffusion below it and receives the sinking polar water, w(πT₀ − T₃₉)/d.
"""

import numba
import numpy as np

from ..core.arrays import Array

LAYERS = 40
OCEAN, LAND = (0.58, 0.79), (0.42, 0.21)  # shares of the northern and the southern hemisphere
HEAT = 1029 * 3900  # ρC, J m⁻³ K⁻¹
YEAR = 365.25 * 86400
DEPTH, LAYER_VOLUME = 100.0, 3.368e16  # of one layer: m, and m³
UPWELLING, SHUTDOWN, POLAR = 5.0, 12.0, 0.2  # w₀ in m a⁻¹, ΔT⁺ in K, and π
EXCHANGE = 0.5  # k_LO and k_NS, W m⁻² K⁻¹
DOUBLING, LAND_RATIO = 3.71, 1.4
GAMMA = 0.43586652150845967  # makes the three-solve step below third order and L-stable


@numba.njit(cache=True)
def _surface(ocean: float, land: float, h: int) -> tuple[float, float, float]:
    """With the land eliminated, hemisphere h's mixed layer gains a Q − b T₀ + c T₀′ in W m⁻². Returns a, b, c."""
    sea, shore = EXCHANGE / OCEAN[h], EXCHANGE / LAND[h]
    return 1 + sea / (land + shore), ocean + 2 * sea - sea * shore / (land + shore), sea


@numba.njit(cache=True)
def _land(forcing: float, mixed: float, land: float, h: int) -> float:
    return (forcing + EXCHANGE / LAND[h] * mixed) / (land + EXCHANGE / LAND[h])


@numba.njit(cache=True)
def feedbacks(sensitivity: float) -> tuple[float, float]:
    """λ_O and λ_L such that doubled CO₂ warms the globe by S, and the land 1.4 times as much as the ocean."""
    sea, shore = OCEAN[0] + OCEAN[1], LAND[0] + LAND[1]
    over_sea = 2 * sensitivity / (sea + LAND_RATIO * shore)
    over_land = LAND_RATIO * over_sea
    land = (DOUBLING - 2 * EXCHANGE / shore * (over_land - over_sea)) / over_land
    before, missed, ocean = land + 0.01, 0.0, 0.0
    for step in range(30):  # secant steps on λ_L; the global energy balance gives λ_O
        ocean = (2 * DOUBLING - land * shore * over_land) / (sea * over_sea)
        (a, b, c), (A, B, C) = _surface(ocean, land, 0), _surface(ocean, land, 1)
        north, south = DOUBLING * (a * B + c * A) / (b * B - c * C), DOUBLING * (A * b + C * a) / (b * B - c * C)
        miss = (
            LAND[0] * _land(DOUBLING, north, land, 0) + LAND[1] * _land(DOUBLING, south, land, 1)
        ) / shore - over_land
        if abs(miss) < 1e-13 * sensitivity or miss == missed:
            break
        land, before, missed = before if step == 0 else land - miss * (land - before) / (miss - missed), land, miss
    return ocean, land


@numba.njit(cache=True, error_model="numpy", fastmath={"contract"})
def integrate(
    forcing: Array, diffusivity: Array, sensitivity: float, depth: float, first: int, states: Array, annual: Array
) -> None:
    """Run from `states[first]` to the end, filling `states`, (years + 1, 40, 2), and `annual`, (2, years).

    Within a year the model is linear, T′ = AT + b, with w held at its estimate for that year. With f = T′ at the
    start and M = (I − γA)⁻¹, both the year's mean and its end are combinations of Mf, M²f and M³f, chosen so that
    the end is the start plus A(mean) + b. Energy is therefore conserved exactly. M is tridiagonal but for the
    mixed layers, so each column is eliminated from the bottom up, which leaves two equations.
    """
    ocean, land = feedbacks(sensitivity)
    warm, N = YEAR / (HEAT * depth), LAYERS - 1
    sides = (_surface(ocean, land, 0), _surface(ocean, land, 1))
    c1, c2 = GAMMA, GAMMA - GAMMA**2
    c3 = 0.5 - c1 - c2
    in_mean, in_end = (c1, c2, c3), ((c1 - c2) / GAMMA, (c2 - c3) / GAMMA, c3 / GAMMA)
    k, pivot, above, top = np.zeros((LAYERS, 2)), np.zeros((LAYERS, 2)), np.zeros((LAYERS, 2)), np.zeros((LAYERS, 2))
    up, into, own, mixed = np.zeros(2), np.zeros(2), np.zeros(2), np.zeros(2)
    for year in range(first, len(forcing)):
        T, end, Q, K = states[year], states[year + 1], forcing[year], diffusivity[year]
        mix, skin = K / DEPTH**2, 2 * K / DEPTH / depth
        for h in range(2):
            a, b, c = sides[h]
            gain = warm * (a * Q - b * T[0, h] + c * T[0, 1 - h]) - skin * (T[0, h] - T[1, h])
            rise = (gain + UPWELLING * (T[1, h] - POLAR * T[0, h]) / depth) / (2 + 0.6 * (skin + warm * b))
            w = UPWELLING * (1 - (T[0, h] + rise) / SHUTDOWN)
            up[h], into[h], mixed[h] = GAMMA * (mix + w / DEPTH), GAMMA * (skin + w / depth), T[0, h]
            own[h] = 1 + GAMMA * (warm * b + skin + POLAR * w / depth)
            k[0, h] = gain + w * (T[1, h] - POLAR * T[0, h]) / depth
            for i in range(1, N):
                k[i, h] = mix * (T[i - 1, h] - T[i, h]) + (mix + w / DEPTH) * (T[i + 1, h] - T[i, h])
            k[1, h] += mix * (T[0, h] - T[1, h])
            k[N, h] = mix * (T[N - 1, h] - T[N, h]) + w / DEPTH * (POLAR * T[0, h] - T[N, h])
            # Layer i of a solution will be above[i] · layer (i − 1) + top[i] · layer 0 + a remainder.
            pivot[N, h] = 1 / (1 + up[h])
            above[N, h], top[N, h] = GAMMA * mix * pivot[N, h], GAMMA * POLAR * w / DEPTH * pivot[N, h]
        for i in range(N - 1, 0, -1):
            down = GAMMA * mix * (2 if i == 1 else 1)
            for h in range(2):
                pivot[i, h] = 1 / (1 + down + up[h] - up[h] * above[i + 1, h])
                above[i, h], top[i, h] = down * pivot[i, h], up[h] * top[i + 1, h] * pivot[i, h]
        north = own[0] - into[0] * (above[1, 0] + top[1, 0])
        south = own[1] - into[1] * (above[1, 1] + top[1, 1])
        to_north, to_south = GAMMA * warm * sides[0][2], GAMMA * warm * sides[1][2]
        determinant, upper = north * south - to_north * to_south, 0.0
        for i in range(LAYERS):
            end[i, 0], end[i, 1] = T[i, 0], T[i, 1]
        for stage in range(3):
            x = y = 0.0
            for i in range(N, 0, -1):
                x = pivot[i, 0] * k[i, 0] + pivot[i, 0] * up[0] * x
                y = pivot[i, 1] * k[i, 1] + pivot[i, 1] * up[1] * y
                k[i, 0], k[i, 1] = x, y
            x, y = k[0, 0] + into[0] * x, k[0, 1] + into[1] * y
            x0, y0 = (south * x + to_north * y) / determinant, (north * y + to_south * x) / determinant
            x, y, k[0, 0], k[0, 1] = x0, y0, x0, y0
            for i in range(LAYERS):
                if i:
                    x = k[i, 0] + top[i, 0] * x0 + above[i, 0] * x
                    y = k[i, 1] + top[i, 1] * y0 + above[i, 1] * y
                    k[i, 0], k[i, 1] = x, y
                end[i, 0] += in_end[stage] * x
                end[i, 1] += in_end[stage] * y
            mixed[0] += in_mean[stage] * x0
            mixed[1] += in_mean[stage] * y0
            for i in range(1, 8):
                upper += in_mean[stage] * (k[i, 0] + k[i, 1]) + (T[i, 0] + T[i, 1]) / 3
        surface = 0.0
        for h in range(2):
            surface += OCEAN[h] * mixed[h] + LAND[h] * _land(Q, mixed[h], land, h)
        annual[0, year], annual[1, year] = surface / 2, LAYER_VOLUME * HEAT * upper / 2e22  # equations 22 and 23
