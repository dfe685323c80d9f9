"""Reading tables of runs as people really save them."""
