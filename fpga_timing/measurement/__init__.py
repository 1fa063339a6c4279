"""Any timer is measured here on any events, and all that judge a timer call this package."""
