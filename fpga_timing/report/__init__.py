"""What a run found is shown here, on the terminal, in a notebook and in a browser."""
