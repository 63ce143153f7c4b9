"""Where release 0.1 kept `lifetest.planning`. Each of its modules can still be imported from here."""

import sys

from lifetest.planning import criteria, expected, optimal, orders, search, size

for _module in (criteria, expected, optimal, orders, search, size):
    sys.modules[_module.__name__.replace("lifetest.planning", __name__)] = _module
