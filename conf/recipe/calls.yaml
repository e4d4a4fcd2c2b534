# Earnings calls from Earnings-22, from data=DIR. There is only a test split.
name: calls
language: en
module: kws.recipes.english
options:
  speech: calls
  channel: clean  # or telephone
