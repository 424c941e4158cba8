"""`python -m afjax` is the `afjax` command."""

from afjax.cli.main import main

main()
