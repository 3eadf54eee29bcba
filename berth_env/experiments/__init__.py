"""Playing, comparing and storing episodes."""
