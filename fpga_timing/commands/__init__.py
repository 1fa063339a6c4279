"""The commands are grouped here by what they work on."""
