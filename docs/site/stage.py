"""Gather the site's sources in a folder, laid out as in the repository so that links still hold.

The API reference, the gallery and the list of notebooks are written here.
"""

import ast
import importlib
import inspect
import json
import re
import shutil
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = [
    "analysis/tour",
    "analysis/laboratory",
    "analysis/herding",
    "calibration/your_own_market",
    "analysis/random_matrices",
    "analysis/microstructure",
]
COPIED = ["README.md", "CHANGELOG.md", "LICENSE", "CITATION.cff", "docs/**/*.md"]
COPIED += ["docs/images/*", "figures/*.py"]
COPIED += ["figures/images/*", "analysis/*.ipynb", "calibration/*.ipynb", "calibration/*.csv"]
RELINKED = {
    "](analysis)": "](notebooks.md)",
    "](calibration)": "](notebooks.md)",
}


def pages_in(folder: str, names: str) -> list[str]:
    return [f"docs/{folder}/{name}" for name in names.split()]


# The sidebar. A page that is missing from it fails the build.
CONTENTS = {
    "Guide": pages_in("guide", "start simulate explain herding risk your-files other-models"),
    "Examples": ["notebooks", "gallery"],
    "Reference: the models": pages_in("reference", "model laboratory sweeps extended units"),
    "Reference: your data": pages_in("reference", "reading holdings"),
    "Reference: calibration": pages_in("reference", "fitting scorecard"),
    "Reference: herding": pages_in(
        "reference", "analysis random-matrices herding comovement regressions"
    ),
    "Reference: risk": pages_in("reference", "forecasting updating backtest optimisers"),
    "Reference: four more models": pages_in(
        "reference", "sequential-trade trades double-auction call-auction limit-orders"
    ),
    "Reference: programming": [
        "api/index",
        *pages_in("reference", "interface folders files glossary"),
    ],
    "Evidence": [
        "docs/validation",
        *pages_in("validation", "paper response fitting extended trend-feedback herding"),
        *pages_in("validation", "regressions comovement random-matrices forecasting backtest"),
        *pages_in("validation", "data-checks sequential-trade double-auction call-auction"),
        "docs/validation/limit-orders",
        "docs/performance",
    ],
    "The project": ["CHANGELOG", "docs/development"],
}


def directive(name: str, *lines: str) -> str:
    return "\n".join([f"\n```{{{name}}}", *lines, "```\n"])


def copied_pages(target: Path) -> dict[str, str]:
    """Copy what needs no change, and return the Markdown with its links corrected."""
    pages = {}
    for path in (path for pattern in COPIED for path in ROOT.glob(pattern)):
        name = path.relative_to(ROOT).as_posix()
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".md":
            pages[name] = path.read_text(encoding="utf-8")
            for old, new in RELINKED.items():
                pages[name] = pages[name].replace(old, new)
        else:
            shutil.copy(path, target / name)
    pages["index.md"] = pages.pop("README.md") + "".join(
        directive("toctree", ":hidden:", f":caption: {caption}", *names)
        for caption, names in CONTENTS.items()
    )
    return pages


def notebooks() -> str:
    text = "# Notebooks\n\nEach makes its own data. They were run when this site was built.\n"
    text += directive("toctree", ":hidden:", *NOTEBOOKS)
    for name in NOTEBOOKS:
        cells = json.loads((ROOT / f"{name}.ipynb").read_bytes())["cells"]
        title = "".join(cells[0]["source"]).splitlines()[0].removeprefix("# ")
        text += f"\n- [{title}]({name}.ipynb) ({{download}}`{name}.ipynb`)"
    return text + "\n"


def gallery() -> str:
    """Each image under the summary of the script that names it."""
    text = "# Gallery\n\n`make figures` draws these. "
    text += "[Validation](docs/validation.md#the-real-panels) says "
    text += "which real prices they show. The scripts share {download}`figures/_shared.py`.\n"
    scripts = {path: path.read_text(encoding="utf-8") for path in ROOT.glob("figures/[a-z]*.py")}
    first = ("real", "figure", "table", "sweeps", "extended", "")
    images = sorted(ROOT.glob("figures/images/*.png"))
    for image in sorted(images, key=lambda i: [not i.name.startswith(start) for start in first]):
        (script,) = [path for path, code in scripts.items() if f'"{image.stem}")' in code]
        summary = ast.get_docstring(ast.parse(scripts[script]))
        title = re.sub(r"(\d)", r" \1:", image.stem).replace("_", " ").capitalize()
        title = re.sub("nyse|hkse", lambda market: market[0].upper(), title)
        text += f"\n## {title}\n\n{summary} Script: {{download}}`figures/{script.name}`\n"
        text += f"\n![{summary}](figures/images/{image.name})\n"
    return text


def reference() -> dict[str, str]:
    """A page for each public package. A name is described once, under its shortest path."""
    pages, described, packages = {}, {}, ["multiherd", "multiherd.market"]
    for home in packages:
        package, rows, entries = importlib.import_module(home), "", ""
        for name in sorted(package.__all__, key=lambda name: (not name.islower(), name)):
            value = getattr(package, name)
            if inspect.ismodule(value):
                packages.append(f"{home}.{name}")
            elif callable(value):
                if value not in described:
                    described[value] = f"{home}.{name}"
                    kind = "class" if inspect.isclass(value) else "function"
                    entries += f"\n.. auto{kind}:: {name}\n"
                rows += f"   ~{described[value]}\n"
        if rows:
            title = home.rpartition(".")[2]
            pages[f"api/{home}.rst"] = (
                f"{title}\n{'=' * len(title)}\n\n`{home}`: {package.__doc__.splitlines()[0]}\n\n"
                f".. autosummary::\n   :signatures: none\n\n{rows}\n.. module:: {home}\n{entries}"
            )
    text = "# API reference\n\nEvery public name, by package. After `import multiherd as mh`, "
    text += "write `mh.simulate`, `mh.analysis.clean` and so on.\n"
    text += directive("toctree", ":maxdepth: 1", *sorted(Path(name).stem for name in pages))
    return pages | {"api/index.md": text}


if __name__ == "__main__":
    target = Path(sys.argv[1])
    pages = copied_pages(target) | reference()
    pages |= {"notebooks.md": notebooks(), "gallery.md": gallery()}
    for name, text in pages.items():
        (target / name).parent.mkdir(exist_ok=True)
        (target / name).write_text(text, encoding="utf-8")
