import io

import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD_NAMES, planted_returns
from matplotlib.figure import Figure

import multiherd as mh
from multiherd.forecasting.pictures import fan
from multiherd.forecasting.pool import WARM_UP
from multiherd.results.style import render


def forecast_of(names, index=None):
    returns, codes = planted_returns(np.random.default_rng(1), [4] * max(len(names), 2), days=200)
    sectors = [names[code] for code in codes] if names else None
    return mh.forecast(pd.DataFrame(returns, index), sectors=sectors)


def test_the_curves_are_the_forecast_s_volatilities_under_their_names():
    today = forecast_of(["$x^$", "_under"], pd.bdate_range("2020", periods=200))
    market, sectors, stocks = mh.plots.levels(today, stocks=["5"], figure=Figure()).axes
    levels = today.levels.iloc[WARM_UP:]
    np.testing.assert_allclose(market.lines[0].get_ydata(), levels["market"])
    for line, name in zip(sectors.lines, sectors.get_legend().get_texts(), strict=True):
        np.testing.assert_allclose(line.get_ydata(), levels[name.get_text()])
    np.testing.assert_allclose(stocks.lines[0].get_ydata(), levels["stocks"])
    np.testing.assert_allclose(stocks.lines[1].get_ydata(), today.stock_levels["5"].iloc[WARM_UP:])


@pytest.mark.slow
def test_many_sectors_are_a_map_of_each_over_its_median():
    today = forecast_of(AWKWARD_NAMES)
    figure = mh.plots.levels(today, title="$x^$", figure=Figure())
    render(figure, io.BytesIO(), "png", 50)
    ax = figure.axes[1]
    sectors = today.levels[[name.get_text() for name in ax.get_yticklabels()]].iloc[WARM_UP:]
    np.testing.assert_allclose(ax.collections[0].get_array(), (sectors / sectors.median()).T)


def test_without_sectors_or_dates_there_are_two_plots():
    today = forecast_of([], [f"row {n}" for n in range(200)])
    assert len(mh.plots.levels(today, figure=Figure()).axes) == 2
    with pytest.raises(mh.InputError, match="not 'XOM'"):
        mh.plots.levels(today, stocks=["XOM"])


def test_a_fan_s_bands_hold_their_shares_of_the_paths():
    ax = Figure().subplots()
    fan(np.linspace(-1, 1, 201)[:, None], in_shares=True, ax=ax)
    edges = [band.get_paths()[0].vertices[:, 1].max() for band in ax.collections]
    assert edges == pytest.approx([0.98, 0.9, 0.5])
