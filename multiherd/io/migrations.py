"""What earlier releases stored, translated into today's terms.

multiherd writes only today's format, and the code that reads files knows only that one. Whoever
moves a stored class, or renames or drops one of its fields, adds a line to a table here. A new
field needs no line, only a default. tests/formats keeps samples of every format.

One piece lives elsewhere, because the writer of folders is in a layer below this one:
`multiherd.files` recognises the results in a folder that has no record of its files.
"""

from typing import Any

Shapes = dict[str, tuple[int, ...]]

# A class is stored under its public name: that of the nearest package above it that lists it in
# `__all__`. This table leads from a name in old files to today's.
MOVED_CLASSES: dict[str, str] = {"multiherd.scoring.Scorecard": "multiherd.analysis.Scorecard"}

# By a class's name today: the field that now holds each old one, or None if it has been dropped.
CHANGED_FIELDS: dict[str, dict[str, str | None]] = {}

# Unfinished sweeps of formats 1 and 2 do not name a run's statistics. They hold these, in order.
_UNNAMED_STATISTICS = (
    "eigenvalues", "inverse_participation_ratio", "sector_loadings", "sector_correlation",
    "cross_sector_correlation", "volatility_autocorrelation", "return_volatility_correlation",
    "kurtosis", "tail_index", "tail_probability", "marchenko_pastur",
)  # fmt: skip


def stored_object(name: str, fields: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Today's public name and fields of an object that was stored with these."""
    name = MOVED_CLASSES.get(name, name)
    if name == "multiherd.studies.Comparison" and "markets" not in fields:
        fields = _comparison_by_method(fields)
    changes = CHANGED_FIELDS.get(name, {})
    renamed = {changes.get(key, key): value for key, value in fields.items()}
    return name, {key: value for key, value in renamed.items() if key is not None}


def _comparison_by_method(stored: dict[str, Any]) -> dict[str, Any]:
    """A comparison once had a field for each method, where it now has dictionaries by method."""
    fields = dict(stored)

    def gathered(**by_model: str) -> dict[str, Any]:
        found = {model: fields.pop(name, None) for model, name in by_model.items()}
        return {model: value for model, value in found.items() if value is not None}

    fields.pop("other_methods", None)  # no release had another method
    reports = gathered(fit="fit_report", extended="extended_report")
    markets = gathered(paper="paper_market") | {m: fit.market for m, fit in reports.items()}
    ensembles = gathered(paper="paper", fit="fit", extended="extended", garch="garch")
    cards = fields.pop("scorecards", {}) | gathered(garch="garch_scorecard")
    later = fields.pop("held_out_scorecards", None) or {}
    later |= gathered(garch="garch_held_out_scorecard")
    return fields | {
        "markets": markets,
        "reports": reports,
        "all_ensembles": ensembles,
        "all_scorecards": cards,
        "all_held_out_scorecards": later,
    }


def sweep_record(stored: dict[str, Any], today: dict[str, Any]) -> dict[str, Any]:
    """A sweep's stored record, in a form that can be compared with `today`'s."""
    if "rule" in today and "digest" in stored.get("rule", ()):
        # The rule was known by a digest of its code. Repeating its runs tells if it is the same.
        return stored | {"rule": today["rule"]}
    return stored


def sweep_statistics(plan: dict[str, Any], today: Shapes) -> Shapes | None:
    """The statistics in each saved run of an unfinished sweep, or None if no run can be kept."""
    if int(plan["format_version"]) >= 3:
        return {name: tuple(shape) for name, shape in plan["statistics"]}
    if plan["sweep"].get("shifts"):  # formats 1 and 2 define the noise edge otherwise
        return None
    return {name: today[name] for name in _UNNAMED_STATISTICS}


def checksums_omit_plan(plan: dict[str, Any]) -> bool:
    """Whether the checksum of each saved run of an unfinished sweep covers only its numbers."""
    return int(plan["format_version"]) == 1
