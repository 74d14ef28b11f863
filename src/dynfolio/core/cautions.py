"""Cautions that know their kind, so that a page can put them in other words.

Any other caution is a plain string, which is shown as it is.
"""

import re
from enum import Enum
from string import Formatter


class Caution(str):
    """A sentence, with its kind and the facts that it states, as it writes them."""

    kind: "CautionKind"
    facts: dict[str, str]


class CautionKind(Enum):
    """Each is its sentence, whose words up to the first comma identify it in a stored model."""

    WEAK_PREDICTABILITY = (
        "predictability is weak: no slope is more than {t_ratio:.2f} standard errors from zero, so "
        "the gain from timing may be chance"
    )
    OVERSTATED_SLOPES = (
        "shrinking would matter: the data support only about {kept:.0%} of the return slopes' "
        "size, so this model overstates the gain from timing; fit with --shrink to allow for it"
    )
    LOOK_AHEAD = (
        "the predictors explain {r_squared:.0%} of {asset}, far more than markets allow: check "
        "that each row holds only what was known at its period's end"
    )
    BIAS = (
        "{state} is persistent ({persistence:.3f}), so over {periods} periods the small-sample "
        "bias of the least-squares slope of {asset}, {slope:.4g}, is about {bias:+.2g}; it is not "
        "removed without --debias"
    )
    BIAS_LEFT = "the small-sample bias is not removed, since its formula needs stationary states"
    SOME_BIAS_LEFT = (
        "only {removed:.0%} of the small-sample bias is removed, since more would make the states "
        "explosive"
    )
    EXPLOSIVE = (
        "the fitted state is explosive (persistence {persistence:.4f}): it has no long-run mean, "
        "and long horizons extrapolate a trend"
    )
    RUIN = (
        "with borrowing or short sales one period can wipe out all wealth, so strictly no such "
        "policy has finite utility; scores count any worse period as leaving {floor:.0%} of it"
    )
    BEATEN = "{rival} beats this policy by {lead_bp:.1f} bp, so it is not the optimum: try {remedy}"
    OTHER_PATHS = (
        "{paths} disagree with the model: {how}. cer, cer_exact, cer_out_of_sample and any bound, "
        "rivals or outlook come from the model. {instead}"
    )

    def __call__(self, **facts: object) -> Caution:
        fields = Formatter().parse(self.value)
        written = {name: format(facts[name], form or "") for _, name, form, _ in fields if name}
        return self._caution(self.value.format(**facts), written)

    @classmethod
    def restored(cls, sentence: str) -> str:
        """A sentence that a file has kept, with its kind again if it had one."""
        if isinstance(sentence, Caution):
            return sentence
        for kind in cls:
            fields = Formatter().parse(kind.value.partition(",")[0] + ",")
            parts = [
                re.escape(words) + f"(?P<{name}>.+)" * bool(name) for words, name, *_ in fields
            ]
            if found := re.match("".join(parts), sentence):
                return kind._caution(sentence, found.groupdict())
        return sentence

    def _caution(self, sentence: str, facts: dict[str, str]) -> Caution:
        caution = Caution(sentence)
        caution.kind = self
        caution.facts = facts
        return caution
