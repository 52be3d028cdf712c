import contextlib
import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD_NAMES, command_json, planted_returns

import multiherd as mh

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
NAMES = ["<script>document.title='run'</script>", *AWKWARD_NAMES[:2]]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Heavy tails, and a market that is twice as correlated from 2014 on."""
    folder, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(1)
    periods = [
        planted_returns(rng, (6, 5, 4), days, market) for days, market in [(1043, 0.2), (400, 0.4)]
    ]
    returns = np.vstack([period[0] for period in periods]) * rng.lognormal(0, 0.5, (1443, 15))
    prices = pd.DataFrame(np.exp(returns.cumsum(axis=0)), pd.bdate_range("2010", periods=1443))
    prices.columns = [f"<i>{number}" for number in prices]
    mh.io.write_prices(prices, pd.Series(np.array(NAMES)[periods[0][1]], prices.columns), folder)
    with contextlib.chdir(folder):
        arguments = "prices.csv --sectors sectors.csv --seed 1 --runs 6 --holdout 2014 --out out"
        return folder, command_json("compare", *arguments.split())


def test_the_json_and_files_hold_the_three_analyses(study):
    folder, found = study
    earlier = mh.read_prices(folder, end="2013")
    assert found["data"]["eigenvalues"] == pytest.approx(mh.analyze(earlier)["eigenvalues"].values)
    assert mh.Market.load(folder / "out/paper.toml") == mh.calibrate(earlier)
    for model in "paper", "fit":
        again = mh.analyze(mh.rerun(folder / f"out/{model}.nc"))
        assert found[model]["eigenvalues"] == pytest.approx(again["eigenvalues"].values)
        error = found[model]["eigenvalues"][0] - found["data"]["eigenvalues"][0]
        assert found["errors"]["λ0"][f"{model}_error"] == pytest.approx(error)
        assert set(found["data"]) <= set(found[model])


def test_the_verdict_names_what_was_planted_and_no_more(study):
    found = study[1]
    assert any("too rare" in miss for miss in found["misses"]["fit"])
    assert not any(
        "market mode" in miss or "after a fall" in miss for miss in found["misses"]["fit"]
    )
    assert (found["data"]["n_days"], found["held_out"]["n_days"]) == (1042, 400)
    assert found["held_out_errors"]["Correlation across sectors"]["fit_error"] < -0.1


def test_the_page_needs_no_other_file_and_keeps_names_as_text(study):
    page = (study[0] / "out/report.html").read_text(encoding="utf-8")
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert not re.search("<(script|b|i)>", page)
    assert "&lt;b&gt;x" in page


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
        assert (screen["overflow"], screen["text"], len(screen["widths"])) == (0, True, 12)
        assert min(screen["widths"]) > 280


@pytest.mark.parametrize("holdout", [0.99, 1.5, "2020"])
def test_a_holdout_that_cannot_work(holdout):
    with pytest.raises(mh.InputError, match="--holdout"):
        mh.compare(planted_returns(np.random.default_rng(1))[0], holdout=holdout)
