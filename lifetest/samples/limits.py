"""The largest inputs that are accepted. docs/data.md states them."""

MAX_ROWS = 2_000_000
MAX_UNITS = 10**12
MAX_FILE_BYTES = 100_000_000
MAX_CELLS = 20_000_000
MAX_XLSX_BYTES = 200_000_000

# The draws of all chains together, and the resamples of one bootstrap.
MAX_DRAWS = 10_000_000
MAX_CHAINS = 1000
MAX_RESAMPLES = 10_000_000

# Each failure of field data takes a row in every sample that runs them again.
MAX_RERUN_FAILURES = 100_000
