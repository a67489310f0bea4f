"""`nfp-emulate report`."""


def report() -> None:
    raise NotImplementedError
