"""Playing a trained agent. Only a stable-baselines3 zip needs torch."""
