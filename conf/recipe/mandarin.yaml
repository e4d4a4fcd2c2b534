# Table 2 of Ng et al. on text alone. data= is a folder of dialogues and pages; see docs/language-models.md.
name: mandarin
language: zh
module: kws.recipes.mandarin
runner: kws.recipes.mandarin
options:
  topics: 40  # labels that are far fewer are split into about so many, by clustering
  clusters: 10  # into which the topics are merged, at most
  keep: 0.6  # the share of the retrieved words that the perplexity filter keeps
  written: [cmrc2018]  # the values of the pool's `source` that are not dialogue; only for checking the filter
  own: [kdconv]  # and those of the dialogues' own corpus; a second row does without their pages
