"""`python -m nfp_emulate` is the `nfp-emulate` command."""

from nfp_emulate.launcher.cli.app import main

if __name__ == "__main__":
    main()
