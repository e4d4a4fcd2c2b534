# The dialogues of Flight of the Amazon Queen, fetched from Debian. There is only a test split.
name: game
language: en
module: kws.recipes.english
options:
  speech: game
  channel: clean  # or telephone
  most: 40  # of its 73 conversations: 83 of 152 minutes of speech
