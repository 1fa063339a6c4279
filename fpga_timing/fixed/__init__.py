"""The frozen network is integers in fixed-point formats. Its file and its exact evaluation are here."""
