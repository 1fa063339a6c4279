"""The hls4ml project, its test bench, the vendor's tools and the estimator."""
