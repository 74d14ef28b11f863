# yaml-language-server: $schema=../workflow/schemas/study.schema.json
# When to retire. Run it with: dynfolio run --configfile examples/retirement-study.yaml
format_version: 3
title: When to retire

households:
  retire:
    title: Retiring at 62, 65 or 68
    household: household.yaml # beside this file
    retirement_age: [62, 65, 68] # a list here takes the place of the household's own value
