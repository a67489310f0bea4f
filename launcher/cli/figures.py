"""`nfp-emulate figures`."""


def figures() -> None:
    raise NotImplementedError
