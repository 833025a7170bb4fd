"""mortdb erase."""

from typer import Typer

app = Typer()
