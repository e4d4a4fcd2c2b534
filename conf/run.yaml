# What `kws run` changes: all of config.yaml, and a recipe.
defaults:
  - config
  - recipe: ???
  - _self_
  - experiment: null

whisper:
  beside: false  # the papers' methods are measured on the trained network alone

hydra:
  run:
    dir: ${out}/runs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: ${out}/sweeps/${now:%Y-%m-%d_%H-%M-%S_%f}
  job:
    name: kws
  job_logging:
    handlers:
      console:
        stream: ext://sys.stderr
    formatters:
      simple:
        format: "%(message)s"
    root:
      level: WARNING
    loggers:
      kws:
        level: INFO
  hydra_logging:
    handlers:
      console:
        stream: ext://sys.stderr
  help:
    app_name: kws run
    template: |
      Usage: kws run [-m] recipe=NAME [KEY=VALUE]...

        Go from a corpus to a table of results. With -m, sweep over values with commas between them:
        kws run -m recipe=czech search.combination=learned,average

      Keys, beside those that `kws settings` lists:
        data=DIR      The corpus, for recipes that fetch nothing.
        out=DIR       For cached stages and results.  [default: exp]
        decoder=DIR   Keep this decoder's network, and train none.
        text=[FILE]   Outside text for the language models.
        untranscribed=[AUDIO]  Recordings without transcripts to learn from.
        untrained=true  Train nothing: index as `kws index` does.
        fast=true     The network alone, as `kws index --fast`.
        rankers=FILE  If untrained, rankers from scripts/fit-ranker.

      Groups, chosen as GROUP=OPTION:
      $APP_CONFIG_GROUPS
      Hydra's own options: kws run --hydra-help
  callbacks:
    summary:
      _target_: kws.experiment.summary.Summary
