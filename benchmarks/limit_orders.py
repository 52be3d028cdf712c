"""A limit-order fit with its bootstrap, and its cost at ten times the orders."""

import warnings
from functools import partial

from _measure import best_times, show

from multiherd.microstructure import limit_orders as model

warnings.simplefilter("ignore")
usual, large = (model.simulate(orders=count, seed=1).orders for count in (22_128, 221_280))
fit = partial(model.fit, seed=1)
fit(usual, bootstrap=0)
envelope, paper = best_times(partial(fit, usual), partial(fit, usual, method="paper"), repeats=1)
show("22,128 orders and 100 resamples", f"{envelope:.0f} s, or {paper:.0f} s by the paper's method")
few, many = best_times(
    *(partial(fit, orders, bootstrap=10) for orders in (usual, large)), repeats=2
)
show("Ten times the orders, with 10 resamples", f"{many / few:.1f} times as long")
