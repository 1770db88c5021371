import numpy as np
import pandas as pd
import pytest
from rasterio.transform import from_origin

import snowchain
from builders import random_states, write_map, write_months
from snowchain import report


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return write_months(tmp_path_factory.mktemp("figures"), random_states(72))


def test_maps_show_the_arrays_values_on_a_fixed_scale(archive):
    forecast = snowchain.forecast(
        snowchain.fit(archive, train="2001-2005"), archive, month="2006-03"
    )
    observed = snowchain.composite(archive).sel(time="2006-03-01")
    image = report.probability_map(forecast).axes[0].images[0]
    np.testing.assert_array_equal(image.get_array(), forecast.probability)
    assert image.get_clim() == (0, 1)
    difference = report.comparison_maps(forecast, observed).axes[4].images[0].get_array()
    expected = observed.where(observed != 255) - forecast.probability
    np.testing.assert_allclose(difference.filled(np.nan), expected)


@pytest.mark.parametrize(
    ("crs", "transform", "across_km"),
    [
        ("EPSG:32639", from_origin(490e3, 36e5, 500, 500), 50),
        ("EPSG:4326", from_origin(50, 60.25, 0.01, 0.01), 55.8),
    ],
)
def test_the_scale_bar_is_as_long_as_it_says(tmp_path, crs, transform, across_km):
    path = write_map(tmp_path / "p.tif", np.zeros((50, 100), "f4"), crs=crs, transform=transform)
    ax = report.probability_map(path).axes[0]
    stated = float(ax.texts[0].get_text().removesuffix(" km"))
    assert np.ptp(ax.lines[0].get_xdata()) * across_km == pytest.approx(stated, rel=0.01)


def test_a_large_map_is_thinned(tmp_path):
    path = write_map(tmp_path / "p.tif", np.zeros((2400, 2400), "f4"), compress="deflate")
    assert report.skill_map(path).axes[0].images[0].get_array().shape == (600, 600)


def test_diagrams_plot_the_tables_numbers(archive):
    result = snowchain.hindcast(archive, method="classic")
    pooled = result.scores.query("method == 'classic' and year == 'all' and month == 'all'").iloc[0]
    marks = report.performance_diagram(result.scores).axes[0].collections
    classic = next(each for each in marks if each.get_label() == "classic")
    np.testing.assert_allclose(classic.get_offsets(), [[1 - pooled.far, pooled.pod]])
    table = result.reliability.query("method == 'classic' and cells > 0")
    curve = report.reliability_diagram(result.reliability).axes[0].lines[1]
    np.testing.assert_allclose(
        curve.get_xydata(), table[["mean_probability", "observed_frequency"]]
    )


def test_coverage_has_a_cell_for_each_month_in_its_own_calendar():
    ax = report.coverage_chart(pd.Series({"1380-11": 0.5, "1382-12": 1.0})).axes[0]
    shares = ax.collections[0].get_array()
    assert (shares[10, 0], shares[11, 2], shares.count()) == (0.5, 1, 2)
    assert ax.get_yticklabels()[-1].get_text() == "Esfand"
