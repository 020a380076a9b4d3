"""The same as `dmss search`."""

from dmss.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main("search"))
