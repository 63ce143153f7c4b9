"""The formulas of the built-in families, with a file for each group of relatives."""
