"""What a network is and what it costs. Equations and lines are numbered as in the paper."""
