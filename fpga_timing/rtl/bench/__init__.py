"""The Python half of the test bench is here: its streams, its model and its trials."""
