"""Families, and the log-density and spacings of a sample under one."""
