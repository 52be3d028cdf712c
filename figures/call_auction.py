"""Brünner's model, fitted to simulated auctions: posterior, traces and predictive check."""

from _shared import SEED, Setting, main, page

from multiherd.microstructure import call_auction as model


def draw(setting: Setting) -> None:
    figure = page(4.4)
    panels = figure.subplot_mosaic([["S", "lambda", "sigma", "mu"], ["trace"] * 2 + ["check"] * 2])
    fit = model.fit(model.simulate({"lambda": 0.3}, seed=SEED), seed=SEED)
    for name in fit.estimates.index:
        model.plot_posterior(fit, name, ax=panels[name])
    model.plot_trace(fit, ax=panels["trace"])
    model.plot_predictive(fit, ax=panels["check"])
    setting.save(figure, "call_auction")


if __name__ == "__main__":
    main(draw)
