"""The paper's Table 1: co-movement degrees, as published and as measured."""

from _shared import Setting, main


def draw(setting: Setting) -> None:
    setting.save_paper_figure("table1_degrees")


if __name__ == "__main__":
    main(draw)
