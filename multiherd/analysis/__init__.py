"""From any panel, real or simulated, to statistics.

`analyze` measures a panel. `clean`, `decompose`, `count_modes` and `level_spacings` tell signal
from noise in a correlation matrix, and `rolling` follows it through time. `spanning_tree` and
`discover_sectors` find its groups. `stationarity_test` and `ergodicity_test` are for any simulated
series. `scorecard` judges simulated runs against a real panel.
"""

from multiherd.analysis.cleaning import Parts, clean, decompose
from multiherd.analysis.comovement_episodes import episodes
from multiherd.analysis.marchenko_pastur import MarchenkoPastur
from multiherd.analysis.networks import adjusted_rand_index, discover_sectors, spanning_tree
from multiherd.analysis.noise import tracy_widom_cdf
from multiherd.analysis.noise_tests import LevelSpacings, ModeCount, count_modes, level_spacings
from multiherd.analysis.runs_tests import RunsTest, ergodicity_test, stationarity_test
from multiherd.analysis.scoring.card import Scorecard
from multiherd.analysis.scoring.judging import scorecard
from multiherd.analysis.summary import analyze, tables
from multiherd.analysis.windows import rolling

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
