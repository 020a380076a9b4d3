"""The same as `dmss train`."""

from dmss.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main("train"))
