"""The paper's Figure 5: the bulk of the spectrum, and the three largest eigenvalues."""

from _shared import Setting, main


def draw(setting: Setting) -> None:
    setting.save_paper_figure("figure5_spectrum")


if __name__ == "__main__":
    main(draw)
