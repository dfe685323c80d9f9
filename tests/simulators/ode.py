"""Equations 15 to 23 as printed, for a general solver: the slow twin of the compiled energy balance model."""

import numpy as np
from scipy import integrate, optimize

OCEAN, LAND = np.array([0.58, 0.79]), np.array([0.42, 0.21])
RHO_C, YEAR = 1029 * 3900, 365.25 * 86400


def land_temperature(Q, T0, on_land):
    return (Q + 0.5 / LAND * T0) / (on_land + 0.5 / LAND)


def surface_gain(Q, T0, on_sea, on_land):
    return Q - on_sea * T0 + 0.5 / OCEAN * (land_temperature(Q, T0, on_land) - T0 + T0[::-1] - T0)


def feedbacks(S):
    def conditions(v):
        T0, TL = v[2:], land_temperature(3.71, v[2:], v[1])
        ratio = LAND @ TL / LAND.sum() - 1.4 * OCEAN @ T0 / OCEAN.sum()
        return [*surface_gain(3.71, T0, *v[:2]), (OCEAN @ T0 + LAND @ TL) / 2 - S, ratio]

    return optimize.fsolve(conditions, [4.5 / S, 2 / S, S, S], xtol=1e-12)[:2]


def solve(forcing, S, h, K, **tolerances):
    """Annual means of the temperature and the heat content, (2, years)."""
    on_sea, on_land = feedbacks(S)

    def rates(_, state, Q, K):
        T = state[:80].reshape(40, 2)
        w, change = 5 * (1 - T[0] / 12), np.zeros((40, 2))
        down = K * (T[:-1] - T[1:]) / np.r_[50, np.full(38, 100)][:, None]
        change[0] = (YEAR / RHO_C * surface_gain(Q, T[0], on_sea, on_land) - down[0] + w * (T[1] - 0.2 * T[0])) / h
        change[1:] = (down - np.vstack([down[1:], [0, 0]]) + w * (np.vstack([T[2:], 0.2 * T[0]]) - T[1:])) / 100
        surface = (OCEAN @ T[0] + LAND @ land_temperature(Q, T[0], on_land)) / 2
        return np.r_[change.ravel(), surface, 3.368e16 * RHO_C * T[1:8].sum() / 2e22]

    state, annual = np.zeros(82), []
    for year in np.broadcast(forcing, K):
        state = integrate.solve_ivp(rates, (0, 1), np.r_[state[:80], 0, 0], args=year, **tolerances).y[:, -1]
        annual.append(state[80:])
    return np.transpose(annual)
