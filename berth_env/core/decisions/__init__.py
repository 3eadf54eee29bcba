"""What policies see and what they answer: observations, actions, turns and their features."""
