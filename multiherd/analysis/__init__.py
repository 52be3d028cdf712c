"""From any panel, real or simulated, to statistics."""

from multiherd.analysis._analyze import analyze
from multiherd.analysis._cleaning import clean, decompose
from multiherd.analysis._marchenko_pastur import MarchenkoPastur
from multiherd.analysis._networks import adjusted_rand_index, discover_sectors, spanning_tree
from multiherd.analysis._noise_tests import count_modes, level_spacings, tracy_widom_cdf
from multiherd.analysis._rolling import rolling
from multiherd.analysis._runs_tests import ergodicity_test, stationarity_test

__all__ = [
    "MarchenkoPastur",
    "adjusted_rand_index",
    "analyze",
    "clean",
    "count_modes",
    "decompose",
    "discover_sectors",
    "ergodicity_test",
    "level_spacings",
    "rolling",
    "spanning_tree",
    "stationarity_test",
    "tracy_widom_cdf",
]
