"""Real data beside calibrations of the models. The name is private so as not to hide `compare`."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.studies._compare._comparison import Comparison, file_names
from multiherd.studies._compare._errors import ERROR_KINDS, MISSES_SHOWN, SIGNED
from multiherd.studies._compare._findings import label_of
from multiherd.studies._compare._opening import in_plain_words, what_herding_adds
from multiherd.studies._compare._study import compare

__all__ = ["Comparison", "compare"]
