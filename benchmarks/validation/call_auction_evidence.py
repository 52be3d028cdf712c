"""ln B from `fit` and from `integrate`, beside a plain fine grid, for every λ and length."""

import sys
import time
import warnings
from pathlib import Path

from multiherd.microstructure import call_auction as model

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/microstructure/call_auction"))
from plain_call_auction import around, on_a_grid

warnings.simplefilter("ignore")
print("| Auctions | λ | Grid | `fit` | `integrate` | Effective draws | Seconds |")
for auctions in 500, 2500, 100_000:
    for share in 0, 0.1, 0.7, 0.95:
        truth = model.Parameters(lambda_=share, mu=0)
        data, start = model.simulate(truth, auctions=auctions, seed=1), time.process_time()
        fit = model.fit(data, seed=1, draws=2000, thin=5)
        seconds, exact = time.process_time() - start, model.integrate(data)
        grid = on_a_grid(data, *around(fit), points=1000)
        print(
            f"| {auctions:,} | {share} | {grid['log_bayes_factor']:.3f} "
            f"| {fit.log_bayes_factor:.3f} ± {fit.log_bayes_factor_error:.4f} "
            f"| {exact['log_bayes_factor']:.3f} ± {exact.attrs['log_bayes_factor_error']:.4f} "
            f"| {fit.effective_size.min():,.0f} | {seconds:.1f} |",
            flush=True,
        )
