"""One run, from starting its engine to writing its folder."""
