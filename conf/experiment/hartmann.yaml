# @package _global_
# Tables 1 to 4 and Figures 1 and 2 of Hartmann et al.: lattice posteriors alone, averaged, under the plain threshold.
#   kws run -m recipe=czech,dutch experiment=hartmann
defaults:
  - override /units: all

tune:
  keywords: 0  # nothing here is learned
search:
  combination: average
  evaluation: true

hydra:
  sweeper:
    params:
      search.systems: >-
        [word],[morph],[3gram-wi],[5gram-wi],[7gram-wi],[3gram-cw],[5gram-cw],[7gram-cw],
        [unigram-wi],[unigram-cw],[bpe-wi],[bpe-cw],[character],[merged],
        [word,morph],[word,3gram-wi],[word,5gram-wi],[word,7gram-wi],[word,3gram-cw],[word,5gram-cw],[word,7gram-cw],
        [word,morph,3gram-wi],[word,morph,5gram-wi],[word,morph,7gram-wi],
        [word,morph,3gram-cw],[word,morph,5gram-cw],[word,morph,7gram-cw],
        [3gram-wi,3gram-cw],[5gram-wi,5gram-cw],[7gram-wi,7gram-cw],
        [morph,3gram-wi],[morph,3gram-wi,word,5gram-wi],[morph,3gram-wi,word,5gram-wi,3gram-cw],
        [morph,3gram-wi,word,5gram-wi,3gram-cw,7gram-wi],[morph,3gram-wi,word,5gram-wi,3gram-cw,7gram-wi,5gram-cw],
        [morph,3gram-wi,word,5gram-wi,3gram-cw,7gram-wi,5gram-cw,7gram-cw]
