"""Runs the `triax` command as `python -m triax_services.cli`."""

from triax_services.cli.main import main

main()
