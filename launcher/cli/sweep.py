"""`nfp-emulate sweep`."""


def sweep() -> None:
    raise NotImplementedError
