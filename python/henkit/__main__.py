"""`python -m henkit`."""

from henkit.cli import main

main()
