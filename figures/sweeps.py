"""What N, L and each level of herding change. Prints the table of docs/validation/paper.md."""

import xarray as xr
from _shared import PALETTE, SEED, Setting, main, page, plain_log_ticks

import multiherd as mh

RUNS = 12
LEAST_HERD = 0.01  # the smallest that a market accepts: groups all but never join
SIZES = {
    "agents": ("Agents N, in millions", 1e6, [150_000, 450_000, 600_000, 750_000, 6_000_000]),
    "horizon": ("Longest horizon L, in days", 1, [30, 100, 500, 1000, 2000, 4000]),
}
LEVELS = {
    "All three levels": {"stock_herding": [1]},
    "No stock level": {"stock_herding": [0]},
    "No sector level": {"herd": [LEAST_HERD]},
    "No market level": {"market_herd": [LEAST_HERD]},
}


def sweep(vary: dict[str, list[float]]) -> xr.Dataset:
    return mh.sweep("nyse", vary, runs=RUNS, seed=SEED)


def print_row(name: str, point: xr.Dataset) -> None:
    mean = point.mean("run")
    cells = [f"{value:.1f}" for value in mean["eigenvalues"].values[:2]]
    cells += [f"{value:.3f}" for value in mean["volatility_autocorrelation"].values[[1, 100]]]
    print(f"| {name} | {' | '.join(cells)} | {float(mean['kurtosis']):.1f} |")


def draw(setting: Setting) -> None:
    figure = page(5.0)
    top, bottom = figure.subplots(2, 3)
    for column, (name, (label, unit, values)) in enumerate(SIZES.items()):
        result = sweep({name: values})
        curves = [(top[column], f"λ{k}", result["eigenvalues"].sel(mode=k)) for k in range(3)]
        memory = result["volatility_autocorrelation"]
        curves += [(bottom[column], f"A({lag})", memory.sel(lag=lag)) for lag in (1, 10, 100)]
        for number, (ax, curve, runs) in enumerate(curves):
            style = {"color": PALETTE[4 + number % 3], "marker": "o", "markersize": 3}
            ax.errorbar(runs[name] / unit, runs.mean("run"), runs.std("run"), label=curve, **style)
            ax.set(xscale="log", xlabel=label)
            plain_log_ticks(ax.xaxis)
        for value in values:
            print_row(f"{name} {value:,}", result.sel({name: value}))
    for number, (label, vary) in enumerate(LEVELS.items()):
        point = sweep(vary).squeeze()
        mean, style = point.mean("run"), {"color": PALETTE[number], "label": label}
        top[2].plot(mean["eigenvalues"][:8], marker="o", markersize=3, **style)
        bottom[2].plot(range(1, 101), mean["volatility_autocorrelation"][1:], **style)
        print_row(label, point)
    top[2].set(xlabel="Mode")
    bottom[2].set(xlabel="Lag t, in days", xscale="log")
    plain_log_ticks(bottom[2].xaxis)
    for upper, lower, title in zip(top, bottom, ("(a) N", "(b) L", "(c) Levels"), strict=True):
        upper.set(title=title, ylim=(0, 42), ylabel="Eigenvalue")
        lower.set(ylim=(-0.01, 0.3), ylabel="Volatility autocorrelation")
    for ax in top[0], bottom[0]:
        ax.set_xticks([0.2, 0.6, 2, 6])
    for ax, place in (top[0], "upper right"), (bottom[0], "upper left"), (top[2], "upper right"):
        ax.legend(loc=place)
    setting.save(figure, "sweeps")


if __name__ == "__main__":
    main(draw)
