"""Make the extended presets in multiherd/market/presets, which hold parameters and no prices.

The released presets were fitted without trend feedback, and must keep their draws. This script now
fits it too, so give its markets new names.

Usage: python benchmarks/validation/presets.py NYSE_FOLDER HONG_KONG_FOLDER
"""

import sys
from dataclasses import replace
from pathlib import Path

import multiherd as mh

PRESETS = Path(mh.__file__).parent / "market" / "presets"

for name, folder in zip(("nyse-extended", "hkse-extended"), sys.argv[1:], strict=True):
    fit = mh.calibration.fit_extended(mh.read_prices(folder), seed=1)
    # A preset's stocks are nobody's in particular, so that no run passes for a firm's history.
    sectors = [
        replace(sector, tickers=(), volatilities=[round(sd, 4) for sd in sector.volatilities])
        for sector in fit.market.sectors
    ]
    fit.market.replace(name=name, sectors=sectors).save(PRESETS / f"{name}.toml", force=True)
    print(fit)
