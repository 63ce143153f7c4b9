"""Maxima and profiles of any problem. Nothing here knows of life tests.

`problem.py` says what a problem is. `maximum.py` finds its maximum with the searches of `climbing.py` and `newton.py`,
and `profile.py` finds its profile intervals.
"""
