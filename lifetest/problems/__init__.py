"""How a family, a sample and priors become a problem for the engine.

`life_test.py` puts a problem together from its `parameters.py`, its `terms/` and its `boundaries/`. The `guides/` know
where to start a search for each kind of family, and the `targets/` are what is estimated.
"""
