"""What `berth bench` measures."""
