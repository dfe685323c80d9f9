from itertools import product

import numpy as np
import pytest

import uqlib as uq
from tests.simulators import ode
from tests.support import assert_close, reference
from uqlib.simulators import ClimateRecord, energy_balance, upwelling

COMPONENTS = uq.datasets.load("forcing").sel(year=slice(2003)).to_dataframe()
FORCING = COMPONENTS.sum(axis=1).to_numpy()


def assert_within_tolerance(run, temperature, heat_content):
    np.testing.assert_allclose(run.temperature, temperature, rtol=0, atol=0.01)
    np.testing.assert_allclose(run.heat_content, heat_content, rtol=0, atol=0.1)


@pytest.mark.parametrize("case", reference("energy_balance")["cases"])
def test_the_reference_runs(case):
    run = energy_balance(case["forcing"], case["sensitivity"], case["mixed_layer_depth"], case["diffusivity"])
    assert_within_tolerance(run, case["temperature"], case["heat_content"])
    assert upwelling.feedbacks(float(case["sensitivity"])) == pytest.approx(
        (case["feedback_ocean"], case["feedback_land"])
    )


@pytest.mark.parametrize(
    ("S", "h", "K"), [*product([1, 10], [50, 130], [100, 10_000]), (3, 90, 1800 + 1500 * np.sin(np.arange(239)))]
)
def test_the_corners_of_the_prior_and_a_varying_diffusivity(S, h, K):
    forcing = FORCING + uq.OrnsteinUhlenbeck(1.5, 10).sample(np.arange(239), rng=0)[0]
    assert_within_tolerance(energy_balance(forcing, S, h, K), *ode.solve(forcing, S, h, K, rtol=1e-6, atol=1e-8))


def test_energy_is_conserved():
    """The heat gained by all layers is the forcing less what the feedbacks return."""
    run, (on_sea, on_land) = energy_balance(np.full(400, 2.0), 3, 90, 2000), upwelling.feedbacks(3.0)
    stored = ode.RHO_C * np.r_[90, np.full(39, 100)] @ run.ocean @ ode.OCEAN / ode.YEAR
    mixed = (run.ocean[40:-1, 0] + run.ocean[41:, 0]) / 2
    returned = on_sea * mixed @ ode.OCEAN + on_land * ode.land_temperature(2.0, mixed, on_land) @ ode.LAND
    np.testing.assert_allclose(np.diff(stored[40:]), 2 * 2.0 - returned, rtol=1e-4)


@pytest.mark.parametrize("S", [1, 3, 10])
def test_doubled_co2_settles_at_the_sensitivity(S):
    assert energy_balance(np.full(40_000, 3.71), S).temperature[-1] == pytest.approx(S, rel=1e-6)


def test_a_restart_equals_a_whole_run_and_the_jacobian_is_close():
    model, constants = ClimateRecord(COMPONENTS, range(1861, 2004), range(1955, 2004)), {"sensitivity": 2, "solar": 0.5}
    path = np.where(np.arange(239) >= 150, 0.3, 0)
    base, stored = model.resume(constants, 0 * path, 0, None)
    np.testing.assert_array_equal(model.resume(constants, path, 150, stored)[0], model(constants, path))
    assert_close(model.jacobian(constants) @ path, model(constants, path) - base, 0.05)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="heat_years holds 2010, outside the period of forcing, 1765 to 2003"):
        ClimateRecord(COMPONENTS, [1900], [2000, 2010])
    with pytest.raises(ValueError, match="no constant 'sensitivty'"):
        ClimateRecord(COMPONENTS, [1900], [], fixed={"sensitivty": 3})
    with pytest.raises(ValueError, match="negative in year 1"):
        energy_balance([1, 1], diffusivity=[5, -5])
    with pytest.raises(ValueError, match="forcing has NaN at row 1"):
        energy_balance([1, np.nan])
