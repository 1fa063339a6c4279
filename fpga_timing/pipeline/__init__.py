"""The stages of a run are ordered, stored and resumed here. The science is in the packages that they call."""
