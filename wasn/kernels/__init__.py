"""Everything compiled: the inner loops of cells, routes and moves, on plain arrays."""
