"""A run as one self-contained HTML page. The page's own files are in page/."""
