"""The same as `dmss predict`."""

from dmss.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main("predict"))
