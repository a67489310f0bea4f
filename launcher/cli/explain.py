"""`nfp-emulate explain`."""


def explain() -> None:
    raise NotImplementedError
