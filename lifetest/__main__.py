"""`python -m lifetest`."""

import sys

from lifetest.cli import main

sys.exit(main())
