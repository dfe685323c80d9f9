"""Every kind of validation can be drawn."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt

import uqlib as uq

BOX = {"a": (1, 2), "b": (1, 2)}
X = uq.latin_hypercube(15, BOX, rng=0)
FRESH = uq.latin_hypercube(10, BOX, rng=1)
FIXED = uq.Emulator("constant", "matern52", lengthscales=2)


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


def with_units(values, units):
    values.attrs["units"] = units
    return values


def series(X, times):
    values = np.sin(np.outer(X.a, np.linspace(0, 3, times))) * X.b.to_numpy()[:, None]
    return xr.DataArray(values, dims=("run", "time"), attrs={"units": "Sv"})


def of_many(times):
    return FIXED.fit(X, series(X, times)).validate(FRESH, series(FRESH, times))


def of_paths():
    draws = np.random.default_rng(0).normal(size=(4, 101, 30))
    return uq.SeriesValidation(draws[:, 0], draws[:, 1:], skip=5)


CHECKS = {
    "left out": (lambda: FIXED.fit(X, X.a * X.b).leave_one_out(), 3, 15),
    "held out": (lambda: FIXED.fit(X, X.a * X.b).validate(FRESH, FRESH.a * FRESH.b), 4, 10),
    "many": (lambda: of_many(6), 3, 10 * 5),  # the first time never varies
    "paths": (of_paths, 3, 4 * 25),
    "a crowd": (lambda: of_many(5001), 3, 50_000),
}


@pytest.mark.parametrize("kind", CHECKS)
def test_every_scored_value_is_drawn_and_the_legend_agrees_with_the_coverage(kind):
    make, panels, values = CHECKS[kind]
    check = make()
    figure = uq.plots.validation(check)
    assert len(figure.axes) == panels
    for ax in (figure.axes[0], uq.plots.predicted(check)):
        markers = np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() != "None"])
        assert len(markers) == values
        np.testing.assert_array_equal(np.sort(markers[:, 0]), np.sort(check.pooled.observed))
        inside, outside = (int(text.get_text().split()[0].replace(",", "")) for text in ax.get_legend().get_texts())
        assert inside + outside == values and inside / values == pytest.approx(check.coverage())
    assert np.isfinite(figure.axes[-1].lines[0].get_xydata()).all()


def test_a_crowd_has_no_bars_and_makes_a_small_vector_file():
    figure = uq.plots.validation(of_many(5001))
    assert not figure.axes[0].collections
    file = io.BytesIO()
    figure.savefig(file, format="svg")
    assert len(file.getvalue()) < 500_000


@pytest.mark.parametrize(
    ("units", "options", "expected"),
    [
        ("K", {}, "output (K)"),
        ("K", {"label": "warming"}, "warming"),
        ("1", {}, "output"),
        ("$ a year", {}, r"output (\$ a year)"),
    ],
)
def test_units_are_named_unless_there_is_a_label(units, options, expected):
    check = FIXED.fit(X, with_units(X.a * X.b, units)).leave_one_out()
    first, second, _ = uq.plots.validation(check, **options).axes
    assert first.get_xlabel() == f"run's {expected}"
    assert first.get_ylabel() == second.get_xlabel() == f"emulated {expected}"


def test_many_outputs_name_their_units_only_if_they_share_them():
    assert uq.plots.predicted(of_many(6)).get_xlabel() == "run's output (Sv)"
    table = with_units(pd.DataFrame({"u": X.a * X.b, "v": X.a / X.b}), {"u": "K", "v": "m"})
    assert uq.plots.predicted(FIXED.fit(X, table).cross_validate(3)).get_xlabel() == "run's output"


@pytest.mark.parametrize("draw", [uq.plots.predicted, uq.plots.validation])
def test_what_is_not_a_validation_is_refused_before_a_figure_is_made(draw):
    with pytest.raises(ValueError, match="check must be a validation.*not Prediction"):
        draw(FIXED.fit(X, X.a * X.b).predict(FRESH))
    assert not plt.get_fignums()
