"""Makes the weights of the heart's model, from simulated scenes and from users' recordings."""
