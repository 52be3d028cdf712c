import contextlib
import html
import json
import lzma
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import AWKWARD_NAMES, Z, command, command_json, files_in, planted_returns
from hypothesis import given
from hypothesis import strategies as st

import multiherd as mh
from multiherd.calibration.garch import fit_garch
from multiherd.calibration.methods import chosen_methods
from multiherd.calibration.task import in_sector_order
from multiherd.panel import as_panel, sector_codes
from multiherd.results import page as _page
from multiherd.studies.comparison.result import file_names, what_herding_adds

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
METHODS = ["paper", "fit", "extended"]
NAMES = ["<script>document.title='run'</script>", *AWKWARD_NAMES[:2]]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Heavy tails, and a market that is twice as correlated from 2014 on. Sectors are mixed."""
    folder, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(1)
    periods = [
        planted_returns(rng, (6, 5, 4), days, market) for days, market in [(1043, 0.2), (400, 0.4)]
    ]
    returns = np.vstack([period[0] for period in periods]) * rng.lognormal(0, 0.5, (1443, 15))
    prices = pd.DataFrame(np.exp(returns.cumsum(axis=0)), pd.bdate_range("2010", periods=1443))
    prices.columns = [f"<i>{number}" for number in prices]
    sectors = pd.Series(np.array(NAMES)[periods[0][1]], prices.columns)
    mixed = rng.permutation(prices.columns)
    mh.io.write_prices(prices[mixed], sectors[mixed], folder)
    with contextlib.chdir(folder):
        arguments = "prices.csv --sectors sectors.csv --seed 1 --runs 6 --holdout 2014 --out out"
        arguments += " --tables csv"
        return folder, command_json("compare", *arguments.split())


@pytest.mark.slow
def test_the_json_and_files_hold_every_analysis(study):
    folder, found = study
    earlier = mh.read_prices(folder, end="2013")
    assert found["data"]["eigenvalues"] == pytest.approx(mh.analyze(earlier)["eigenvalues"].values)
    assert mh.Market.load(folder / "out/paper.toml") == mh.calibrate(earlier)
    for model in METHODS:
        again = mh.analyze(mh.rerun(folder / f"out/{model}.nc"))
        assert found[model]["eigenvalues"] == pytest.approx(again["eigenvalues"].values)
        error = found[model]["eigenvalues"][0] - found["data"]["eigenvalues"][0]
        assert found["errors"]["λ0"][f"{model}_error"] == pytest.approx(error)
        assert set(found["data"]) <= set(found[model])
    assert sorted(Path(file).name for file in found["files"]) == files_in(folder / "out")


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_each_scorecard_is_that_of_the_saved_market(study, method):
    """`mh.scorecard` matches stocks by name, so this also holds the order of the stocks."""
    folder, found = study
    panel = mh.read_prices(folder)
    runs = mh.simulate(folder / f"out/{method}.toml", seed=1, runs=6, days=panel.sizes["day"])
    for key, days in ("scorecard", slice(1042)), ("held_out_scorecard", slice(1042, None)):
        assert_same_card(
            found[key][method], mh.scorecard(panel.isel(day=days), runs.isel(day=days))
        )


def assert_same_card(found, card):
    assert found["correlation_rms"] == pytest.approx(card.correlation_rms)
    facts = pd.DataFrame(found["facts"]).T
    for column in "data", "error", "model":
        expected = pytest.approx(card.facts[column].values, rel=1e-3, abs=1e-6, nan_ok=True)
        assert facts[column].astype(float).values == expected


@pytest.mark.slow
def test_the_verdict_names_what_was_planted_and_no_more(study):
    found = study[1]
    assert any("too rare" in miss for miss in found["misses"]["fit"])
    assert not any("market mode" in miss for miss in found["misses"]["fit"])
    facts = found["scorecard"]["fit"]["facts"]
    assert max(abs(fact["z"]) for key, fact in facts.items() if "leverage" in key) < Z
    assert (found["data"]["n_days"], found["held_out"]["n_days"]) == (1042, 400)
    assert found["held_out_errors"]["Correlation across sectors"]["fit_error"] < -0.1


@pytest.mark.slow
def test_the_page_needs_no_other_file_and_keeps_names_as_text(study):
    page = (study[0] / "out/report.html").read_text(encoding="utf-8")
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert not re.search("<(script|b|i)>", page)
    assert "&lt;b&gt;x" in page


@pytest.mark.slow
def test_the_page_opens_in_plain_words_and_says_whose_model_it_is(study):
    page = (study[0] / "out/report.html").read_text(encoding="utf-8")
    opening = page[page.index("<h1>") : page.index("<h2>")]
    assert "prices.csv: 15 stocks, 1,442 days from 2010-01-04 to 2015-07-14" in opening
    assert "does not prove that investors herd" in opening
    assert (opening.count("<img"), opening.count("<table")) == (1, 0)
    assert "own model, and not the paper's" in html.unescape(page)
    assert all(name in page for name in study[1]["extended_report"]["parameters"])
    assert "Held-out period: The panel is too short" in page


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="no Chromium or Chrome is installed")
def test_the_page_fits_wide_and_narrow_screens_in_a_browser(study):
    page = html.escape((study[0] / "out/report.html").read_text(encoding="utf-8"))
    frames = "".join(
        f'<iframe width={width} height=900 srcdoc="{page}"></iframe>' for width in (360, 1300)
    )
    measure = """<script>onload = () => { document.body.textContent = JSON.stringify(
        [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
            overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
            widths: [...page.images].map(image => image.naturalWidth && image.width),
            text: page.body.innerText.includes("document.title"),
        })))}</script>"""
    Path("frames.html").write_text(
        f'<meta charset="utf-8"><body>{frames}{measure}', encoding="utf-8"
    )
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --user-data-dir=profile --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    address = Path("frames.html").resolve().as_uri()
    dom = subprocess.run(
        [BROWSER, *flags.split(), address], capture_output=True, text=True, timeout=90
    )
    for screen in json.loads(re.search(r"<body>(\[.*\])", dom.stdout)[1]):
        assert (screen["overflow"], screen["text"], len(screen["widths"])) == (0, True, 19)
        assert min(screen["widths"]) > 280


@pytest.mark.parametrize("holdout", [0.99, 1.5, "2020"])
def test_a_holdout_that_cannot_work(holdout):
    with pytest.raises(mh.InputError, match="`holdout"):
        mh.compare(planted_returns(np.random.default_rng(1))[0], holdout=holdout)


def mixed_panel():
    """Sectors of very unlike correlation whose stocks are mixed, and a stock with a long gap."""
    rng = np.random.default_rng(2)
    returns, codes = planted_returns(rng, (4, 3, 3), 300, sector=np.array([0.6, 0.3, 0.0]))
    returns[:90, 1] = np.nan
    order = rng.permutation(10)
    table = pd.DataFrame(returns, columns=list("abcdefghij")).iloc[:, order]
    return table, [f"sector {code}" for code in codes[order]]


def test_one_method_alone_is_scored_with_its_stocks_in_the_datas_order():
    table, sectors = mixed_panel()
    study = mh.compare(table, sectors=sectors, methods="paper", seed=1, runs=3)
    assert list(study.data["stock"].values) == list(table)
    runs = mh.simulate(study.markets["paper"], seed=1, runs=3)
    assert_same_card(study.scorecards["paper"].to_dict(), mh.scorecard(table, runs))
    assert (study.reports, study.extended, study.extended_report) == ({}, None, None)
    assert list(study.misses) == list(study.scorecards) == ["paper"]
    assert any("under 10 stocks" in warning for warning in study.to_dict()["paper"]["warnings"])
    assert any("only 3 runs" in caveat for caveat in study.caveats)
    assert re.search(r"A\(t\).* RMS .*\n.*A\(1\).* signed", repr(study))


@pytest.mark.parametrize("first_day", [0, 90], ids=["a gap", "no gap"])
def test_an_ensemble_is_measured_as_analyze_and_scorecard_measure_its_runs(first_day):
    table, sectors = mixed_panel()
    table = table[first_day:]
    study = mh.compare(table, sectors=sectors, methods="paper", seed=1, runs=3)
    runs = mh.simulate(study.markets["paper"], seed=1, runs=3)
    xr.testing.assert_allclose(study.paper, mh.analyze(runs, shifts=3), rtol=1e-4, atol=1e-5)
    assert_same_card(study.scorecards["paper"].to_dict(), mh.scorecard(table, runs))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_any_one_method_works_without_sectors_and_with_a_holdout(method, monkeypatch):
    blank = dict.fromkeys(["source", "caption", "inches"], "")
    monkeypatch.setattr(_page, "_drawn", lambda picture: blank)  # drawing is slow
    study = mh.compare(mixed_panel()[0], methods=[method], seed=1, runs=2, holdout=0.3)
    assert study.held_out_scorecards[method].n_days == 90
    names = {"report.html", "tree.graphml", "data.nc", "held_out.nc"}
    written = {path.name for path in study.save("out")}
    assert written == set(files_in("out")) == names | {f"{method}.toml", f"{method}.nc"}
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert ("not the paper's" in html.unescape(page)) == (method == "extended")
    assert re.search(r">[+−]\d.*</td>", page)
    assert "<td>RMS</td>" in page
    paths = study.save("tables", tables="csv")
    assert [path.name for path in paths] == file_names([method], held_out=True, tables="csv")


def test_the_garch_is_scored_as_anyones_runs_are_and_the_words_follow_the_scores():
    table, sectors = mixed_panel()
    table *= np.random.default_rng(1).lognormal(0, 0.7, table.shape)  # tails that herds lack
    study = mh.compare(table, sectors=sectors, methods="paper", seed=1, runs=3, holdout=0.3)
    panel = in_sector_order(as_panel(table[:210], sectors))
    garch = fit_garch(panel["returns"].values, sector_codes(panel)[0])
    runs = [
        pd.DataFrame(garch.simulate(300, 1, k), columns=panel["stock"].values) for k in range(3)
    ]
    periods = (study.all_scorecards, slice(210)), (study.all_held_out_scorecards, slice(210, None))
    for cards, days in periods:
        card = mh.scorecard(table[days], [run[days] for run in runs])
        assert_same_card(cards["garch"].to_dict(), card)
        ours, theirs = (pd.concat([c.facts, c.checks])["met"] for c in (cards["paper"], card))
        gained, lost = (ours & ~theirs).sum(), (theirs & ~ours).sum()
        net = "a net gain" if gained > lost else "so it adds nothing"
        words = f"matches {gained} measures? that GARCH misses, and misses {lost} that .*?, {net}"
        assert re.search(words, what_herding_adds(study))
    within = study.tables["sector_correlations"]
    assert within["garch"].idxmax() == within["data"].idxmax()
    for name in "scores", "held_out_scores":
        assert list(study.tables[name].index) == ["paper", "garch"]
    assert "garch_error" in study.held_out_errors


def test_the_tables_hold_the_studys_own_numbers():
    table, sectors = mixed_panel()
    study = mh.compare(table, sectors=sectors, methods="paper", seed=1, runs=2)
    tables, card = study.tables, study.scorecards["paper"]
    assert tables["scores"].loc["paper", "facts_met"] == card.facts_met
    kurtosis = tables["scorecard"].loc[("paper", "check", "median_kurtosis"), "model"]
    assert kurtosis == card.checks.loc["median_kurtosis", "model"]
    assert tables["groups"]["sector"].to_dict() == dict(zip(table, sectors, strict=True))
    within = table.loc[:, np.array(sectors) == "sector 1"].corr().to_numpy()
    found = tables["sector_correlations"].loc["sector 1", "data"]
    assert found == pytest.approx(within[np.triu_indices(3, 1)].mean())
    run = mh.simulate(study.markets["paper"], seed=1)["returns"].to_pandas()
    for name, returns in ("data", table), ("paper", run):
        index = returns.apply(lambda stock: (stock - stock.mean()) / stock.std()).mean(axis=1)
        assert tables["index_returns"][name].values == pytest.approx(index / index.std())


@pytest.mark.slow
def test_a_comparison_of_an_earlier_release_gives_a_report_and_tables():
    stored = Path(__file__).parents[1] / "formats/v2/comparison.nc.xz"
    Path("old.nc").write_bytes(lzma.decompress(stored.read_bytes()))
    study = mh.load("old.nc")
    assert study.index_returns is None
    assert all(path.exists() for path in study.save("out", tables="csv"))
    assert "does not prove" in Path("out/report.html").read_text(encoding="utf-8")
    assert pd.read_csv("out/errors.csv")["data"].values == pytest.approx(study.errors["data"])


@given(st.lists(st.sampled_from(METHODS), min_size=1))
def test_methods_are_a_set_however_they_are_written(names):
    expected = tuple(method for method in METHODS if method in names)
    assert chosen_methods(names) == chosen_methods(", ".join(names)) == expected


@pytest.mark.parametrize("methods", [[], "", "fit,extnded", None, 3])
def test_methods_that_cannot_work(methods):
    with pytest.raises(mh.InputError, match="methods"):
        mh.compare(mixed_panel()[0], methods=methods)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("extended.toml", []),
        ("extended.nc", ["--methods", "paper", "--methods", "extended"]),
        ("fit.nc", ["--methods", "paper,fit"]),
        ("held_out.nc", ["--holdout", 0.3]),
        ("fit_moments.tex", ["--tables", "latex"]),
    ],
)
def test_a_file_in_the_way_is_refused_before_the_prices_are_read(name, options):
    Path(name).write_text("mine")
    with pytest.raises(mh.InputError, match=f"{name} already exists"):
        command("compare", "missing.csv", "--out", ".", *options)


def test_the_misses_are_the_scorecards_and_say_which_way():
    table, sectors = mixed_panel()
    table *= np.random.default_rng(1).lognormal(0, 0.7, table.shape)  # tails that the model lacks
    study = mh.compare(table, sectors=sectors, methods="paper", seed=1, runs=3)
    card, misses = study.scorecards["paper"], study.misses["paper"]
    rows = pd.concat([card.facts, card.checks])
    listed = [any(f"({label}: " in miss for miss in misses) for label in rows["label"]]
    assert listed == (rows["z"].abs() > 2).tolist()
    assert any(miss.startswith("Large moves are too rare (Median kurtosis") for miss in misses)


@pytest.mark.slow
def test_a_comparison_is_stored_whole():
    returns, codes = planted_returns(np.random.default_rng(1), (4, 4), 300)
    study = mh.compare(returns, sectors=list(map(str, codes)), seed=1, runs=2, holdout=0.3)
    mh.save(study, "study.nc")
    again = mh.load("study.nc")
    assert again.markets == study.markets
    assert again.to_html() == study.to_html()
