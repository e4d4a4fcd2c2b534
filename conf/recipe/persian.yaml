# Multi-CAST's Persian retellings, from data=DIR.
name: persian
language: fa-Latn
module: kws.recipes.persian
options:
  channel: clean  # or telephone
