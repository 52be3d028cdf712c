"""The data, style and command line that the figure scripts share."""

import argparse
import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure

import multiherd as mh
from multiherd.plots._style import STYLE, save_figure

SEED = 1
RUNS = 64
PAGE_WIDTH = 7.2  # inches: two columns of a journal
MARKETS = {"nyse": "NYSE", "hkse": "HKSE"}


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

    def real(self, market: str) -> xr.Dataset | None:
        panel = self.panel(market)
        return None if panel is None else mh.analyze(panel)

    def save(self, figure: Figure, name: str) -> None:
        path = self.out / f"{name}.{self.format}"
        save_figure(figure, path, force=True, dpi=250)
        print(path)


@functools.cache
def _read(folder: Path) -> xr.Dataset:
    return mh.read_prices(folder)


@functools.cache
def ensemble(market: str) -> xr.Dataset:
    return mh.analyze(mh.simulate(market, seed=SEED, runs=RUNS))


def page(height: float) -> Figure:
    return Figure(figsize=(PAGE_WIDTH, height), layout="constrained")


def main(*scripts: Callable[[Setting], None]) -> None:
    parser = argparse.ArgumentParser()
    for market, name in MARKETS.items():
        parser.add_argument(
            f"--{market}", type=Path, help=f"folder of {name} prices and sectors.csv"
        )
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "images")
    parser.add_argument("--format", default="png", choices=["png", "pdf", "svg"])
    setting = Setting(**vars(parser.parse_args()))
    with mpl.rc_context(STYLE | {"font.size": 8, "axes.titlesize": 9, "legend.fontsize": 7}):
        for script in scripts:
            script(setting)
