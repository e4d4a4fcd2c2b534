# Table 2 of Ng et al. on text alone. data= is a folder of dialogues and pages; see docs/language-models.md.
name: mandarin
language: zh
module: kws.recipes.mandarin
runner: kws.recipes.mandarin
options:
  clusters: 10  # of topics, at most
  keep: 0.6  # the share of the retrieved words that the perplexity filter keeps
  written: [cmrc2018]  # the values of the pool's `source` that are not dialogue; only for checking the filter
