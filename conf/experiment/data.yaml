# @package _global_
# Only build the recipe's corpus, and print its folder.
#   kws run recipe=telephone experiment=data
recipe:
  runner: kws.experiment.data
