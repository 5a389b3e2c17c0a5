"""Programs that run on the nodes in a rehearsal, with Python's standard library alone."""
