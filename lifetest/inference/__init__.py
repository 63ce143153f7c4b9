"""Fits, intervals, posteriors, losses and prediction, and the batched engine under them."""
