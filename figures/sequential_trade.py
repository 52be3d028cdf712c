"""One simulated day of Cipriani and Guarino's model, as in their Figures 5 and 6."""

from _shared import SEED, Setting, main, page

from multiherd.microstructure import sequential_trade as model


def draw(setting: Setting) -> None:
    figure = page(3.1)
    left, right = figure.subplots(1, 2)
    path = model.equilibrium(model.simulate(days=20, seed=SEED))
    model.plot_thresholds(path, ax=left)
    model.plot_price(path, ax=right)
    setting.save(figure, "sequential_trade")


if __name__ == "__main__":
    main(draw)
