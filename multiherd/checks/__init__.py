"""What a panel's dates and returns show to be wrong, whether they come from a file or from a table.

Each check returns its warnings and changes nothing. docs/reference/reading.md describes them.
"""
