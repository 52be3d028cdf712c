"""Record what multiherd gives, and compare two records, to show that a change alters no result.

    record.py make OUT.json [--data FOLDER] [--cases FOLDER] [--only PATTERN]
    record.py compare BEFORE.json AFTER.json [--only PATTERN]

`make` uses whichever multiherd is first on PYTHONPATH, through its public names alone. It runs
small, seeded forms of the manual's examples and of every command, opens the stored samples, and
reads each file of the two folders. Warnings and refusals are recorded as results are. An array is
recorded as a weighted sum, and a picture only by its name. `download` is given only a missing
file. Many cases read the folder `demo`, so a pattern for `make` should also match "out demo".
"""

import argparse
import contextlib
import difflib
import html
import json
import lzma
import math
import os
import re
import shlex
import sys
import tempfile
import time
import tomllib
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

TESTS = Path(__file__).resolve().parents[2] / "tests"
TOLERANCE = 1e-9
# Attributes that tell who wrote a result, and not what it holds
PROVENANCE = {"libraries", "multiherd_version", "format_version", "structure"}

Record = dict[str, Any]  # a number or a text for each place in a result
Cases = Iterator[tuple[str, Callable[[], Any]]]

# Later commands read what earlier ones wrote. Each is run with --json.
DEMO = "demo/prices.csv --sectors demo/sectors.csv"
COMMANDS = f"""
simulate --market small.toml --seed 1 --days 700 --csv --out demo
simulate --market nyse --seed 1 --days 200 --runs 2 --no-plot --out ensemble
simulate --market nyse-extended --seed 1 --days 100 --herds --no-plot --out extended
rerun ensemble/returns.nc --no-plot --out again
sweep --market small.toml --vary P=0.2,0.3 --runs 2 --max-lag 5 --seed 1 --out sweep
figures --seed 1 --runs 2 --out figures
calibrate {DEMO} --out paper.toml
calibrate {DEMO} --method fit --seed 1 --out fit.toml
calibrate {DEMO} --method extended --seed 1 --out extended.toml
compare {DEMO} --methods paper --runs 8 --seed 1 --holdout 0.3 --out compare
analyze {DEMO} --no-plot --tables csv --out analyze
analyze {DEMO} --no-plot --tables xlsx --out analyze-xlsx
analyze {DEMO} --no-plot --tables latex --out analyze-latex
herding {DEMO} --period early=2000:2000 --interaction early --seed 1 --out herding
forecast {DEMO} --weights held.csv --days 10 --paths 100 --stress market=-0.1 --seed 1 --out today
forecast {DEMO} --end 2001 --seed 1 --out earlier
forecast earlier/forecast.nc demo/prices.csv --weights held.csv --seed 1 --out later
backtest {DEMO} --weights held.csv --out backtest
download missing.csv --start 2020
sequential-trade simulate --days 30 --periods 40 --seed 1 --out days
sequential-trade prepare days/days.csv --out checked.csv
sequential-trade fit days/days.csv --starts 2 --shuffles 19 --seed 1 --out days-fit
sequential-trade inefficiency --days 200 --seed 1
double-auction simulate --runs 3 --seed 1 --out auction
double-auction measure auction/orders.csv --by minute --out minutes
call-auction simulate --auctions 200 --seed 1 --out calls
call-auction fit calls/auctions.csv --chains 2 --draws 500 --seed 1 --out calls-fit
limit-orders simulate --orders 3000 --seed 1 --out book
limit-orders describe book/orders.csv --day-length 375
limit-orders fit book/orders.csv --bootstrap 0 --seed 1 --out book-fit
simulate --market small.toml --out demo
simulate --market nowhere
simulate --days 0
analyze held.csv
herding {DEMO} --period late=2090:2091 --seed 1
forecast {DEMO} --level 2
""".strip().splitlines()
# These are run once more, for the text that they print.
PRINTED = f"""
simulate --market small.toml --seed 1 --no-plot --out printed
calibrate {DEMO} --out printed.toml
analyze {DEMO} --no-plot --out printed-analyze
forecast {DEMO} --weights held.csv --seed 1 --out printed-today
sequential-trade inefficiency --days 200 --seed 1
limit-orders describe book/orders.csv
""".strip().splitlines()

# Each is evaluated in turn. One that assigns a name leaves it to those that follow.
EXAMPLES = """
panel = mh.read_prices("demo/prices.csv", sectors="demo/sectors.csv", min_coverage=0)
run = mh.simulate(small, seed=1, herds=True)
mh.simulate(small, seed=1, engine="agents", days=50)
mh.simulate("hkse", seed=1, days=50)
mh.simulate("hkse-extended", seed=1, days=50)
mh.simulate(small, seed=1, events=[sale], runs=2, shared_burn_in=True)
mh.simulate(small, seed=1, rule=power)
mh.to_returns(run)
mh.to_prices(run)
mh.rerun(run)
mh.response(small, sale, states=10, branches=2, seed=1)
mh.sweep(small, {"rule.exponent": [0.6, 1.0]}, rule=power, runs=1, max_lag=5, seed=1)
stats = mh.analyze(panel)
mh.analysis.tables(stats)
mh.analysis.rolling(panel, window=250, step=21)
mh.analysis.episodes(panel, seed=1)
mh.analysis.spanning_tree(panel)
mh.analysis.discover_sectors(panel)
mh.analysis.count_modes(panel)
mh.analysis.clean(panel)
mh.analysis.decompose(panel)
market = mh.calibrate(panel)
mh.scorecard(panel, mh.simulate(market.replace(burn_in=200), runs=8, seed=1))
mh.herding(panel, periods={"early": ("2000-03", "2000Q4")}, seed=1)
held = mh.read_holdings("held.csv")
today = mh.forecast(panel)
today.covariance(days=5)
today.risk(held, days=10, level=0.99)
today.scenarios(days=5, paths=100, seed=1, stress={"market": -0.1})
today.replay(held, start="2001-01", end="2001-06")
mh.forecast(panel.isel(day=slice(600))).update("demo/prices.csv")
mh.backtest(panel, weights=held, days=5)
""".strip().splitlines()

# The options that some files of prices need, by a part of their path
READING = {
    "french": {"returns": "percent"},
    "deleted_returns": {"returns": "log"},
    "return_repeated": {"returns": "percent"},
    "polygon": {"date_format": "unix"},
    "short_lives": {"min_coverage": 0},
    "members": {"min_coverage": 0},
}
CASE_COMMANDS = """
forecast cases/risk/jumps.csv --weights cases/risk/acme_held.csv --seed 1
forecast cases/risk/opposites.csv --weights cases/risk/opposites_held.csv --seed 1
forecast cases/risk/twins.csv --weights cases/risk/twins_held.csv --seed 1
backtest cases/risk/gap_crash.csv --weights cases/risk/acme_held.csv --days 5
backtest cases/risk/weekly.csv
herding cases/herding/deleted_returns.csv --returns log --seed 1
herding cases/holdings/prices.csv --weights cases/holdings/caps_with_gaps.csv --seed 1
herding cases/holdings/prices.csv --index cases/holdings/factors.csv --seed 1
sweep --market small.toml --points cases/herding/points_header_only.csv --seed 1
""".strip().splitlines()
US = "data/panels/us83_2005_2024"
TAQ = "data/trades/taq_2018"
DATA_COMMANDS = f"""
analyze {US} --no-plot --tables csv
herding {US} --start 2018 --period covid=2020-03:2021Q2 --seed 1
forecast {US} --start 2016 --end 2020-02-19 --stress JPM=-0.3 --seed 1
sequential-trade prepare {TAQ}/sampleTData.csv.gz --quotes {TAQ}/sampleQData.csv.gz
""".strip().splitlines()


def digest(value: Any) -> Record:
    """All that a result shows through its public attributes."""
    from formats.readings import readings

    attrs = getattr(value, "attrs", {})
    return readings(value) | flat({k: attrs[k] for k in attrs.keys() - PROVENANCE}, ".attrs")


def flat(value: Any, place: str = "") -> Record:
    """Plain values by their place. Lists of numbers are summed, and texts are kept whole."""
    from formats.readings import readings

    if isinstance(value, list) and not all(isinstance(item, int | float) for item in value):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return readings(value, place)
    parts = (flat(part, f"{place}[{key}]") for key, part in value.items())
    return {key: item for part in parts for key, item in part.items()}


def contents(path: Path) -> Record:
    """What a written file holds."""
    import pandas as pd

    import multiherd as mh

    if path.suffix == ".nc":
        return digest(mh.load(path))
    if path.suffix == ".xlsx":
        return digest(pd.read_excel(path, sheet_name=None))
    if path.suffix == ".csv":
        table = pd.read_csv(path)
        return digest(table) | {".headings": ",".join(table.columns)}
    if path.suffix == ".toml":
        values = tomllib.loads(path.read_text(encoding="utf-8"))
        return flat({key: values[key] for key in values.keys() - PROVENANCE})
    if path.suffix == ".tex":
        return {"": path.read_text(encoding="utf-8")}
    if path.suffix == ".html":
        page = path.read_text(encoding="utf-8")
        page = re.sub(r"(?s)<(style|script|svg)\b.*?</\1>", "", page)
        page = re.sub(r"</(p|li|tr|h\d|caption|figcaption)>", "\0", page)
        lines = html.unescape(re.sub(r"<[^>]*>", " ", page)).split("\0")
        return {"": "\n".join(" ".join(line.split()) for line in lines)}
    return {"": "written"}


def run_command(line: str) -> Record:
    """A command's exit status, what it prints, and the files that it adds."""
    from multiherd.cli import main

    earlier, sys.argv = set(Path().rglob("*")), ["multiherd", *shlex.split(line)]
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as out,
        tempfile.TemporaryFile("w+", encoding="utf-8") as err,
    ):
        status = None
        try:
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
                main()
        except SystemExit as end:
            status = end.code
        out.seek(0)
        err.seek(0)
        printed, told = out.read(), err.read()
    told = re.sub(r"(?m)^Compiling .*\n", "", told)  # that depends on numba's cache
    found: Record = {"status": status or 0, "stderr": told}
    if "--json" in sys.argv and printed:
        found |= flat(json.loads(printed), "json")
    else:
        found["stdout"] = printed
    for path in sorted(set(Path().rglob("*")) - earlier):
        if path.is_file() and not path.name.startswith("."):
            found |= {f"{path}{place}": value for place, value in contents(path).items()}
    return found


def commands(lines: list[str], suffix: str = "") -> Cases:
    for line in lines:
        yield f"multiherd {line}{suffix}", partial(run_command, line + suffix)


def examples() -> Cases:
    import multiherd as mh

    def power(weighted: Any, exponent: float = 0.8) -> dict[str, Any]:
        return {"stock_herds": abs(weighted) ** exponent}

    def run(line: str) -> Record:
        name, expression = re.fullmatch(r"(?:(\w+) = )?(.*)", line).groups()
        names[name] = result = eval(expression, names)
        is_a_report = hasattr(result, "_repr_html_") and "multiherd" in type(result).__module__
        return digest(result) | ({"printed": str(result)} if is_a_report else {})

    sale = mh.Event(day=5, days=3, sector="Banks", lean=-0.05)
    names = {"mh": mh, "small": mh.Market.load("small.toml"), "sale": sale, "power": power}
    for line in EXAMPLES:
        yield line, partial(run, line)


def samples() -> Cases:
    import multiherd as mh

    def opened(path: Path) -> Record:
        if path.suffix == ".toml":
            return digest(mh.Market.load(path))
        if path.suffix == ".xz":
            packed, path = path, Path(path.stem)
            path.write_bytes(lzma.decompress(packed.read_bytes()))
        return digest(mh.load(path))

    for path in sorted((TESTS / "formats").glob("v*/*")):
        if path.suffix in (".nc", ".toml", ".xz"):
            yield f"sample {path.parent.name}/{path.name}", partial(opened, path)


def read(path: Path) -> Record:
    """A user's file, through the reader that its folder's name suggests."""
    import multiherd as mh

    models, folders = mh.microstructure, set(path.parts)
    if "trades" in folders:
        return digest(models.sequential_trade.prepare(path))
    if "orders" in folders:
        return digest(models.limit_orders.read_orders(path))
    if "auctions" in folders:
        return digest(models.call_auction.read_auctions(path))
    if "laboratory" in folders:
        return digest(models.double_auction.read_log(path, treatment="Full"))
    if path.stem.endswith("_held") or ("holdings" in folders and path.stem != "prices"):
        return digest(mh.read_holdings(path))
    options = next((found for part, found in READING.items() if part in str(path)), {})
    if (sectors := path.with_name("sectors.csv")).exists() and path.name.startswith("prices"):
        options = options | {"sectors": sectors}
    return digest(mh.read_prices(path, **options))


def files(folder: Path) -> Cases:
    """Each file, and each folder that holds a file for every stock."""
    for path in sorted(folder.glob("*/**/*")):
        is_a_note = path.suffix in (".md", ".txt") or path.name in ("LICENSE", "sectors.csv")
        is_of_stocks = path.is_dir() and path.parent.name in ("vendor", "prices")
        if is_of_stocks or (path.is_file() and not is_a_note):
            yield f"read {path}", partial(read, path)


def all_cases() -> Cases:
    import multiherd as mh

    sizes = [("Banks", 6, 12), ("Mines", 5, 6), ("Shops", 5, 3)]
    sectors = [mh.Sector(name, stocks, herd=herd) for name, stocks, herd in sizes]
    small = mh.Market(sectors=sectors, market_herd=8.0, P=0.35, horizon=50, days=200, burn_in=100)
    small.save("small.toml")
    Path("held.csv").write_text("ticker,value\nS1.1,6000\nS2.1,5000\nS3.2,-2000\n")
    yield from commands(COMMANDS, " --json")
    yield from commands(PRINTED)
    yield from examples()
    yield from samples()
    yield from files(Path("data"))
    yield from files(Path("cases"))
    for name, folder, lines in ("case", "cases", CASE_COMMANDS), ("data", "data", DATA_COMMANDS):
        if Path(folder).exists():
            for number, line in enumerate(lines):
                yield from commands([line], f" --out {name}-{number} --json")


def outcome(case: Callable[[], Record]) -> Record:
    import multiherd as mh

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mh.MultiherdWarning)
        try:
            found = case()
        except mh.InputError as error:
            found = {"refused": str(error)}
        except Exception as error:
            found = {"crashed": f"{type(error).__name__}: {error}"}
    return found | {"warnings": "\n".join(str(warning.message) for warning in caught)}


def make(out: Path, folders: dict[str, Path | None], only: str) -> None:
    os.environ.update(MPLBACKEND="Agg", COLUMNS="200", NO_COLOR="1")
    sys.path.append(str(TESTS))
    record = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, folder in folders.items():
            if folder:  # a link, so that messages name the same path on every machine
                Path(scratch, name).symlink_to(folder.resolve())
        with contextlib.chdir(scratch):
            for name, case in all_cases():
                if re.search(only, name):
                    began, record[name] = time.process_time(), outcome(case)
                    seconds = time.process_time() - began
                    print(f"{seconds:5.1f} s  {name}", record[name].get("crashed", ""), flush=True)
    out.write_text(json.dumps(record, indent=1), encoding="utf-8")
    print(f"{len(record)} cases, {sum(map(len, record.values())):,} values, in {out}")


def is_same(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=TOLERANCE) or (math.isnan(old) and math.isnan(new))
    return bool(old == new)


def differences(old: Record, new: Record) -> Iterator[str]:
    for place in old | new:
        if place not in new:
            yield f"gone     {place}: {old[place]!r:.100}"
        elif place not in old:
            yield f"new      {place}: {new[place]!r:.100}"
        elif is_same(old[place], new[place]):
            continue
        elif isinstance(old[place], str) and isinstance(new[place], str):
            lines = difflib.unified_diff(old[place].split("\n"), new[place].split("\n"), n=0)
            changed = [line for line in list(lines)[2:] if not line.startswith("@@")]
            yield "\n      ".join([f"text     {place}", *changed])
        else:
            yield f"CHANGED  {place}: {old[place]!r} -> {new[place]!r}"


def compare(before: Path, after: Path, only: str) -> int:
    """Print every difference, and return the number of cases that have one."""
    old, new = (json.loads(path.read_text(encoding="utf-8")) for path in (before, after))
    names, differing = [name for name in old | new if re.search(only, name)], 0
    for name in names:
        if name in old and name in new:
            found = list(differences(old[name], new[name]))
        else:
            found = [f"only in {before if name in old else after}"]
        if found:
            differing += 1
            print(name, *found, sep="\n  ")
    print(f"{differing} of {len(names)} cases differ")
    return differing


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    actions = parser.add_subparsers(dest="action", required=True)
    making, comparing = actions.add_parser("make"), actions.add_parser("compare")
    for name in "out", "--data", "--cases":
        making.add_argument(name, type=Path)
    for name in "before", "after":
        comparing.add_argument(name, type=Path)
    for action in making, comparing:
        action.add_argument("--only", default="", help="a regular expression for cases' names")
    given = parser.parse_args()
    if given.action == "make":
        make(given.out, {"data": given.data, "cases": given.cases}, given.only)
    elif compare(given.before, given.after, given.only):
        sys.exit(1)


if __name__ == "__main__":
    main()
