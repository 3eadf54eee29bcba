"""Many episodes: what to play, where to play it, and how results are kept and compared."""
