"""Draws as ArviZ holds them: its two versions, pointwise likelihoods, and files."""
