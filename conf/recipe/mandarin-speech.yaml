# Read Mandarin from Common Voice, from data=DIR.
name: mandarin-speech
language: zh
module: kws.recipes.mandarin_speech
options:
  channel: clean  # or telephone
