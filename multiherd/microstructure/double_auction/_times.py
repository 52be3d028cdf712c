"""A laboratory's times, as seconds since the period began."""

import numpy as np
import pandas as pd

from multiherd.errors import DataWarning, warn
from multiherd.io.tables import Records
from multiherd.microstructure._clocks import LEAST_EPOCH, counts_of, time_of
from multiherd.microstructure._columns import column_option
from multiherd.microstructure.double_auction._log import KEYS


def with_times(log: pd.DataFrame, records: Records) -> pd.DataFrame:
    """The log with its `time`, and its `match_time` if it has one."""
    counts, speed = counts_of(records, "time"), 1
    if counts is not None and not counts[0] >= LEAST_EPOCH:
        untimed_tape = "side" not in log and np.isnan(counts).all()
        records.refuse(np.isnan(counts) & ~untimed_tape, "time", "this is missing. Fill it in.")
        records.refuse(counts < 0, "time", "a time cannot be negative. Correct it.")
        times, starts = counts, np.zeros(len(log))
    elif (first := records.texts("time")[0]).count(":") == 1 and len(first) <= len("12:34"):
        warn(DataWarning(f"{records.source}: times such as {first} were read as minutes:seconds."))
        times, starts, speed = records.seconds(), np.zeros(len(log)), 60
    else:
        message = "the times are a clock's, so each period's seconds count from its first row."
        warn(DataWarning(f"{records.source}: {message}"))
        times = records.seconds()
        starts = log.assign(time=times).groupby(KEYS)["time"].transform("min").to_numpy()
    log = log.assign(time=(times - starts) / speed)
    if "match_time" in log:
        log["match_time"] = (time_of(records, "match_time", times) - starts) / speed
    _warn_of_restarts(log, records)
    return log


def _warn_of_restarts(log: pd.DataFrame, records: Records) -> None:
    """A time that starts again within a period suggests a column of markets that was not read."""
    periods = log.groupby(KEYS)
    times = periods["time"]
    falls, spans = -times.diff(), times.transform("max") - times.transform("min")
    if not (falls > 0.5 * spans).any() or (falls > 0).mean() > 0.25:
        return  # the rows are sorted by time, or are shuffled
    for name in log.columns.intersection(["side", "trader", "buyer", "seller"]):
        stretches = (log[name] != periods[name].shift()).sum()
        if stretches == periods[name].nunique().sum() < len(log):
            return  # listed by side or by trader
    message = (
        f"{records.source} may pool markets or periods, whose column {column_option('group')} or "
        f"{column_option('period')} would name. The time starts again at"
    )
    warn(DataWarning(message, records.lines((falls > 0).to_numpy())))
