"""The paper's Figure 4: the three leading eigenvectors for Hong Kong."""

from _shared import Setting, main


def draw(setting: Setting) -> None:
    setting.save_paper_figure("figure4_hkse_modes")


if __name__ == "__main__":
    main(draw)
