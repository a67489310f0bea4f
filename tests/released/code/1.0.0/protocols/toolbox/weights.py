from . import BASE

WEIGHT = BASE + 1
