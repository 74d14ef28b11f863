"""Tables in LaTeX: they keep every number, and fit an article's page."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from dynfolio.reporting.render.table import Entry, Panel, ResultTable, latex, markdown

HOSTILE = r"=1+1 <b>'$x_1 & 5% {\input|#~^})[" + '"q" \xe9\u4e2d ' + "W" * 70
FORMULA = r"$\sum_i x_i^2 < \gamma$"


def table_of(n_names, n_numbers, n_rows, name="SGBM-LT", **keys):
    values = iter(range(100_000, 1_000_000))
    rows = [
        [
            *[name] * n_names,
            *(Entry(-next(values), 0, mark="\N{DAGGER}3", error=1) for _ in range(n_numbers)),
        ]
        for _ in range(n_rows)
    ]
    panels = [Panel(name, rows[: n_rows // 2]), Panel("", rows[n_rows // 2 :])]
    return ResultTable(name, [name] * (n_names + n_numbers), panels, [name] * 9, **keys)


TABLES = {
    "small": table_of(1, 2, 4),
    "wide": table_of(2, 17, 6),
    "long": table_of(2, 3, 150),
    "many_names": table_of(9, 4, 4, "goal with target 115"),
    "hostile": table_of(2, 3, 4, HOSTILE),
    "formulas": table_of(1, 6, 4, f"{FORMULA} for $5", formulas=[FORMULA]),
    "words": table_of(3, 0, 4, "A claim of some length, which has to be wrapped. " * 3),
    "empty": table_of(1, 1, 0),
}


@pytest.mark.parametrize("name", ["small", "wide", "long"])
def test_each_number_is_there_once_in_both_forms(tmp_path, name):
    table = TABLES[name]
    numbers = [
        -cell.value for column in table.columns[table.numeric.index(True) :] for cell in column
    ]
    for ending in ("tex", "tabular.tex"):
        table.save(tmp_path / f"t.{ending}")
        text = (tmp_path / f"t.{ending}").read_text()
        assert np.array_equal(sorted(map(int, re.findall(r"\$-\$(\d{6})", text))), sorted(numbers))
        assert text.count("(1)") == len(numbers) and "scriptsize" not in text
        assert text.count(r"\label{tab:t}") == ("caption" in text) == (ending == "tex")


def test_only_a_declared_formula_is_mathematics():
    assert rf"{FORMULA} for \$5" in latex(TABLES["formulas"])
    assert r"$\sum_i x_i^2 \lt  \gamma$ for \$5" in markdown(TABLES["formulas"])
    assert r"\sum" not in latex(table_of(1, 1, 2, FORMULA))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("size", [10, 11, 12])
def test_they_compile_in_an_article_with_nothing_overfull(tmp_path, size):
    files = [f"{name}.{ending}" for ending in ("tabular.tex", "tex") for name in TABLES]
    for file in files:
        TABLES[file.partition(".")[0]].save(tmp_path / file)
    body = "\n\n".join(rf"\input{{{file}}}" for file in files)
    preamble = rf"\documentclass[{size}pt]{{article}}\usepackage{{booktabs}}\begin{{document}}"
    (tmp_path / "paper.tex").write_text(preamble + body + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
    assert re.findall(r"Overfull.*|Float too large.*", done.stdout) == []
