"""People's own flights: missions, mobility traces and flight logs, each read into a track."""
