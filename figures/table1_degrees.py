"""The paper's Table 1: co-movement degrees, as published and as measured."""

import numpy as np
from _shared import MARKETS, SEED, Setting, main, page

import multiherd as mh


def draw(setting: Setting) -> None:
    rows = {}
    for market, name in MARKETS.items():
        markets = {"the paper (the preset)": mh.Market.preset(market)}
        if (panel := setting.panel(market)) is not None:
            markets["measured on real prices"] = mh.calibrate(panel)
        markets["measured on one simulated run"] = mh.calibrate(mh.simulate(market, seed=SEED))
        for source, found in markets.items():
            degrees = [found.H_M, *(sector.H for sector in found.sectors[:5])]
            rows[f"{name}, {source}"] = [f"{H:.3f}" for H in degrees] + [""] * (6 - len(degrees))

    figure = page(0.25 * (len(rows) + 1.5))
    ax = figure.subplots()
    columns = np.linspace(0.44, 0.96, 6)
    headings = ["$H_M$", *(f"$H_{j}$" for j in range(1, 6))]
    for line, (label, cells) in enumerate({"": headings, **rows}.items()):
        ax.text(0, -line, label, va="center")
        for x, cell in zip(columns, cells, strict=True):
            ax.text(x, -line, cell, ha="center", va="center")
    ax.hlines([0.6, -0.5, -len(rows) - 0.6], 0, 1, color="black", linewidth=[0.9, 0.5, 0.9])
    ax.set(xlim=(0, 1))
    ax.set_axis_off()
    setting.save(figure, "table1_degrees")


if __name__ == "__main__":
    main(draw)
