"""The paper's Figs. 17 to 23, and three that it lacks, each drawn from a sweep."""
