"""From a list of calls to a config that generates weeks like them."""
