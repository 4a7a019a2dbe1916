"""`python -m wasn` is the `wasn` command."""

from wasn.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
