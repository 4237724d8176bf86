"""The versions that files and users see."""

__version__ = "0.1.0"

INSTANCE_FORMAT = 1
RESULT_FORMAT = 1
