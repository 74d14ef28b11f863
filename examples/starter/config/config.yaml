# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# A small study to start from. Run it with `dynfolio run`, or with `snakemake --cores 2`.
# dynfolio's docs/keys.md lists every key.
format_version: 4
title: My study

model: paper # or a model file, such as examples/five-assets.yaml
runs: 10
seed: 0
n_paths: 16384

own_methods: # each is a file, and the name of a function or a class in it
  mine: {entry: "methods/mine.py:solve", knows_model: false} # it learns from paths alone

experiments:
  my_sweep: # the product of its lists
    gamma: [5, 10]
    horizon: [10, 20]
    methods: [bgss, sgbm-lt, sgbm-tilt, myopic, mine] # the benchmark method is always added
    settings: {mine: {bins: [4, 8]}} # the function's keyword arguments, which can be swept too

build: [my_sweep]
