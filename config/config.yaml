# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# Section 5 of Cong and Oosterlee (2017), with sgbm-tilt beside the paper's methods.
# docs/keys.md lists every key. An experiment is the product of its lists.
format_version: 1
title: Cong and Oosterlee (2017), rebuilt

model: paper
runs: 10 # `make paper` does the paper's 100, and reuses these
seed: 0
n_paths: 16384

experiments:
  table1:
    title: "Table 1: the COS benchmark"
    description: >-
      Every loss below is measured from COS, so COS is checked first, against a quadrature
      solver that shares none of its machinery. The paper checks it against published values
      that were not available to us.
    exhibit: allocation
    gamma: [5, 10, 15, 20]
    horizon: [10, 20, 30, 40]
    methods: quadrature

  figure1:
    title: "Figure 1: buy and hold"
    description: >-
      One decision, held to the horizon. The summed return grows skewed and fat-tailed, which
      shows each Taylor expansion's error by itself.
    exhibit: allocation
    strategy: buy-and-hold
    gamma: [5, 15]
    horizon: [1, 5, 10, 15, 20]
    methods: &five [bgss, vbb, sgbm, sgbm-lt, sgbm-tilt]

  table2:
    title: "Table 2: the main comparison"
    description: >-
      The investor rebalances every quarter. In sample, a policy is scored on the paths that it
      was fitted to, which rewards fitting their noise; the exact score does not.
    gamma: [5, 10, 15, 20]
    horizon: [10, 20, 30, 40]
    methods: *five

  table3:
    title: "Table 3: weight iteration against value iteration"
    description: >-
      Weight iteration carries back what each path goes on to earn. Value function iteration
      (VFI) carries back its regression on the state.
    gamma: [5, 10, 15, 20]
    horizon: [10, 20, 30, 40]
    methods: [sgbm, sgbm-vfi, sgbm-lt, sgbm-lt-vfi]

  figure2:
    title: "Figure 2: the initial state"
    description: The average weight at each date, from the three quartiles of the dividend yield.
    exhibit: dates
    gamma: 10
    horizon: 20
    initial_state: [q25, mean, q75]
    methods: &seven [bgss, vbb, sgbm, sgbm-lt, sgbm-vfi, sgbm-lt-vfi, sgbm-tilt]

  table4:
    title: "Table 4: more volatile markets"
    description: The multiplier M scales every shock.
    gamma: 10
    horizon: [10, 20]
    multiplier: [1, 2, 3, 4]
    methods: *five

  table4_check:
    title: "Table 4's check: SGBM-LT on more paths"
    description: The one result that the paper's text gives is 7.71 %, with standard error 0.02.
    gamma: 10
    horizon: 20
    multiplier: 4
    n_paths: [16384, 262144]
    methods: sgbm-lt

  table5:
    title: "Table 5: where the loss comes from"
    description: >-
      Regression noise costs in proportion to one over the number of paths. What remains is the
      error of the Taylor expansion and of the basis.
    exhibit: errors
    gamma: 10
    horizon: 20
    n_paths: [1024, 4096, 16384, 65536]
    methods: *seven

build: [table1, figure1, table2, table3, figure2, table4, table4_check, table5]
