"""From people's own lists of sites, NFPs and links to plain rows of a topology."""
