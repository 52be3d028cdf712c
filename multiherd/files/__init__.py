"""Files that are never half written or replaced unasked, even by commands that run side by side."""
