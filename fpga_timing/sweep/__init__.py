"""The sweep searches for the best core for a budget. Only its last step, a full run, looks at test events."""
