"""The data, style and command line that the figure scripts share."""

import argparse
import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

import multiherd as mh

SEED = 1
PAGE_WIDTH = 7.2  # inches: two columns of a journal
MARKETS = {"nyse": "NYSE", "hkse": "HKSE"}

# Mostly Okabe and Ito's colours, which colour-blind readers can tell apart
INK, BLUE, RED = "#222222", "#0072B2", "#D55E00"
PALETTE = [BLUE, RED, "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#882255"]
STYLE = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "lines.linewidth": 1.4,
    "svg.hashsalt": "multiherd",
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Setting:
    """Where to write, and the folders of real prices to draw beside the model, if any."""

    out: Path
    format: str
    nyse: Path | None
    hkse: Path | None

    def panel(self, market: str) -> xr.Dataset | None:
        folder = getattr(self, market)
        return folder and _read(folder)

    def panels(self) -> dict[str, xr.Dataset]:
        return {market: self.panel(market) for market in MARKETS if getattr(self, market)}

    def save_paper_figure(self, name: str) -> None:
        self.save(mh.studies.paper_figure(name, self.panels(), seed=SEED), name)

    def save(self, figure: Figure, name: str) -> None:
        path = self.out / f"{name}.{self.format}"
        self.out.mkdir(parents=True, exist_ok=True)
        undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(self.format)
        with mpl.rc_context({"font.size": 9}):  # ticks are spaced as for this size, so fewer
            figure.savefig(path, dpi=250, metadata=undated)
        print(path)


@functools.cache
def _read(folder: Path) -> xr.Dataset:
    return mh.read_prices(folder)


def page(height: float) -> Figure:
    return Figure(figsize=(PAGE_WIDTH, height), layout="constrained")


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis 0.1, 1, 10, with no ticks between the labels."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def main(*scripts: Callable[[Setting], None]) -> None:
    parser = argparse.ArgumentParser()
    for market, name in MARKETS.items():
        parser.add_argument(
            f"--{market}", type=Path, help=f"folder of {name} prices and sectors.csv"
        )
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "images")
    parser.add_argument("--format", default="png", choices=["png", "pdf", "svg"])
    setting = Setting(**vars(parser.parse_args()))
    with mpl.rc_context(STYLE):
        for script in scripts:
            script(setting)
