"""What earlier releases stored, translated into today's terms.

multiherd writes only today's format, and the code that reads files knows only that one. Whoever
moves a stored class, or renames or drops one of its fields, adds a line to a table here. A new
field needs no line, only a default. tests/formats keeps samples of every format.

One piece lives elsewhere, because the writer of folders is in a layer below this one:
`multiherd._files` recognises the results in a folder that has no record of its files.
"""

from typing import Any

# A class is stored under its public name: that of the nearest package above it that lists it in
# `__all__`. This table leads from a name in old files to today's.
MOVED_CLASSES: dict[str, str] = {}

# By a class's name today: the field that now holds each old one, or None if it has been dropped.
CHANGED_FIELDS: dict[str, dict[str, str | None]] = {}


def stored_object(name: str, fields: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Today's public name and fields of an object that was stored with these."""
    name = MOVED_CLASSES.get(name, name)
    changes = CHANGED_FIELDS.get(name, {})
    renamed = {changes.get(key, key): value for key, value in fields.items()}
    return name, {key: value for key, value in renamed.items() if key is not None}
