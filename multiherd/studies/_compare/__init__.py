"""Real data beside calibrations of the models. The name is private so as not to hide `compare`."""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd.studies._compare._comparison import Comparison, file_names
from multiherd.studies._compare._study import compare
