"""What `berth bench` measures of the baselines."""
