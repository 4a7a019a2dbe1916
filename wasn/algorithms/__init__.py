"""Ways to choose a deployment."""
