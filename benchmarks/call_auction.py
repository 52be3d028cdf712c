"""One stock of 500 auctions, and of ten times as many."""

from functools import partial

from _measure import best_times, show

from multiherd.microstructure import call_auction as model

fits = [partial(model.fit, model.simulate(auctions=n, seed=1), seed=1) for n in (500, 5000)]
least = fits[0]().effective_size.min()
small, large = best_times(*fits, repeats=2)
show("500 auctions", f"{small:.1f} s, at least {least:,.0f} effective draws")
show("5,000 auctions", f"{large / small:.1f} times as long")
