"""The paper's Figure 1: one simulated day of a very small market, and the daily loop."""

from _shared import Setting, main


def draw(setting: Setting) -> None:
    setting.save_paper_figure("figure1_mechanism")


if __name__ == "__main__":
    main(draw)
