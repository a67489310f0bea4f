"""From the file under `[buildings]` to the `[[building]]` rows that it stands for.

reading.py    the features of each format
shapes.py     their outlines on the topology's map, mended where they are broken
heights.py    their heights, given or assumed
importing.py  the rows, and the notes on them
"""
