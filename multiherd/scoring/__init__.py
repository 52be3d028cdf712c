"""Does a simulated market have the stylized facts of a real one? `scorecard` judges that."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.scoring._card import TOLERANCE, Scorecard, judged_feedback, misses_of
from multiherd.scoring._moments import RESAMPLES, DataMoments, Measured, data_moments
from multiherd.scoring._scorecard import scorecard
from multiherd.scoring._warnings import about_few_runs

__all__ = ["Scorecard", "scorecard"]
