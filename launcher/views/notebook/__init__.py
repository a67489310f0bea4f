"""What a notebook shows: maps, summaries and the report. Users' text stays text."""
