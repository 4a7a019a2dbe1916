"""Saving deployments, and writing any file wholly or not at all."""
