"""`python -m gpudec` is the `gpudec` command."""

from gpudec.cli.main import main

if __name__ == "__main__":
    main()
