"""The confidence intervals of a batch of fits.

`direct.py` has those that need no resampling: the profile, Wald and log intervals. `bootstrap.py` and `calibrated.py`
have the others, and `reported.py` adds the warnings that one fit's intervals deserve.
"""

BOOTSTRAPS = ("bootstrap_p", "bootstrap_t")
RESAMPLED = (*BOOTSTRAPS, "calibrated")
INTERVALS = ("profile", "wald", "log", *RESAMPLED)
