"""Gandhe et al.: outside text."""

from tables.lab import QUICK, Lab
from tables.page import own_table


def gandhe(lab: Lab) -> str:
    """Word error and ATWV on `czech` as the outside text grows, and with the paper's filters."""
    return own_table(lab.run("czech", "experiment=gandhe", *QUICK))


TABLES = [gandhe]
