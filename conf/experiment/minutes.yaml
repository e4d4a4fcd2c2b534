# @package _global_
# ATWV against the minutes of transcribed speech, as a table and as a curve in results.svg.
#   kws run -m recipe=czech experiment=minutes
hydra:
  sweeper:
    params:
      train.minutes: 10,20,40,null
