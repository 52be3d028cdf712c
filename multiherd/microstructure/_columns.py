"""How messages tell a user to name a column."""

from multiherd._flags import option


def column_option(name: str) -> str:
    return option("columns", {name: "..."}, flag="column")
