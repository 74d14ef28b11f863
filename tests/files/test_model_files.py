import pytest
from markets import CRASHES, PAPER, TWO_STATES

from dynfolio import InputError, load_model, save_model

TYPED = """\
periods_per_year: 4
risk_free_rate: 0.06
assets: [stocks]
states: [log_dividend_yield]
return_intercept: [0.227]
return_slope: [[0.060]]
state_intercept: [-0.155]
state_slope: [[0.958]]
covariance: [[0.006, -0.0051], [-0.0051, 0.0049]]
"""
ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    "content",
    [
        TYPED.encode("utf-8-sig"),
        TYPED.encode("utf-16"),
        TYPED.encode("utf-16-le"),
        TYPED.replace("\n", "\r\n"),
        f"# caf\xe9\n{TYPED}".encode("cp1252"),
        TYPED.replace("0.006,", "6e-3,"),
        TYPED.replace("0.227", '"0.227"'),
        TYPED.replace("rate: 0.06", "rate: 6%"),
        TYPED.replace("[[0.060]]", "0.06").replace("[stocks]", "stocks"),
        TYPED.replace("-0.155", "\N{MINUS SIGN}0.155"),
    ],
)
def test_the_ways_people_type_and_save_a_model(saved, content):
    assert load_model(saved(content)) == PAPER


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TYPED + "risk_free_rate: 0.05\n", "duplicate key 'risk_free_rate' on line 10"),
        (TYPED.replace("rate: 0.06", "rate: 6"), "did you mean 0.06"),
        (TYPED.replace("covariance", "covarience"), "did you mean 'covariance'"),
        (TYPED.replace("0.227", ".nan"), r"return_intercept\[0\]: must be a finite number"),
        (TYPED.replace("0.227", "0,227"), "return_intercept has shape"),
        (TYPED.replace("0.0049", "0.001"), "not positive definite"),
        (TYPED.replace("[-0.0051,", "[-0.005,"), "not symmetric"),
        (TYPED.replace("state_slope: [[0.958]]\n", ""), "state_slope: is missing"),
        (TYPED + "format_version: 99\nnew_key: 1\n", "format_version 99.*upgrade"),
        ("assets: [stocks\n", "not valid YAML"),
        ("", "is empty"),
        (ALIASES, "limit of 200000 values"),
        ("a: " + "[" * 5000, "nested deeper"),
        ("#" * 2**21, "larger than the limit"),
    ],
    ids=range(14),
)
def test_faults_name_the_file_and_the_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause) as fault:
        load_model(saved(content, "mine.yaml"))
    assert "mine.yaml" in str(fault.value) and "\n" not in str(fault.value)


@pytest.mark.parametrize("model", [CRASHES, TWO_STATES])
def test_a_saved_model_comes_back(tmp_path, model):
    save_model(model, tmp_path / "model.yaml")
    assert load_model(tmp_path / "model.yaml") == model
