"""10,000 insider runs, with their whole log and measures."""

from functools import partial

from _measure import best_times, show

from multiherd.microstructure import double_auction as model

run = partial(model.simulate, "patient-insiders", seed=1)
run()
both, one, tenth = best_times(
    partial(run, runs=10_000), partial(run, runs=10_000, workers=1), partial(run, runs=1000)
)
show("10,000 insider runs", f"{both:.2f} s, or {one:.2f} s on one thread")
show("Against 1,000 runs", f"{both / tenth:.1f} times as long")
