"""`plan`: how many NFPs some sites need and where, worked out centrally from the true radio."""
