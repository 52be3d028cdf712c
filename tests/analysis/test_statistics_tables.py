from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command, command_json, files_in, random_prices, small_market

import multiherd as mh


def test_the_tables_against_pandas():
    returns = np.log(random_prices(np.random.default_rng(1))).diff().dropna()
    tables = mh.analysis.tables(mh.analyze(returns, sectors=["b", "a", "b"], shifts=0))
    pd.testing.assert_frame_equal(
        tables["correlation"],
        returns.corr(),
        check_names=False,
        check_index_type=False,
        check_column_type=False,
    )
    eigenvalues = np.linalg.eigvalsh(returns.corr())[::-1]
    assert tables["modes"]["eigenvalues"].values == pytest.approx(eigenvalues)
    assert tables["modes"]["above_noise_edge"].isna().all()  # the edge was skipped
    within = tables["sector_correlations"].loc["b", "sector_correlation"]
    assert within == pytest.approx(returns["AAA"].corr(returns["CCC"]))
    assert tables["sector_loadings"].sum().values == pytest.approx(1)
    assert tables["by_stock"]["sector"].to_dict() == {"AAA": "b", "BBB": "a", "CCC": "b"}
    upper = tables["summary"].loc["marchenko_pastur_upper", "value"]
    assert upper == pytest.approx((1 + (3 / 59) ** 0.5) ** 2)


def test_an_ensemble_has_bands_and_no_statistic_is_lost():
    stats = mh.analyze(mh.simulate(small_market(), seed=1, runs=3))
    tables = mh.analysis.tables(stats)
    band = np.quantile(stats["kurtosis_runs"], [0.025, 0.975])
    assert tables["summary"].loc["kurtosis", ["low", "high"]].tolist() == pytest.approx(band)
    assert (tables["modes"]["eigenvalues_low"] < tables["modes"]["eigenvalues_high"]).all()
    shown = {*tables, *tables["summary"].index.str.removesuffix("_lower")}
    shown |= {column for table in tables.values() for column in table}
    assert {name for name in stats.data_vars if not name.endswith(("_runs", "_band"))} <= shown


def test_the_statistics_of_the_first_release():
    stats = mh.load(Path(__file__).parents[1] / "formats/v1/statistics.nc")
    assert (mh.analysis.tables(stats)["modes"]["eigenvalues"] == stats["eigenvalues"].values).all()


@pytest.mark.parametrize(
    ("format", "file"), [("csv", "modes.csv"), ("xlsx", "tables.xlsx"), ("latex", "modes.tex")]
)
def test_the_command_writes_tables_and_refuses_a_clash_before_it_reads(format, file):
    random_prices(np.random.default_rng(1)).to_csv("prices.csv")
    options = "--tables", format, "--no-plot", "--out", "out"
    found = command_json("analyze", "prices.csv", *options)
    assert sorted(Path(path).name for path in found["files"]) == files_in("out")
    for name in {*files_in("out")} - {file}:
        Path("out", name).unlink()
    with pytest.raises(mh.InputError, match=f"{file} already exists"):
        command("analyze", "missing.csv", *options)
