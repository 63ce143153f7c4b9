"""What can be learnt from a sample.

`fit/` finds estimates, `intervals/` their confidence intervals, `bayes/` posteriors, and `averaging/` averages of
those. From any kind of result, `prediction/` gives lives, `forecast/` counts of failures, `stress_strength/` the
chance that a part holds, and `acceleration.py` the ratio of two lives. `results/` has what the results share.
"""
