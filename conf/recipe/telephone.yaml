# Asterisk's prompts at 8 kHz, fetched from Debian. There is only a test split.
name: telephone
language: en
module: kws.recipes.english
options:
  speech: prompts
  channel: clean  # or telephone
