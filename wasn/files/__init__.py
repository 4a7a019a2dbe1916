"""Reading sites and tables; saving and exporting deployments."""
