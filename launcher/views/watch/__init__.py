"""A running network in a browser, to be broken by hand. It draws with the report's scripts."""
