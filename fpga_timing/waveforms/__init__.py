"""This package holds events in memory, reads and writes their files, and simulates them."""
