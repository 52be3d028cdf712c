"""From any panel, real or simulated, to statistics.

`analyze` measures a panel. `clean`, `decompose`, `count_modes` and `level_spacings` tell signal
from noise in a correlation matrix, and `rolling` follows it through time. `spanning_tree` and
`discover_sectors` find its groups. `stationarity_test` and `ergodicity_test` are for any simulated
series. `scorecard` judges simulated runs against a real panel.
"""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.analysis._analyze import analyze
from multiherd.analysis._cleaning import Cleaning, Parts, clean, decompose, shrunk
from multiherd.analysis._comovement import degree
from multiherd.analysis._comovement_tables import (
    ComovementTables,
    comovement_tables,
    holm,
    sectors_against_random_sets,
)
from multiherd.analysis._correlation import (
    about_estimated_pairs,
    correlation,
    correlation_of,
    unit_diagonal,
)
from multiherd.analysis._ensemble import EnsembleStatistics
from multiherd.analysis._episodes import episodes
from multiherd.analysis._factors import completed
from multiherd.analysis._labels import (
    MAX_LAG,
    MAX_SHIFTS,
    long_names,
    longest_lag,
    summary_coords,
    units,
)
from multiherd.analysis._marchenko_pastur import MarchenkoPastur
from multiherd.analysis._networks import adjusted_rand_index, discover_sectors, spanning_tree
from multiherd.analysis._noise import FEW_DRAWS
from multiherd.analysis._noise_tests import (
    LevelSpacings,
    ModeCount,
    count_modes,
    level_spacings,
)
from multiherd.analysis._normalize import normalize
from multiherd.analysis._overlaps import Overlaps
from multiherd.analysis._rolling import rolling
from multiherd.analysis._runs_tests import RunsTest, ergodicity_test, stationarity_test
from multiherd.analysis._sample import DEFAULT_MAX_LAG, Resample, Sample
from multiherd.analysis._sectors import sector_correlations
from multiherd.analysis._series import Series
from multiherd.analysis._spectrum import leading_eigenvalues, leading_modes, modes
from multiherd.analysis._statistics import (
    MEAN_TREND_SLOPE,
    STATISTICS,
    Statistic,
    Use,
    measure,
    statistics_for,
)
from multiherd.analysis._tables import MATRIX_TABLES, TABLES, tables
from multiherd.analysis._tracy_widom import tracy_widom_cdf
from multiherd.analysis._trend_feedback import TREND_NEEDS, trend_feedback, trend_slopes
from multiherd.analysis._volatility import mean_over_stocks, time_correlations
from multiherd.analysis.scoring import Scorecard, scorecard

__all__ = [
    "LevelSpacings",
    "MarchenkoPastur",
    "ModeCount",
    "Parts",
    "RunsTest",
    "Scorecard",
    "adjusted_rand_index",
    "analyze",
    "clean",
    "count_modes",
    "decompose",
    "discover_sectors",
    "episodes",
    "ergodicity_test",
    "level_spacings",
    "rolling",
    "scorecard",
    "spanning_tree",
    "stationarity_test",
    "tables",
    "tracy_widom_cdf",
]
