"""The paper's Figure 3: the three leading eigenvectors for the NYSE."""

import textwrap

from _shared import MARKETS, SEED, Setting, main, page

import multiherd as mh


def draw_modes(setting: Setting, market: str, name: str) -> None:
    sources = {"real prices": setting.real(market)}
    sources["one simulated run"] = mh.analyze(mh.simulate(market, seed=SEED))
    shown = {source: stats for source, stats in sources.items() if stats is not None}
    figure = page(4.4)
    grid = figure.subplots(3, len(shown), sharey=True, squeeze=False)
    for column, letter, (source, stats) in zip(grid.T, "ab", shown.items(), strict=False):
        for mode, ax in enumerate(column):
            mh.plots.eigenvector(stats, mode=mode, ax=ax)
            value = f"$\\lambda_{mode}$ = {float(stats['eigenvalues'][mode]):.2f}"
            ax.text(0.5, 0.97, value, transform=ax.transAxes, ha="center", va="top")
            ax.set_ylabel(f"$|u_i(\\lambda_{mode})|$")
            ax.margins(y=0.2)
            names = [
                sector.replace(" - ", "-").replace("-", "- ")
                for sector in stats["sector_name"].values
            ]
            wrapped = [
                textwrap.fill(" ".join(n.split()), 11, break_long_words=False) for n in names
            ]
            if len(names) <= 5:
                ax.set_xticks(ax.get_xticks(), wrapped, rotation=0, ha="center", fontsize=6)
            ax.label_outer()
        column[0].set_title(f"({letter}) {MARKETS[market]}, {source}")
    setting.save(figure, name)


def draw(setting: Setting) -> None:
    draw_modes(setting, "nyse", "figure3_nyse_modes")


if __name__ == "__main__":
    main(draw)
