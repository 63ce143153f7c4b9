"""Averages of posteriors, which carry the doubt about the family."""
