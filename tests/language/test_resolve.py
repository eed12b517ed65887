"""Names, scopes and ranks are settled before any data is read."""

import numpy as np
import pytest

import symopt


@pytest.mark.parametrize(
    ("statement", "phrase"),
    [
        ("minimize sum(y)", "`y` is not declared"),
        ("minimize summ(x)", "did you mean `sum`"),
        ("minimize dot(x)", "does not take 1 argument"),
        ("minimize x[1, 2]", "takes 1 index, not 2"),
        ("minimize z\nvar z", "used before its declaration"),
        ("let x = 1", "already declared"),
        ("minimize sum(x[i] for i in 1..n) + i", "`i` is not declared"),
    ],
)
def test_a_mistake_is_found_while_a_param_still_has_no_value(statement, phrase):
    with pytest.raises(symopt.ModelError, match=phrase):
        symopt.parse(f"param n\nvar x[n]\n{statement}")


def test_names_that_share_a_bound_each_resolve_it():
    model = symopt.parse("param i = 7\nvar x[i in 1..2], y >= i").compile()
    assert list(model.lower) == [1, 2, 7]


def test_an_index_hides_a_declaration_and_a_declaration_a_constant():
    model = symopt.parse("param a = e\nparam e = 5\nvar x\nminimize a*e*sum(x*e for e in 1..2)").compile()
    assert model.objective(np.ones(1)) == pytest.approx(15 * np.e)


def test_what_is_never_evaluated_may_call_anything():
    text = "param a = nothing\nvar x[2]\nminimize if a > 0 then sum(x) else unheard(x[1, 1])"
    assert symopt.parse(text, {"a": 1}).compile().objective(np.ones(2)) == 2
    with pytest.raises(symopt.ModelError, match="no function `unheard`"):
        symopt.parse(text, {"a": 0})
