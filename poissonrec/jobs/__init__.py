"""Work on files: one at a time, in batches, and on a cluster."""
