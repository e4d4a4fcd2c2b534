# What `--set` changes. Each key's default and meaning stand in its dataclass; see kws/config.py.
defaults:
  - schema
  - model: w2v-bert
  - units: default
  - _self_
  - burst: null
