"""Tree searches that start calls in order of time. They leave the yard out."""
