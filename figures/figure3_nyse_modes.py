"""The paper's Figure 3: the three leading eigenvectors for the NYSE."""

from _shared import Setting, main


def draw(setting: Setting) -> None:
    setting.save_paper_figure("figure3_nyse_modes")


if __name__ == "__main__":
    main(draw)
