"""`python -m lifetest`."""

import sys

from lifetest.cli import main

status = main()
# If Ctrl-C came while a library ran generated code, CPython ends `-m` by the signal and not with the status,
# although it was handled. Running any other text clears that mark.
exec("")
sys.exit(status)
