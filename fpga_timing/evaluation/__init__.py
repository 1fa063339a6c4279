"""Every method is measured here, on the same test events, beside the tuned classical ones."""
