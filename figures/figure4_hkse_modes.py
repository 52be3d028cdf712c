"""The paper's Figure 4: the three leading eigenvectors for Hong Kong."""

from _shared import Setting, main
from figure3_nyse_modes import draw_modes


def draw(setting: Setting) -> None:
    draw_modes(setting, "hkse", "figure4_hkse_modes")


if __name__ == "__main__":
    main(draw)
