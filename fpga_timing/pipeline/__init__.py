"""Named stages and the run folder: the only part that knows their order."""
