"""The comparisons can fail: made-up results on either side of a paper's claim."""

import math

import xarray as xr

from cbsflow.papers import cuevas2012
from cbsflow.papers.comparison import Cell, comparison_table


def test_a_cell_agrees_differs_or_was_not_computed():
    cells = [Cell("I", "r", "c", 1.0, value, 0.1, "why") for value in (1.1, 1.11, math.nan)]
    table = comparison_table(cells)
    assert table["agrees"].tolist()[:2] == [True, False] and math.isnan(table["agrees"][2])
    assert table["cause"].tolist() == ["", "why", ""]


def test_cuevas_claims_ignore_a_lucky_basis():
    errors = {
        "hermite": [0.5, 0.5, 0.5, 0.5],
        "geminal-printed": [0.5, 1e-4, 0.5, 0.5],  # right by chance, once
        "hermite-up-to": [0.1, 0.01, 0.005, 5e-4],
        "geminal-fitted": [0.01, 9e-4, 1.5e-3, 1e-4],
    }
    jobs = {
        f"recipe/{kind}/{k}/1/LiH": {"W": error - 1, "functions": 20 * (k + 1)}
        for kind, series in errors.items()
        for k, error in enumerate(series)
    }
    jobs["reference/LiH"] = {"W": -1.0}
    jobs["named/any/LiH"] = {"W": -0.9, "functions": 30}
    jobs["product/LiH"] = {"W": [-0.9], "points": [100]}
    dataset = xr.Dataset(coords={"system": ["LiH"]})
    table = comparison_table(cuevas2012.cells(dataset, jobs))
    assert table["computed"].tolist() == [math.inf, 80, math.inf, 0.5]
    assert table["agrees"].tolist() == [False, True, False, True]
    assert [chart.name for chart in cuevas2012.charts(dataset, jobs)] == ["fig1"]
