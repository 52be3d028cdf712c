"""The one frame for HTML reports. A study says what its report holds, and needs no template.

A report is one page that needs no other file. Its opening and each of its sections is a list of
blocks: a str is a paragraph, a DataFrame is a table, and there are `Picture`, `Bullets`,
`Warnings`, `Note` and `Subheading`. All text is shown as typed. Numbers in a table are rounded, and
a long table scrolls. Small pictures that follow each other stand side by side.

    page = html_report(
        "Do investors herd?",
        name_of_data(panel),
        opening=["No herding was found.", Picture(plot_daily, WIDE, "CSAD, day by day.")],
        sections={
            "The tests": [tests, Note("t is Newey and West's."), Warnings(warnings)],
            "What was read": what_was_read(panel),
        },
        seed=1,
    )
    save_study(folder, page, {"tests": tests}, format="csv", force=False)

Before it starts work, a command gives `study_files(["tests"], format)` to `Report.writing`.
"""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd.reports._blocks import (
    HALF,
    WIDE,
    Block,
    Bullets,
    Note,
    Picture,
    Subheading,
    Warnings,
)
from multiherd.reports._data import name_of_data, what_was_read
from multiherd.reports._folder import save_study, study_files
from multiherd.reports._page import html_report

__all__: list[str] = []
