"""The paper's Table 1: co-movement degrees, as published and as measured."""

from _shared import SEED, Setting, main

import multiherd as mh

# A real sector shares a row with the paper's only if it has the same name.
PAPERS_NAMES = {
    "Utilities": "Utility",
    "Real Estate": "Real Estate Development",
    "Conglomerates-Industrial Goods": "Conglomerates - Industrial Goods",
    "Basic Materials-Technology": "Basic Materials - Technology",
}


def draw(setting: Setting) -> None:
    panels = setting.panels()
    for market, panel in panels.items():
        names = [PAPERS_NAMES.get(name, name) for name in panel["sector"].values]
        panels[market] = panel.assign_coords(sector=("stock", names))
    setting.save(mh.studies.paper_figure("table1_degrees", panels, seed=SEED), "table1_degrees")


if __name__ == "__main__":
    main(draw)
