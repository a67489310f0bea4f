"""Price: the Lagrangian relaxation of "one NFP per SC", as a protocol between neighbours.

trading.py         how NFPs and SCs make links, and trade them for better ones
bidding.py         the search for the optimum, which goes on beside the service
quotes.py          what an SC tells the NFPs about itself
steps.py           an NFP's choice of links, and the steps of a pricing
knapsack.py        the search behind that choice
pricing_first.py   the older form, which edition 1 uses
"""

from nfp_emulate.agents.price import bidding
from nfp_emulate.agents.price.pricing_first import PriceNfp, PriceSc

__all__ = ["PriceNfp", "PriceSc"]

CLASSES = {"nfp": bidding.BiddingNfp, "sc": bidding.BiddingSc}

# These run unless the setting `serve_first` is on. Users' protocols extend them under these names.
OLDER_CLASSES = {"nfp": PriceNfp, "sc": PriceSc}
