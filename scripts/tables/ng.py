"""Ng et al.: retrieved text and topics. Both tables take their pool from ``--data mandarin=DIR``."""

from pathlib import Path

from kws.errors import KwsError
from tables.lab import QUICK, Lab
from tables.page import own_table


def ng(lab: Lab) -> str:
    """Character error of six language models on `mandarin`."""
    if "mandarin" not in lab.data:
        raise KwsError("it needs a pool of pages; give the folder of pool.jsonl as --data mandarin=DIR")
    pool = Path(lab.data["mandarin"], "pool.jsonl")
    return own_table(lab.run("mandarin-speech", "experiment=ng", f"text=['{pool}']", *QUICK))


def ng_text(lab: Lab) -> str:
    """Perplexity of the same six on written dialogues, which have topics."""
    return own_table(lab.run("mandarin"))


TABLES = [ng, ng_text]
