"""Lin et al.: key-phrase grammars."""

from tables.lab import Lab
from tables.page import own_table


def lin(lab: Lab) -> str:
    """Telephone numbers and 85 names on AN4, under a trigram, a grammar and its weights."""
    return own_table(lab.run("an4"))


TABLES = [lin]
