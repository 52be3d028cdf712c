import re
import shlex

import pytest
from helpers import ROOT, command

import multiherd as mh

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
EVIDENCE = [page for page in PAGES if page.parent.name == "validation"]


@pytest.mark.slow
def test_the_readmes_examples_run():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    for line in re.findall(r"^multiherd ([a-z-]+ .*(?:--).*)$", text, re.MULTILINE):
        command(*shlex.split(line, comments=True))
    names = {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    assert names["study"].tests.loc["all", "days"] == 4286


@pytest.mark.slow
@pytest.mark.parametrize("name", ["trades", "sequential-trade", "double-auction", "limit-orders"])
def test_a_models_page_runs_as_printed(name):
    text = (ROOT / "docs" / "reference" / f"{name}.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    assert blocks
    for block in blocks:
        for line in block.splitlines():
            command(*shlex.split(line)[1:])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("page", EVIDENCE, ids=lambda page: page.name)
def test_a_validation_page_is_indexed_and_names_scripts_that_exist(page):
    assert f"(validation/{page.name})" in (ROOT / "docs" / "validation.md").read_text("utf-8")
    scripts = re.findall(r"`(\w+\.py)\b", page.read_text(encoding="utf-8"))
    assert scripts
    assert [name for name in scripts if not (ROOT / "benchmarks/validation" / name).exists()] == []


def test_the_readme_lists_every_page_of_the_guide_and_the_reference():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = [page for page in PAGES if page.parent.name in ("guide", "reference")]
    assert [page for page in pages if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_every_public_name_exists_and_is_documented():
    manual = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    packages = [mh]
    for package in packages:
        for name in set(package.__all__) - {"__version__"}:
            if hasattr(getattr(package, name), "__all__"):
                packages.append(getattr(package, name))
            assert getattr(package, name).__doc__, name
            assert re.search(rf"[`.]{name}\b", manual), name
