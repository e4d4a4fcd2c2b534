# Read books from LibriSpeech's test-other, from data=DIR. There is only a test split.
name: english
language: en
module: kws.recipes.english
options:
  speech: books
  channel: clean  # or telephone
