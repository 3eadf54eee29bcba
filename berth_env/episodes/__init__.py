"""One episode: its spaces, its hidden future, its schedule and the checker."""
