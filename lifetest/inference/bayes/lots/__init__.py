"""Posteriors of units in lots."""
