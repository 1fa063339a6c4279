"""The frozen network: integers, their formats, their file and their exact evaluation."""
