"""One module for each group of parsers. `Target`, in fuzz/__init__.py, says what each holds."""
