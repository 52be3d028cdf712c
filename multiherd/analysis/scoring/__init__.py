"""Does a simulated market have the stylized facts of a real one? `scorecard` judges that."""

# ruff: noqa: F401  (for the rest of multiherd; users find the public names in `analysis`)
from multiherd.analysis.scoring._card import TOLERANCE, Scorecard, judged_feedback, misses_of
from multiherd.analysis.scoring._moments import RESAMPLES, DataMoments, Measured, data_moments
from multiherd.analysis.scoring._scorecard import scorecard
from multiherd.analysis.scoring._warnings import about_few_runs
