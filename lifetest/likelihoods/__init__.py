"""Families, and the log-density and spacings of a sample under one."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach(__name__, ["families"])  # for lifetest.families
