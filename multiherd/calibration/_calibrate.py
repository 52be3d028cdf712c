"""`calibrate`: from a panel to a market."""

from multiherd._parallel import resolve_workers
from multiherd._seeding import resolve_seed
from multiherd.calibration._methods import method_named
from multiherd.calibration._task import Task, calibration_panel
from multiherd.market import AnyMarket
from multiherd.panel import Labels, Returns


def calibrate(
    data: Returns,
    *,
    method: str = "paper",
    sectors: Labels | None = None,
    p: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> AnyMarket:
    """Turn a panel of returns into a market that `simulate` can run.

    The market has the panel's stocks, sectors and number of days. The paper's recipe is instant:
    it measures how far stocks move together (see `calibration.comovement`), and sets the herds
    from that. It understates the correlations of a strongly correlated market. The two fits take
    seconds or more, and choose the parameters so that simulated returns match the data.

    Args:
        data: A panel, or a DataFrame or array of returns with a row for each day.
        method: "paper" measures H_M and H_j. "fit" chooses the same model's parameters by
            simulation. "extended" fits multiherd's own model, which looks far more like a real
            market. `calibration.fit` and `calibration.fit_extended` also return their reports.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own. If no
            stock has a sector, they are discovered from the correlations.
        p: For "paper" only, an investor's daily probability of buying; see
            `calibration.investor_probability`. By default the paper's 0.00826.
        seed: For a fit. Without one, a seed is drawn and kept in the market's name.
        workers: For a fit, the threads to use. By default, one for each core.
        progress: For a fit, whether to show a progress bar on standard error.

    Returns:
        A `Market`, or for "extended" an `ExtendedMarket`. `simulate` takes either.

    Warns:
        CalibrationWarning: Where the recipe is out of its range, or a method misses the data.

    References:
        Chen, J.-J., Tan, L. and Zheng, B. (2015). Agent-based model with multi-level herding for
        complex financial systems. Scientific Reports 5, 8399. Equations 9 to 12 give the
        degrees, and equations 5 and 6 the herds.

    Example:
        >>> import multiherd as mh
        >>> panel = mh.simulate("nyse", seed=1, days=1000)  # or mh.read_prices("prices.csv")
        >>> market = mh.calibrate(panel)
        >>> market.n_stocks, market.days, round(market.H_M, 2)
        (150, 1000, 0.32)
        >>> max(market.sectors, key=lambda sector: sector.H).name  # the one that herds most
        'Utility'
    """
    chosen = method_named(method, given_p="" if p is None else "p")
    seed, workers = resolve_seed(seed), resolve_workers(workers)
    return chosen.run(Task(calibration_panel(data, sectors), seed, workers, progress, p)).market
