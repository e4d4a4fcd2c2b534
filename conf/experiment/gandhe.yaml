# @package _global_
# Gandhe et al.: word error and ATWV as the outside text grows, and with the paper's two filters.
#   kws run recipe=czech experiment=gandhe
# The text comes from Debian, unless text=[FILE_OR_FOLDER,...] names your own.
defaults:
  - override /units: word

recipe:
  runner: kws.recipes.gandhe
decode:
  lm_scale: 0.8  # one weight for every row; at the default, dev would choose 0.6 or 1 for each
search:
  burst:
    form: "off"  # so that the rows differ in their text alone
