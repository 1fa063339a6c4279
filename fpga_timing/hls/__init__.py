"""The hls4ml project is written, simulated, estimated and built here."""
