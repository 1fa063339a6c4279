"""Events in memory, the files that they come from, and simulators."""
