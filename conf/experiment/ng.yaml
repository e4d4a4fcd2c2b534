# @package _global_
# Table 2 of Ng et al.: the character error under six language models, which draw on a pool of pages.
#   kws run recipe=mandarin-speech experiment=ng data=DIR text=[POOL]
recipe:
  runner: kws.recipes.ng
