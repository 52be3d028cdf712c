"""The tutorial, followed word for word, prints what it shows."""

import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT, program

NUMBER = r"[-+]?\d[\d,]*(?:\.\d+)?"
CRASH = re.compile(r"Warning: .*S1\.07 2006-07-12.*")  # which the page explains
# The page foretells it: which side of its limit a fact falls on varies with the BLAS.
NEAR_MISS = re.compile(r"Warning: Fresh runs miss 1 of the 21 facts")


def lines_of(text):
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def opening_words(line):
    """A fit's numbers vary with the BLAS, and a verdict near its limit varies with them."""
    return re.split(rf" {NUMBER}(?: |$)|:", re.sub(r"^\d+%", "", line))[0]


def check_conclusion(shown, printed):
    """The Python example misses the facts that the page names, and at most one near its limit."""
    named, missed = set(shown[0].split()[1:]), set(printed[0].split()[1:])
    assert named <= missed
    assert len(missed - named) <= 1
    assert printed[1:] == shown[1:]


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    printed, last, compared = [], "", 0
    for kind, block in re.findall(r"```(sh|python|text)\n(.*?)```", page, re.DOTALL):
        if kind == "text":
            form = opening_words if re.search("--method|compare|scorecard", last) else str
            shown = [line for line in lines_of(block) if not line.startswith("- ")]
            assert set(map(form, shown)) - set(map(form, printed)) == set()
            if "scorecard" in last:
                check_conclusion(shown, printed[-2:])
            compared += 1
            continue
        words = (
            [sys.executable, "-c", block] if kind == "python" else program(*shlex.split(block)[1:])
        )
        done = subprocess.run(words, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        assert "Warning" not in CRASH.sub("", NEAR_MISS.sub("", done.stderr))
        printed, last = lines_of(done.stderr + done.stdout), block
    assert compared == page.count("```text")
