"""The command line, a thin file a command. Each imports its work late, to start fast."""

import time

# The time limit counts from here.
STARTED = time.monotonic()
