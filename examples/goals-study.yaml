# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# The cases of Das, Ostrov, Radhakrishnan and Srivastav (2019), on goals-based wealth management.
#   dynfolio run --configfile examples/goals-study.yaml
title: Reaching a goal from a menu of portfolios
model: frontier-portfolios.yaml
constraints:
  menu:
    p01: {p01: 100%}
    p02: {p02: 100%}
    p03: {p03: 100%}
    p04: {p04: 100%}
    p05: {p05: 100%}
    p06: {p06: 100%}
    p07: {p07: 100%}
    p08: {p08: 100%}
    p09: {p09: 100%}
    p10: {p10: 100%}
    p11: {p11: 100%}
    p12: {p12: 100%}
    p13: {p13: 100%}
    p14: {p14: 100%}
    p15: {p15: 100%}
runs: 1
n_paths: 2  # with no states, the method needs none

experiments:
  double:
    title: 200 in ten years, with money paid in or taken out
    description: They find 66.9 % with no flow, then 73.0 and 94.4 %, and then 60.9, 38.7 and 18.2 %.
    wealth: 100
    horizon: 10
    goal: 200
    flows:
      - [{per_year: 0, from_year: 1}]
      - [{per_year: 1, from_year: 1}]
      - [{per_year: 5, from_year: 1}]
      - [{per_year: -1, from_year: 1}]
      - [{per_year: -5, from_year: 1}]
      - [{per_year: -10, from_year: 1}]
    methods: [sgbm-grid, constant-mix]
  retire:
    title: Saving for 15 years, and then drawing for 14
    description: With savings of 0, 15 and 30 a year, they find 12.8, 58.6 and 93.8 %.
    wealth: 100
    horizon: 30
    goal: 121.4
    flows:
      - [{per_year: -80.2353, from_year: 16, growth: 3%}]
      - [{per_year: 15.45, from_year: 1, until_year: 16, growth: 3%},
         {per_year: -80.2353, from_year: 16, growth: 3%}]
      - [{per_year: 30.9, from_year: 1, until_year: 16, growth: 3%},
         {per_year: -80.2353, from_year: 16, growth: 3%}]
    methods: [sgbm-grid, constant-mix]
