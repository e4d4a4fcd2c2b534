# A Babel language pack, from data=DIR. recipe.language is its code, such as yue, ps, tl, tr or vi.
name: babel
language: ???
module: kws.recipes.babel
options:
  language: ${recipe.language}
  pack: limited  # LimitedLP, or full for FullLP
  sides: null  # the LimitedLP list, if the pack has no sub-train folder
  dev_share: 0.05  # of the training speech, which is held out for tuning
  phones: false  # learn the phones of the pack's lexicon, and not letters
  ecf: null  # NIST's files for the pack's dev part, if you have them
  rttm: null
  kwlist: null
