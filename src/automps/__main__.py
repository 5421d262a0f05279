"""`python -m automps` is the `automps` command."""

from automps.cli.main import main

main()
