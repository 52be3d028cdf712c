__version__ = "0.3.0"

# Of every result, market file and unfinished sweep that is written. Raise it when an earlier
# release would misread them, and add samples to tests/formats.
FORMAT_VERSION = 5
