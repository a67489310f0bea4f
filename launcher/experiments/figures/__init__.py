"""The paper's Figs. 17 to 23, and further figures that it lacks, each drawn from a sweep."""
