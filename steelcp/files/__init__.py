"""How files are read and written. Nothing here knows a problem."""
