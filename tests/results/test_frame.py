import os

import numpy as np
import pandas as pd
import pytest
from helpers import random_prices, small_market

import multiherd as mh
from multiherd.files.folder import write_together
from multiherd.results.blocks import Bullets, Note, Picture, Subheading, Warnings, name_of_data
from multiherd.results.page import html_report


def test_text_stays_text_in_every_block():
    text = "<i>&"
    blocks = [
        *(text, Note(text), Subheading(text), Warnings([text])),
        *(Bullets([text], summary=text), pd.DataFrame({text: [text]}, [text])),
        Picture(lambda ax: ax.set_axis_off(), (1, 1), text),
    ]
    page = html_report(text, text, opening=blocks, sections={text: ["x"], "Empty": []})
    assert "<i>" not in page
    assert page.count("&lt;i&gt;&amp;") == 16
    assert "Empty" not in page


def test_a_long_table_scrolls_and_says_what_it_leaves_out():
    table = pd.DataFrame({"x": np.full(1200, -1 / 3)})
    page = html_report("", "", opening=[table], sections={})
    assert page.count(">−0.333<") == 1000
    assert 'class="scroll long"' in page
    assert "200 more rows" in page


def test_the_name_of_the_data():
    prices = random_prices(np.random.default_rng(1))
    prices.to_csv("mine.csv")
    panel, days = mh.read_prices("mine.csv"), prices.index.date
    whole = f"mine.csv: 3 stocks, 59 days from {days[1]} to {days[-1]}"
    assert name_of_data(panel) == name_of_data(mh.analyze(panel)) == whole
    cut = panel.isel(day=slice(40))
    assert name_of_data(cut).endswith(f"40 days from {days[1]} to {days[40]}")
    assert name_of_data(mh.analyze(cut)) == "mine.csv: 3 stocks, 40 days"
    assert name_of_data(panel["returns"].values) == "A table of returns: 3 stocks, 59 days"
    assert "with seed 7" in name_of_data(mh.simulate(small_market(), seed=7))


def test_a_failure_in_a_later_file_leaves_no_earlier_one():
    writers = {"a": lambda path: path.write_text("a"), "b": lambda path: 1 / 0}
    with pytest.raises(ZeroDivisionError):
        write_together(".", writers, force=False)
    assert os.listdir() == []


def test_weekly_rows_are_called_weeks():
    returns = pd.DataFrame(0.01, pd.date_range("2020-01-03", periods=30, freq="W-FRI"), ["A", "B"])
    assert "2 stocks, 30 weeks from 2020-01-03" in name_of_data(returns)
