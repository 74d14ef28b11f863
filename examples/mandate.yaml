# yaml-language-server: $schema=../workflow/schemas/mandate.schema.json
# One investor's problem, with made-up numbers. Any flag overrides the key of its name:
#
#     dynfolio solve examples/mandate.yaml
#     dynfolio solve examples/mandate.yaml --gamma 8 --report advice.html
format_version: 1
title: A small pension fund

model: five-assets.yaml # beside this file; or `data:` or `assumptions:`, as in a study file
gamma: 5 # relative risk aversion
horizon: 12 # in the model's periods, which are quarters

constraints:
  fully_invested: true # hold no cash
  upper: {small stocks: 15%} # a bound on one asset; none may be sold short
  groups: # names for the limits to use
    stocks: [large stocks, small stocks, foreign stocks]
  limits: # each holds after the trades of every date
    - 30% <= stocks <= 50%
    - foreign stocks <= 30% of stocks
    - government bonds >= corporate bonds

# Without these two keys, trading is free.
costs: 0.2% # of the amount traded: one rate, or one for each asset by name
holdings: # shares of wealth today; the rest is cash
  large stocks: 45%
  foreign stocks: 15%
  government bonds: 35%

# For an investor who also spends, which a back-test does not serve:
# discount: 0.96 # a factor per year
# bequest: 80 # final wealth counts as this many periods of spending
