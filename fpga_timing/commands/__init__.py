"""The commands, by what they work on. Each imports what it needs when it is called, so that --help is quick."""
