"""Playing an episode: by period, by turn, and many at once."""
