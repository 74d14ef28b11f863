"""The arguments of `plan` that a household's file may give, with their defaults.

It imports nothing, since the command's help states them.
"""

DEFAULTS: dict[str, float | None] = {
    "gamma": 5.0,
    "discount": 0.97,
    "eis": None,
    "bequest": 0.0,
    "constraints": None,
    "seed": 0,
    "inflation": None,
    "initial_state": None,
}
