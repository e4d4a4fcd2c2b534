"""From a corpus and text to a tuned decoder: the steps that ``kws train`` and ``kws run`` share."""
