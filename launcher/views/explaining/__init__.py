"""Why a node stands as it does, from the log alone."""
