"""`python -m dmss`, which is also how torchrun starts it."""

from dmss.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
