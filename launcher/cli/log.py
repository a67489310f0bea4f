"""`nfp-emulate log`."""


def log() -> None:
    raise NotImplementedError
