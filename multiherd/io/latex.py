"""A table as LaTeX that pdflatex compiles, whatever its text holds.

pandas' `to_latex` escapes only ten ASCII signs. It leaves Greek letters, on which pdflatex stops,
and does not cut a table that is wider than the page.
"""

import itertools
import re
import textwrap
import unicodedata

import pandas as pd

from multiherd.errors import DataWarning, warn
from multiherd.io.cells import Column, fitting_parts, shown_columns

_PAGE_ROWS, _PAGE_CHARACTERS = 40, 84
_WRAPPED, _WRAPPED_CHARACTERS = r"p{0.36\linewidth}", 32  # a column of long texts
_HEADING_CHARACTERS = 9  # a line of a sample's name, at the least

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_SIGNS = "times pm leq geq neq approx infty cdot surd rightarrow langle rangle mu"
_COMMANDS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True))
_COMMANDS |= dict(zip("×±≤≥≠≈∞·√→⟨⟩µ", _SIGNS.split(), strict=True))
_SPELLINGS = {
    **{sign: rf"$\{name}$" for sign, name in _COMMANDS.items()},
    **{sign: rf"\{sign}" for sign in "&%$#_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"{{{sign}}}" for sign in "[*"},  # after a row's end, they would be its options
    **{sign: sign for sign in "ßæÆøØœŒłŁı£€§°‘’“”…"},
    **{low: f"$_{{{plain}}}$" for low, plain in zip("₀₁₂₃₄₅₆₇₈₉ⱼᵢₜ", "0123456789jit", strict=True)},
    **{top: f"$^{{{plain}}}$" for top, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True)},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "−": "$-$",
    "–": "--",
    "—": "---",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
# True in XeLaTeX and LuaLaTeX, which can set any script
_IF_UNICODE = r"\ifdefined\Umathcode "


def latex_of(table: pd.DataFrame, name: str) -> str:
    """A table in booktabs style. One that is too wide for a page is cut into several.

    A table of regressions has a "footnote" in its `attrs`, and the number of its "summary_rows".
    """
    is_long = len(table) > _PAGE_ROWS
    kind, packages = ("longtable", "booktabs,longtable") if is_long else ("tabular", "booktabs")
    if footnote := table.attrs.get("footnote"):
        parts = _journal_parts(kind, table)
        parts.append(rf"\noindent{{\footnotesize {_escaped(footnote)}\par}}" + "\n")
    else:
        pages = fitting_parts(shown_columns(table), _width, _PAGE_CHARACTERS)
        parts = [_environment(kind, columns) for columns in pages]
    text = f"% Needs \\usepackage{{{packages}}}\n" + "\n\\medskip\n".join(parts)
    if _IF_UNICODE in text:
        warn(
            DataWarning(
                f"The table {name} has letters that pdflatex lacks, and shows by their Unicode "
                "numbers. To see them, compile it with XeLaTeX or LuaLaTeX and a font for them."
            )
        )
    return text


def _width(column: Column) -> int:
    """In characters, once long texts are wrapped between their words."""
    texts = [column.heading, *column.cells]
    return max(min(len(text), _WRAPPED_CHARACTERS) if " " in text else len(text) for text in texts)


def _alignment(column: Column) -> str:
    is_wrapped = max(map(len, [column.heading, *column.cells])) > _width(column)
    if is_wrapped:
        return _WRAPPED
    return "r" if column.is_numeric else "l"


def _environment(kind: str, columns: list[Column]) -> str:
    cells = zip(*([column.heading, *column.cells] for column in columns), strict=True)
    head, *rows = [" & ".join(map(_escaped, row)) + r" \\" for row in cells] or [""]
    return _ruled(kind, "".join(map(_alignment, columns)) or "l", head, rows)


def _journal_parts(kind: str, table: pd.DataFrame) -> list[str]:
    """Regressions, a page's width at a time. Decimal points line up, and stars are raised."""
    parts = []
    pages = fitting_parts(shown_columns(table), _width_under_a_broken_heading, _PAGE_CHARACTERS)
    for label, *part in pages:
        head = " & ".join(["", *map(_heading, part)]) + r" \\"
        rows = [
            " & ".join([_escaped(term), *map(_at_the_point, cells)]) + r" \\"
            for term, *cells in zip(label.cells, *(sample.cells for sample in part), strict=True)
        ]
        if summary_rows := table.attrs.get("summary_rows"):
            rows.insert(-summary_rows, r"\midrule")
        alignment = "@{}" + _alignment(label) + "r@{}l" * len(part) + "@{}"
        parts.append(r"\noindent" + _ruled(kind, alignment, head, rows))
    return parts


def _width_under_a_broken_heading(column: Column) -> int:
    if column.is_label:
        return _width(column)
    words = (min(len(word), _WRAPPED_CHARACTERS) for word in column.heading.split())
    return max([_HEADING_CHARACTERS, *words, *map(len, column.cells)])


def _heading(column: Column) -> str:
    """Over both halves of a column of numbers, and in several lines if it is long."""
    wrapped = textwrap.wrap(column.heading, _width_under_a_broken_heading(column))
    lines = r" \\ ".join(map(_escaped, wrapped))
    return rf"\multicolumn{{2}}{{c}}{{\begin{{tabular}}[b]{{@{{}}c@{{}}}}{lines}\end{{tabular}}}}"


def _at_the_point(cell: str) -> str:
    """A number as two cells, which meet at its decimal point."""
    match = re.fullmatch(r"(\(?−?\d+)(\.\d+\)?)(?:e(.\d+))?(\**)", cell)
    if match is None:
        return rf"\multicolumn{{2}}{{c}}{{{_escaped(cell)}}}"
    whole, fraction, exponent, stars = match.groups()
    if exponent:
        fraction += rf"$\cdot 10^{{{int(exponent.replace('−', '-'))}}}$"
    if stars:
        fraction += f"$^{{{stars}}}$"
    return f"{_escaped(whole)}&{fraction}"


def _ruled(kind: str, alignment: str, head: str, rows: list[str]) -> str:
    rule = r"\midrule\endhead" if kind == "longtable" else r"\midrule"
    lines = [rf"\begin{{{kind}}}{{{alignment}}}", r"\toprule", head, rule, *rows, r"\bottomrule"]
    # booktabs would take a bracket that opens the next line for the rule's own option
    lines = [f"{{}}{line}" if line.startswith("(") else line for line in lines]
    return "\n".join([*lines, rf"\end{{{kind}}}", ""])


def _escaped(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", text).split())
    return "".join(
        "{-}" if before == character == "-" else _spelling(character)  # -- would become a dash
        for before, character in itertools.pairwise(f" {text}")
    )


def _spelling(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if not character.isprintable():
        return " "
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if character.isascii():
        return character
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return rf"{{{_IF_UNICODE}{character}\else[U+{ord(character):04X}]\fi}}"
