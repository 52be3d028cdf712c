"""The paper's Figure 2: volatility clustering."""

from _shared import Setting, main


def draw(setting: Setting) -> None:
    setting.save_paper_figure("figure2_volatility")


if __name__ == "__main__":
    main(draw)
