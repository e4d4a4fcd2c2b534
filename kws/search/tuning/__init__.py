"""Fitting the search to dev speech, or to a person's verdicts."""
