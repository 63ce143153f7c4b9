"""Posteriors: samplers, losses, checks and storage."""
