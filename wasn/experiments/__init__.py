"""Many runs at once: sweeps, the workers that run them, and the keys that they are stored under."""
