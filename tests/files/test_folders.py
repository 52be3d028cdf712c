"""A result's folder: all or nothing, no leftovers, and no harm to inputs or the user's files."""

import errno
import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command, files_in, program, random_prices, small_market
from hypothesis import given
from hypothesis import strategies as st

import multiherd as mh
from multiherd.files.claims import discard_unfinished
from multiherd.files.folder import NewResult
from multiherd.files.writing import clear_abandoned
from multiherd.results.base import write_folder


def contents(folder="d"):
    paths = (path for path in Path(folder).rglob("*") if not path.is_dir())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def put(name, text="mine"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return Path(name)


def write(names, text="new", *, folder="d", force=True, inputs=(), meanwhile=list, **options):
    result = NewResult(Path(folder), names.split(), force, [*map(Path, inputs)], **options)
    with result.writing() as waiting:
        for name in names.split():
            put(waiting / name, text)
        meanwhile()
    return result


def never():
    pytest.fail("The work began.")


def test_a_result_takes_the_place_of_earlier_ones_and_of_nothing_else():
    write("a b edited run-0/c", "old")
    write("other", "old", force=False)
    put("d/notes"), put("d/edited")
    result = write("a e")
    assert files_in("d") == ["a", "e", "edited", "notes"]
    assert [path.name for path in result.removed] == ["b", "other", "c"]
    assert Path("d/a").read_text() == "new"


def test_without_force_a_leftover_of_the_same_kind_of_result_is_refused():
    write("a b", "old")
    Path("d/a").unlink()
    with pytest.raises(mh.InputError, match=r"b already exists.*force=True"):
        write("a", force=False, meanwhile=never)


@pytest.mark.parametrize("how", ["put there", "edited", "linked", "dangling", "record damaged"])
def test_the_users_file_is_refused_before_the_work_even_with_force(how):
    write("b" if how == "put there" else "a b", "old")
    if how in ("linked", "dangling"):
        Path("d/a").rename("elsewhere")
        Path("d/a").symlink_to("../elsewhere" if how == "linked" else "../nowhere")
    else:
        put("d/.multiherd.json" if how == "record damaged" else "d/a", "min")
    with pytest.raises(mh.InputError, match="not as multiherd wrote it"):
        write("a b", meanwhile=never)
    assert files_in("d") == ["a", "b"]


def test_a_file_that_the_user_edits_during_the_work_is_spared():
    write("a b", "old")
    with pytest.raises(mh.InputError, match="not as multiherd wrote it"):
        write("a b", meanwhile=lambda: put("d/b"))
    assert (Path("d/a").read_text(), Path("d/b").read_text()) == ("old", "mine")


def test_nothing_is_removed_through_a_linked_folder():
    write("a run-0/c", "old")
    Path("d/run-0").rename("archive")
    Path("d/run-0").symlink_to("../archive")
    write("a")
    assert contents("archive") == {"c": b"old"}


@pytest.mark.parametrize("spelling", ["d/a", "d/../d/a", "soft", "hard", "door/a", "d", "links"])
def test_an_input_and_its_result_stay_under_any_name(spelling):
    write("a b", "old")
    Path("soft").symlink_to("d/a"), Path("hard").hardlink_to("d/a"), Path("door").symlink_to("d")
    Path("links").mkdir(), Path("links/x.csv").symlink_to("../d/a")
    before = contents()
    for names in "a", "b":
        with pytest.raises(mh.InputError, match="input"):
            write(names, inputs=[spelling], meanwhile=never)
    assert contents() == before
    write("c", inputs=[spelling])
    write("c")  # the data that a study was made from outlast its repeats
    assert files_in("d") == ["a", "b", "c"]


def test_no_table_is_added_to_a_folder_of_prices():
    put("d/AAA.csv")
    with pytest.raises(mh.InputError, match="folder of prices"):
        write("daily.csv", inputs=["d"], meanwhile=never)
    for _ in range(2):
        write("statistics.nc", inputs=["d"])
    assert files_in("d") == ["AAA.csv", "statistics.nc"]


def test_python_replaces_only_the_results_that_share_a_name():
    write("prices", "old")
    write("report old", "old", force=False)
    write_folder("d", {"report": put}, force=True)
    assert files_in("d") == ["prices", "report"]


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, ""), KeyboardInterrupt(), "signal"])
def test_a_failure_at_any_move_leaves_the_earlier_result_whole(monkeypatch, failure):
    write("a b run-0/c", "old")
    before, replace = contents(), os.replace

    def failing(*paths):
        if next(moves) == fatal:
            if failure == "signal":  # a command ends straight after this call
                discard_unfinished()
                assert contents() == before
                raise KeyboardInterrupt
            raise failure
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)
    for fatal in range(8):  # noqa: B007  (four files move out, and four in)
        moves = itertools.count()
        with pytest.raises((mh.InputError, KeyboardInterrupt)):
            write("a e run-1/c")
        assert (contents(), files_in("d")) == (before, ["a", "b", "run-0"])


@pytest.mark.parametrize("fatal", [1, 4])
def test_the_next_command_undoes_the_moves_of_one_that_was_killed(fatal):
    write("a b", "old")
    before = contents()
    code = f"""
import itertools, os
from multiherd.results.base import write_folder
moves, replace = itertools.count(), os.replace
os.replace = lambda *paths: os._exit(9) if next(moves) == {fatal} else replace(*paths)
write_folder("d", dict.fromkeys("ca", lambda path: path.write_text("new")), force=True)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 9
    assert contents() != before
    clear_abandoned(Path("d"))
    assert contents() == before


NAMES = st.sets(st.sampled_from("abcd"), min_size=1, max_size=2).map(sorted)
STEPS = st.tuples(st.sampled_from(["user", "write", "force"]), NAMES, st.sampled_from("abcdz"))


@given(st.lists(STEPS, max_size=5))
def test_no_sequence_of_commands_harms_an_input_or_the_users_file(steps):
    folder, users = Path(tempfile.mkdtemp(dir=".")), {}
    for number, (who, names, source) in enumerate(steps):
        before, text = contents(folder), str(number)
        if who == "user":
            users[names[0]] = put(folder / names[0], text).read_bytes()
            continue
        try:
            options = {"force": who == "force", "inputs": [folder / source]}
            write(" ".join(names), text, folder=folder, **options)
        except mh.InputError:
            assert contents(folder) == before
        else:
            after = contents(folder)
            assert all(after[name] == text.encode() for name in names)
            assert users.items() <= after.items()
            assert source not in before or after[source] == before[source]


def test_a_forecast_of_the_last_release_is_known_by_its_look():
    put("d/report.html", '<p class="note">multiherd 0.7.0, seed 1.</p>')
    for name in "forecast.nc", "scenarios.nc", "mine.nc":
        mh.save(pd.Series([1.0]), f"d/{name}")
    put("d/levels.csv", "day,market,stocks\n")
    put("d/parameters.csv", "my,own\n")
    Path("d/strengths.csv").write_bytes(b"level,today\r\n")  # saved again by Excel
    edited = put("d/profits.csv", "case,days\n")
    os.utime(edited, (0, edited.stat().st_mtime + 3600))
    write("report.html forecast.nc")
    mine = ["mine.nc", "parameters.csv", "profits.csv", "strengths.csv"]
    assert files_in("d") == sorted(["forecast.nc", "report.html", *mine])


def test_a_forecast_that_the_user_saved_beside_an_old_report_stays():
    put("d/report.html", '<p class="note">multiherd 0.7.0, seed 1.</p>')
    mh.save(pd.Series([1.0]), "d/forecast.nc")
    write("report.html daily.csv")
    assert files_in("d") == ["daily.csv", "forecast.nc", "report.html"]


@pytest.mark.parametrize("spell", [lambda path: str(path.absolute()), lambda path: f"../{path}"])
def test_a_record_reaches_no_file_outside_its_folder(spell):
    write("a b", "old")
    outside, record = put("outside", "old"), Path("d/.multiherd.json")
    record.write_text(record.read_text().replace('"b"', json.dumps(spell(outside))))
    write("a")
    assert outside.read_text() == "old"


@pytest.mark.slow
@pytest.mark.parametrize("fatal", [0, 3, 7])
def test_ctrl_c_while_a_command_moves_its_files_leaves_the_earlier_result(simulation, fatal):
    before = contents()
    code = f"""
import itertools, os, signal, sys, multiherd.cli as cli
moves, replace = itertools.count(), os.replace
def interrupted(*paths):
    replace(*paths)
    if ".partial" in str(paths) and next(moves) == {fatal}:
        os.kill(os.getpid(), signal.SIGINT)
os.replace = interrupted
sys.argv[1:] = "simulate --market m.toml --no-plot --out d --force".split()
cli.main()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=False)
    assert (done.returncode, contents()) == (130, before)


@pytest.fixture
def simulation():
    small_market(days=60).save("m.toml")
    command("simulate", "--market", "m.toml", "--seed", 1, "--csv", "--no-plot", "--out", "d")


@pytest.mark.parametrize("is_recorded", [True, False])
def test_commands_spare_the_simulation_that_they_read(simulation, is_recorded):
    if not is_recorded:
        Path("d/.multiherd.json").unlink()
    before = contents()
    for words in (
        "analyze d/returns.nc --no-plot --out d",
        "analyze d/prices.csv --no-plot --out d",
        "analyze other.csv --sectors d/sectors.csv --no-plot --out d",
        "rerun d/returns.nc --no-plot --out d",
        "herding d --out d",
        "calibrate d --out d/sectors.csv",
        "sequential-trade prepare d/prices.csv --out d/../d/prices.csv",
    ):
        with pytest.raises(mh.InputError, match=r"input|folder of prices"):
            command(*words.split(), "--force")
    assert contents() == before
    command("simulate", "--market", "m.toml", "--no-plot", "--out", "d", "--force")
    assert files_in("d") == ["returns.nc", "statistics.nc"]


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("herding {}", "daily.csv"),
        ("herding p.csv --index {}", "daily.csv"),
        ("backtest p.csv --weights {}", "portfolio.csv"),
        ("compare p.csv --sectors {} --tables csv", "groups.csv"),
        ("figures {}", "table1_degrees.csv"),
        ("call-auction fit {}", "informed.csv"),
        ("double-auction measure {}", "measures.csv"),
        ("double-auction simulate --schedule {}", "orders.csv"),
        ("sequential-trade fit t.csv --quotes {}", "herds.csv"),
        ("download {} --start 2020", "sectors.csv"),
    ],
)
def test_no_command_replaces_its_input(words, name):
    path = put(f"d/{name}", "ticker,sector\nAAA,Banks\n")
    with pytest.raises(mh.InputError, match="is an input"):
        command(*words.format(path).split(), "--out", "d", "--force")
    assert os.listdir("d") == [name]


@pytest.mark.slow
def test_the_evening_update_replaces_its_own_forecast_and_leaves_nothing_old():
    prices = random_prices(np.random.default_rng(1), "ABCDEF", days=320)
    prices[:-5].to_csv("early.csv")
    command("forecast", "early.csv", "--paths", 5, "--out", "d")
    prices[-6:].to_csv("d/later.csv")
    command("forecast", "d/forecast.nc", "d/later.csv", "--tables", "xlsx", "--out", "d", "--force")
    assert files_in("d") == ["forecast.nc", "later.csv", "report.html", "tables.xlsx"]
    assert mh.load("d/forecast.nc").history.sizes["day"] == 319


@pytest.mark.slow
def test_a_limit_on_the_size_of_files_gives_one_message_and_costs_no_result():
    random_prices(np.random.default_rng(1), "ABCDEFGHIJKL", days=320).to_csv("p.csv")
    command("analyze", "p.csv", "--no-plot", "--out", "d")
    before = contents()
    words = program("herding", "p.csv", "--tables", "xlsx", "--out", "d", "--force")
    limited = ["sh", "-c", 'ulimit -f 20; exec "$@"', "sh", *words]
    done = subprocess.run(limited, capture_output=True, text=True, check=False)
    assert (done.returncode, contents()) == (2, before)
    assert done.stderr.splitlines()[-1].startswith("Error: Cannot write d/report.html: file too")


def test_a_sweep_replaces_only_a_sweep_and_takes_its_picture_along():
    request = {"market": small_market(days=60), "vary": {"P": [0.3]}, "runs": 1, "force": True}
    mh.save(pd.Series([1.0]), "mine/sweep.nc")
    with pytest.raises(mh.InputError, match="not as multiherd wrote it"):
        mh.sweep(**request, out="mine")
    mh.sweep(**request, out="d")
    put("d/sweep.png", "Software\0Matplotlib")
    mh.sweep(**request, out="d")
    assert files_in("d") == ["sweep.nc"]
