"""queries.py INDEX WORDS LIMIT prints each word's processor time and scores. With 0, it runs under any release."""

import json
import sys
import time
from pathlib import Path

import kws

WARM_UP = 10  # of the words, which are not timed

index, words, limit = kws.open_index(sys.argv[1]), Path(sys.argv[2]).read_text("utf-8").split(), int(sys.argv[3])
timed = []
for word in words:
    began = time.process_time()
    hits = index.search(word, limit=limit) if limit else index.search(word)
    timed.append({"seconds": time.process_time() - began, "scores": sorted((hit.score for hit in hits), reverse=True)})
print(json.dumps(timed[WARM_UP:]))
