"""`python -m dynfolio` is the `dynfolio` command."""

from dynfolio.cli.app import start

start()
