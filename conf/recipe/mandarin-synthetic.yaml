# The dialogues of recipe=mandarin, spoken by espeak-ng. Add text=[DIR/pool.jsonl] for the pool.
name: mandarin-synthetic
language: zh
module: kws.recipes.espeak
options:
  language: ${recipe.language}
  voice: cmn-latn-pinyin  # the plain cmn voice of some versions reads the tones' digits aloud, in English
  minutes: {train: 45, dev: 6, test: 10}
