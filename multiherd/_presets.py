"""The names of the built-in markets, apart from the models so that `--help` need not load them."""

from multiherd._paper import PAPER_MARKETS

PAPER_PRESETS = tuple(PAPER_MARKETS)
EXTENDED_PRESETS = ("nyse-extended", "hkse-extended")
PRESETS = PAPER_PRESETS + EXTENDED_PRESETS
