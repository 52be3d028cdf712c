"""The paper's five figures and its table, beside real prices."""
