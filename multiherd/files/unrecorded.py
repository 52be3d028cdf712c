"""Results that no record lists, because an earlier release wrote them or a copy left it behind.

Such a result is known by the files that it always has. Each of its files must have its name, look
as multiherd writes it, and be no newer than the rest. The lists here are those of the last release
without a record, and need no additions.
"""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_END_BYTES = 2**20  # read from each end of a file
_WRITING_SECONDS = 600  # a file that is newer than its result by more has been edited

_MARKS = {
    ".nc": rb"\nmultiherd CRC-32 [0-9a-f]{8}\n\Z",
    ".html": rb'<p class="note">multiherd \d',
    ".toml": rb"\A# A market for multiherd",
    ".tex": rb"\A% Needs \\usepackage\{booktabs",
    ".graphml": rb'attr\.name="sector_share"',
    ".xlsx": rb"(?s)\A.{30}docProps/app\.xml",  # Excel starts with another member
    ".png": rb"Software\0Matplotlib",
    ".pdf": rb"/Creator \(Matplotlib",
    ".svg": rb"<dc:title>Matplotlib",
}
# A row of prices with up to 15 digits, some of them with more than any exchange quotes
_COMPUTED_PRICES = r"(?=.*\.\d{9})[-\d]+(,(0\.0*\d{1,15}|[\d.]{1,16})?)+$"
_PRICES = {"prices": rf"date,.*\n.*\n{_COMPUTED_PRICES}", "sectors": "ticker,sector$"}
_FORECAST = {
    "strengths": "level,today",
    "levels": "day,market",
    "parameters": "level,parameter",
    "covariance": "stock,",
    "risk_by_level": "level,volatility",
    "risk_by_sector": "sector,weight,volatility",
    "risk_by_stock": "stock,weight,volatility",
    "profits": "case,days",
}


class _Kind(NamedTuple):
    always: str  # the files that it always has
    others: str  # the further files that are no tables
    tables: dict[str, str]  # by each table's name, a pattern of its first headings


_KINDS = [
    _Kind("returns.nc statistics.nc", "summary.png herds.png", _PRICES),
    _Kind(
        "statistics.nc",
        "summary.png tree.graphml tables.xlsx",
        {
            "summary": "statistic,label,value",
            "modes": "mode,eigenvalues",
            "sector_correlations": "sector,sector_correlation",
            "sector_loadings": "sector,mode_0",
            "lags": "lag,volatility_autocorrelation",
            "tails": "threshold,tail_probability",
            "by_stock": "stock,sector,stock_volatility",
            "eigenvectors": "stock,mode_0",
            "stock_volatility_autocorrelation": "lag,",
            "correlation": "stock,",
        },
    ),
    *(  # a forecast.nc that stands alone may be one that the user has saved
        _Kind(f"forecast.nc {other}", "report.html scenarios.nc tables.xlsx", _FORECAST)
        for other in ("strengths.csv", "strengths.tex", "tables.xlsx", "scenarios.nc")
    ),
    _Kind(  # of herding and backtest
        "report.html",
        "tables.xlsx",
        {
            "tests": "sample,kind",
            "extremes": "sample,tail",
            "quantiles": "quantile,alpha",
            "windows": "day,first_day",
            "daily": "day,market,CSAD",
            "comovement": "sample,group",
            "comovement_differences": "first,second",
            "sector_comovement": "sector,stocks,H",
            "breaches": "method,breaches",
            "pinball": "method,loss",
            "qlike": "method,loss",
            "minimum_variance": "method,volatility",
            "portfolio": "day,profit",
            "value_at_risk": "day,multiherd",
            "volatility": "day,multiherd",
            "minimum_variance_returns": "day,multiherd",
        },
    ),
    _Kind(
        "report.html data.nc tree.graphml",
        "held_out.nc paper.nc paper.toml fit.nc fit.toml extended.nc extended.toml",
        {
            "scores": "method,facts_met",
            "scorecard": "method,group",
            "errors": "statistic,data",
            "held_out_scores": "method,facts_met",
            "held_out_scorecard": "method,group",
            "held_out_errors": "statistic,data",
            "sector_correlations": "sector,data",
            "groups": "stock,sector,discovered",
            "index_returns": "day,data",
            "paper_herds": "sector,stocks,H",
            "fit_herds": "sector,stocks,H",
            "fit_moments": "moment,",
            "extended_parameters": "parameter,estimate",
        },
    ),
    *(
        _Kind(
            f"figure1_mechanism.{form} table1_degrees.{form}",
            f"figure2_volatility.{form} figure3_nyse_modes.{form} figure4_hkse_modes.{form} "
            f"figure5_spectrum.{form} tables.xlsx",
            {"table1_degrees": "market,sector"},
        )
        for form in ("png", "pdf", "svg")
    ),
    _Kind("fit.nc day.png", "", {"herding": "day,", "herds": "day,"}),
    _Kind("draws.nc", "posterior.png", {"informed": ".*,informed$", "table": "ticker,S,lambda"}),
    _Kind("periods.nc", "auction.png", {"orders": "run,period", "trades": "run,period"}),
    _Kind("measures.csv auction.png", "", {"measures": "run,", "observer": "run,period"}),
    _Kind("truth.nc", "", {"orders": "time,side,price"}),
    _Kind("fit.nc fit.png", "", {}),
]
# Nothing but its look marks such a table, so only the command that writes it takes it for its own.
_LONE_TABLES = [
    _Kind("prices.csv", "", _PRICES),
    _Kind("auctions.csv", "", {"auctions": "date,price,imbalance,informed$"}),
    _Kind("days.csv", "", {"days": "day,action$"}),
]


def unrecorded_results(
    folder: Path, recorded: Collection[str], coming: Collection[str]
) -> Iterator[frozenset[str]]:
    """The files of each result that is not `recorded`, before the `coming` ones are written."""
    lone = [kind for kind in _LONE_TABLES if {*coming} <= {f"{t}.csv" for t in kind.tables}]
    for kind in _KINDS + lone:
        always = kind.always.split()
        if any(name in recorded or not looks_like_ours(folder / name, kind) for name in always):
            continue
        latest = max((folder / name).stat().st_mtime for name in always) + _WRITING_SECONDS
        tables = [f"{table}{ending}" for table in kind.tables for ending in (".csv", ".tex")]
        found = [folder / name for name in (*always, *kind.others.split(), *tables)]
        found = [path for path in found if path.is_file() and path.stat().st_mtime <= latest]
        if "returns.nc" in always:  # an ensemble's prices, which can take long to write
            found += folder.glob("run-*/*.csv")
        names = [p.relative_to(folder).as_posix() for p in found if looks_like_ours(p, kind)]
        yield frozenset(names).difference(recorded)


def looks_like_ours(path: Path, kind: _Kind | None = None) -> bool:
    """Whether a file bears the marks of our writers. A CSV file has only its `kind`'s headings."""
    if path.suffix != ".csv":
        return re.search(_MARKS[path.suffix], _ends_of(path)) is not None
    if kind is None or path.stem not in kind.tables:
        return False
    text = _ends_of(path).decode("utf-8-sig", errors="replace")
    is_resaved = "\r\n" in text  # as a spreadsheet ends its lines
    return not is_resaved and re.match(kind.tables[path.stem], text, re.MULTILINE) is not None


def _ends_of(path: Path) -> bytes:
    if path.is_file() and not path.is_symlink():
        with suppress(OSError), path.open("rb") as file:
            start = file.read(_END_BYTES)
            file.seek(max(len(start), os.fstat(file.fileno()).st_size - _END_BYTES))
            return start + file.read()
    return b""
