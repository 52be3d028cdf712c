"""The regressions that papers run, against statsmodels on tables made by hand."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import CHANCE, command_json
from herding_worlds import world
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats
from statsmodels.tsa.stattools import adfuller

import multiherd as mh
from multiherd.io.periods import date_window
from multiherd.studies.herding_tests.inputs import Calendar, read_series
from multiherd.studies.herding_tests.paper_tables import gamma2_differences
from multiherd.studies.herding_tests.regressions import (
    christie_huang,
    curve_terms,
    daily_dispersion,
    newey_west,
    robust_inference,
)
from multiherd.studies.herding_tests.samples import compared_samples, period_masks

pytestmark = pytest.mark.filterwarnings("ignore::multiherd.errors.DataWarning")

DAYS = pd.bdate_range("2019", periods=500, name="date")
RNG = np.random.default_rng(28)
RETURNS, ABROAD = (
    pd.DataFrame(world("partly", RNG, days=500, stocks=12), DAYS).add_prefix("S") for _ in range(2)
)
CODE = "S&P') + __import__('os').mkdir('ran') #"
CONTROLS = pd.DataFrame(
    {
        "VIX close": RNG.gamma(8, 2.5, 500).round(2),
        CODE: RNG.normal(size=500).round(3),
        "covid": DAYS.year == 2020,
        "volume": RNG.integers(10**12, 10**13, 500),
    },
    DAYS,
)
FACTORS = pd.DataFrame(RNG.normal(size=(500, 4)).round(2), DAYS, ["Mkt-RF", "SMB", "HML", "RF"])
M = RETURNS.mean(axis=1)
LAGS = 5  # which the usual rule gives for 500 days


def csad_of(returns):
    return returns.sub(returns.mean(axis=1), axis=0).abs().mean(axis=1)


def by_hand(target, lags=LAGS, **terms):
    table = pd.DataFrame({"alpha": 1.0, "gamma1": M.abs(), "gamma2": M**2, **terms}, dtype=float)
    table = table.assign(target=target).dropna()
    return sm.OLS(table.pop("target"), table).fit(cov_type="HAC", cov_kwds={"maxlags": lags})


def assert_same(rows, fit):
    assert list(rows.index) == list(fit.params.index)
    np.testing.assert_allclose(rows["estimate"], fit.params, rtol=1e-6)
    np.testing.assert_allclose(rows["t"], fit.tvalues, rtol=1e-6)
    assert (rows["days"] == fit.nobs).all()


@pytest.fixture(scope="module")
def study():
    return mh.herding(
        RETURNS,
        controls=CONTROLS.drop(DAYS[7])[::-1],
        interactions=["covid"],
        other_markets={"US": ABROAD},
        factors=FACTORS,
        periods={"fear & 100%": "VIX close > median", "2020": ("2020", None)},
        lags=LAGS,
        seed=1,
    )


def further_terms():
    controls = CONTROLS.drop(DAYS[7]).astype(float)
    abroad = {"US CSAD": csad_of(ABROAD), "US m²": ABROAD.mean(axis=1) ** 2}
    crossed = {"covid × m²": controls["covid"] * M**2}
    return dict(controls.items()) | {"volume": controls["volume"] / 1e12} | abroad | crossed


def in_trillions(rows):
    rows = rows.copy()
    rows.loc["volume", "estimate"] *= 1e12
    return rows


def test_controls_interactions_and_another_market_are_as_in_statsmodels(study):
    csad = csad_of(RETURNS)
    for sample, target in {"all": csad, "down": csad[M < 0]}.items():
        assert_same(in_trillions(study.regressions.loc[sample]), by_hand(target, **further_terms()))
    assert any(
        "'VIX close' has no value" in text and "2019-01-10" in text for text in study.warnings
    )
    assert study.tests.loc["all", "days"] == 500


def test_without_lags_the_estimates_are_the_same_and_the_errors_are_the_robust_ones(study):
    default = mh.herding(RETURNS, controls=CONTROLS[["covid"]], step=500)
    rows, fit = default.regressions.loc["all"], by_hand(csad_of(RETURNS), covid=CONTROLS["covid"])
    np.testing.assert_allclose(rows.iloc[:, :4], robust_inference(fit), rtol=1e-6)
    assert ((rows["p_value"] <= 0.05) == (rows["t"].abs() >= 1.96)).all()
    assert rows["lags"].isna().all()
    assert "Newey" not in default.journal.attrs["footnote"]
    assert "Newey" in study.journal.attrs["footnote"]
    assert default.tests.loc["all", "t"] == study.tests.loc["all", "t"]


def fit_with_control(seed, memory, slope=0.0):
    """CSAD and a control that is an autoregression, or with no `memory` a dummy for a stretch."""
    rng = np.random.default_rng(seed)
    returns = world("shared", rng, days=1000, stocks=10)
    daily = daily_dispersion(returns, returns.mean(axis=1))
    control = np.roll(np.arange(1000) < 150, rng.integers(850))
    if memory is not None:
        control = signal.lfilter([1], [1, -memory], rng.standard_normal(1000))
    target = daily["CSAD"].to_numpy() + slope * daily["CSAD"].std() * control / control.std()
    return newey_west(target, np.column_stack([curve_terms(daily["market"].to_numpy()), control]))


@pytest.mark.parametrize("memory", [0.98, 1, None])
def test_an_unrelated_persistent_control_is_seldom_significant(memory):
    fits = [fit_with_control(seed, memory) for seed in range(100)]
    robust = sum(robust_inference(fit)[-1, 3] <= 0.05 for fit in fits)
    usual = sum(fit.pvalues[-1] <= 0.05 for fit in fits)
    assert robust <= stats.binom.isf(CHANCE, 100, 0.05) < usual


def test_a_control_that_matters_is_found_and_independent_days_keep_their_error():
    found = sum(robust_inference(fit_with_control(s, 0.9, 0.5))[-1, 2] > 1.96 for s in range(30))
    assert found >= stats.binom.ppf(CHANCE, 30, 0.8)
    noise, control = np.random.default_rng(1).standard_normal((2, 10_000))
    error = robust_inference(newey_west(noise, sm.add_constant(control)))[-1, 1]
    # The true error is 0.01. Its estimate from 20 cosines is widened, and only ever errs high.
    assert 0.0095 < error < 0.0107 * np.sqrt(stats.chi2.isf(CHANCE, 20) / 20)


def test_a_dummy_that_does_not_vary_in_a_sample_has_no_estimate_there(study):
    rows = study.regressions.loc["2020"]
    assert list(rows.index[rows["estimate"].isna()]) == ["covid", "covid × m²"]
    assert any("covid in 2020" in text for text in study.warnings)


def test_csad_net_of_factors_is_the_residual_on_all_but_the_riskless_rate(study):
    first = sm.OLS(csad_of(RETURNS), sm.add_constant(FACTORS.drop(columns="RF"))).fit()
    for part, target in {"net": first.resid, "explained": first.fittedvalues}.items():
        rows = study.factor_regressions.xs((part, "all"), level=["part", "sample"])
        assert_same(in_trillions(rows), by_hand(target, **further_terms()))


@pytest.mark.filterwarnings("ignore:adfuller currently returns")
def test_the_description_is_that_of_pandas_and_statsmodels(study):
    csad, row = csad_of(RETURNS), study.descriptive.loc["all", :].loc["CSAD"]
    z = (csad - csad.mean()) / csad.std(ddof=0)
    expected = {
        "mean": csad.mean(),
        "sd": csad.std(),
        "kurtosis": (z**4).mean(),
        "autocorrelation_5": csad.autocorr(5),
        "adf_t": adfuller(csad, 5, autolag=None)[0],
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_the_journal_has_a_column_for_each_sample_with_t_in_brackets_and_stars(study, tmp_path):
    journal, rows = study.journal, study.regressions.loc["all"]
    assert list(journal.columns) == list(study.tests.index)
    for place, (estimate, t) in enumerate(rows[["estimate", "t"]].to_numpy()):
        cell, below = journal["all"].iloc[2 * place : 2 * place + 2].str.replace("−", "-")
        assert float(cell.rstrip("*")) == pytest.approx(estimate, rel=0.006)
        assert cell.count("*") == sum(abs(t) > level for level in (1.645, 1.96, 2.576))
        assert below == f"({t:z.2f})"
    mh.save(study, tmp_path / "study.nc")
    pd.testing.assert_frame_equal(mh.load(tmp_path / "study.nc").journal, journal)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_journal_compiles_and_fits_the_page(study, tmp_path):
    mh.io.write_tables({"journal": study.journal}, tmp_path, format="latex")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\textwidth=6.5in\usepackage{booktabs}"
        r"\begin{document}\input{journal}\end{document}"
    )
    run = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    assert (
        b"Overfull" not in subprocess.run(run, cwd=tmp_path, check=True, capture_output=True).stdout
    )


def test_the_command_gives_the_same_from_files_and_runs_no_heading(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RETURNS.to_csv("home.csv")
    ABROAD.to_csv("us.csv")
    CONTROLS.drop(DAYS[7]).to_csv("controls.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    daily = FACTORS.rename_axis(None).to_csv(date_format="%Y%m%d", lineterminator="\n")
    notes = "Made from the 202412 database.\nThe rate is from Somebody, Inc.\n\n"
    (tmp_path / "french.csv").write_text(f"{notes}{daily}\nCopyright 2024\n")
    found = command_json(
        *[
            "herding",
            "home.csv",
            "--returns",
            "log",
            "--controls",
            "controls.csv",
            "--interaction",
            "covid",
        ],
        *["--other-market", "US=us.csv", "--factors", "french.csv", "--out", "out", "--period"],
        *["fear & 100%=VIX close>median", "--period", "2020=2020:", "--lags", str(LAGS)],
    )
    for name in "regressions", "factor_regressions":
        t = pd.DataFrame(found[name])["t"].astype(float)
        np.testing.assert_allclose(t, study.tables[name]["t"], rtol=1e-6)
    assert not (tmp_path / "ran").exists()
    assert pd.read_csv("out/journal.csv")["all"][1].startswith("[")  # (2.31) would open as −2.31


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controls": CONTROLS.resample("MS").first()}, "nothing is filled in"),
        ({"controls": {"x": pd.Series(np.where(M > 0.01, 1, np.nan), DAYS)}}, "its zeros too"),
        ({"controls": pd.concat([CONTROLS, CONTROLS[:1]])}, "two rows for 2019-01-01"),
        ({"controls": CONTROLS.reset_index(drop=True)}, "has no dates"),
        ({"controls": CONTROLS.assign(x="high")}, "'x' must hold finite numbers"),
        ({"controls": CONTROLS.assign(x=np.inf)}, "'x' must hold finite numbers"),
        ({"controls": {"a": M[:250], "b": M[250:]}}, "No day has a value for all"),
        ({"controls": [CONTROLS, CONTROLS]}, "same name"),
        ({"controls": {"alpha": M}}, "already has a term"),
        ({"controls": CONTROLS, "interactions": ["Covid"]}, "no control or period"),
        ({"controls": CONTROLS, "periods": {"x": "VIX > 30"}}, "no control"),
        ({"controls": CONTROLS, "periods": {"x": "VIX close > exit()"}}, "Give a number"),
        ({"periods": {"x": CONTROLS["VIX close"]}}, "other than True and False"),
        ({"periods": {"x": [True, False]}}, "each of the 500 days"),
        ({"periods": {"x": ("03/04/2020", None)}}, "year first"),
    ],
)
def test_what_cannot_be_used_is_refused(options, message):
    with pytest.raises(mh.InputError, match=message):
        mh.herding(RETURNS, **options)


@pytest.mark.parametrize(
    "text",
    [
        "observation_date,x\n2020-01-01,.\n2020-01-02,3\n2020-01-03,4\n",
        '"","date","x"\n"1","2020-01-02",3\n"2","2020-01-03",4\n',
        "Volatility\nAs of,2024-05-31\n\nDate,x\n2020-01-02,3\n2020-01-03,4\n",
        "Price,x,y\nTicker,^VIX,^VIX\nDate,,\n2020-01-02,3,0\n2020-01-03,4,0\n",
        "Date,x,y\n,points,%\n2020-01-02,3,0\n2020-01-03,4,0\n",
        "x,date\n3,2020-01-02\n4,2020-01-03\n",
        "Notes, with a comma\n\n,x,SMB\n20200101,-99.99,1\n20200102,3,1\n20200103,4,1\n",
    ],
)
def test_a_file_of_controls_is_read_as_it_comes(text, tmp_path):
    (file := tmp_path / "controls.csv").write_text(text)
    assert read_series(file)["x"].dropna().to_dict() == {
        pd.Timestamp("2020-01-02"): 3,
        pd.Timestamp("2020-01-03"): 4,
    }


@pytest.mark.parametrize("header", ["", "date,x,x\n"])
def test_a_row_of_data_is_never_taken_for_the_headings(header, tmp_path):
    (file := tmp_path / "controls.csv").write_text(f"{header}2020-01-02,1,2\n2020-01-03,3,4\n")
    with pytest.raises(mh.InputError, match="a name of its own"):
        mh.herding(RETURNS, controls=file)


def test_a_sample_with_no_usable_day_has_no_estimates():
    controls = CONTROLS.drop(DAYS[:5])
    study = mh.herding(RETURNS, controls=controls, periods={"x": DAYS[5] > DAYS}, step=500)
    assert study.regressions.loc["x", "estimate"].isna().all()


def test_daily_factors_are_refused_for_weekly_stocks():
    with pytest.raises(mh.InputError, match="same frequency"):
        mh.herding(RETURNS.resample("W-FRI").sum(), factors=FACTORS)


CHOSEN = (DAYS.year == 2019) & DAYS.quarter.isin([1, 4])


@pytest.mark.parametrize(
    "sample",
    [
        CHOSEN,
        CHOSEN.astype(int).tolist(),
        pd.Series(CHOSEN, DAYS)[::-1],
        pd.Series(CHOSEN, DAYS.tz_localize("Asia/Tokyo") + pd.Timedelta(hours=15)),
        [(None, "2019/03/31"), ("2019 Q4", pd.Period("2019-12"))],
        "2019Q1,2019-10:2019",
        "D",
        "D >= 0.5",
    ],
)
def test_every_form_of_a_sample_gives_the_same_days(sample):
    masks = period_masks({"x": sample}, Calendar(DAYS, {}), pd.DataFrame({"D": CHOSEN * 1.0}))
    np.testing.assert_array_equal(masks["x"], CHOSEN)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.dates(pd.Timestamp("1900").date(), pd.Timestamp("2100").date()))
def test_a_date_is_read_in_any_unambiguous_form_and_in_no_other(day):
    for form in "%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %B %Y":
        assert date_window(*[day.strftime(form)] * 2) == (np.datetime64(day),) * 2
    first, last = date_window(*[f"{day.year} Q{(day.month + 2) // 3}"] * 2)
    assert first <= np.datetime64(day) <= last
    assert 90 <= (last - first).astype(int) + 1 <= 92
    for text in day.strftime("%d/%m/%Y"), day.strftime("%B"), f"{day.year}-13-01":
        with pytest.raises(mh.InputError, match="must be like"):
            date_window(text, None)


def test_the_pairs_of_periods_grow_linearly():
    named = {str(number): np.arange(100) == number for number in range(100)}
    assert len(compared_samples({}, named)[1]) == 2 + 100 + 99


def test_a_tail_of_a_few_days_has_no_t():
    tails = christie_huang(daily_dispersion(RETURNS.to_numpy(), M.to_numpy()), None)
    assert np.isfinite([tails[0.01]["beta_lower"], tails[0.05]["t_lower"]]).all()
    assert np.isnan([tails[0.01]["t_lower"], tails[0.01]["t_upper"]]).all()


def halves(returns):
    daily = daily_dispersion(returns, market := returns.mean(axis=1))
    design = np.column_stack([np.ones_like(market), abs(market), market**2])
    late = np.arange(market.size) >= market.size // 2
    masks, judged = {"late": late, "early": ~late}, np.ones(market.size, bool)
    csad = daily["CSAD"].to_numpy()
    return gamma2_differences(csad, design, judged, masks, [("late", "early")], None).iloc[0]


def test_the_usual_difference_is_that_of_two_regressions():
    csad, row = csad_of(RETURNS), halves(RETURNS.to_numpy())
    late, early = by_hand(csad[250:], 4), by_hand(csad[:250], 4)
    assert row["difference"] == pytest.approx(late.params["gamma2"] - early.params["gamma2"])
    assert row["std_error"] == pytest.approx(np.hypot(late.bse["gamma2"], early.bse["gamma2"]))


@pytest.mark.slow
def test_a_difference_is_found_where_there_is_one_and_not_from_shared_volatility():
    def panel(seed, herding):
        return world("shared", np.random.default_rng(seed), herding, 2000, 20)

    trials = 400
    false = pd.DataFrame(halves(panel(seed, 0)) for seed in range(trials)) <= 0.05
    most = 0.05 + 4 * np.sqrt(0.05 * 0.95 / trials)
    assert false["p_value"].mean() < most < false["usual_p_value"].mean()
    changed = (np.vstack([panel(seed, 0)[:1000], panel(seed, 0.5)[1000:]]) for seed in range(100))
    found = np.mean([halves(returns)["p_value"] <= 0.05 for returns in changed])
    assert found > 0.05 + 4 * np.sqrt(0.25 / 100)
