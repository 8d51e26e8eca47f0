"""`python -m critdelay`."""

from critdelay.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
