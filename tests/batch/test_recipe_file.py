import pytest

from eegx.batch.recipes import make_recipe

TOO_MUCH = {
    "lists": ("bands = " + "[" * 5000 + "]" * 5000, "16 deep"),
    "a few lists": ("bands = " + "[" * 100 + "]" * 100, "16 deep"),
    "tables": ("bands = " + "{a = " * 5000 + "1" + "}" * 5000, "16 deep"),
    "a dotted key": ("bands" + ".a" * 100_000 + " = 1", "16 deep"),
    "a dotted header": ("[bands" + ' . "a"' * 5000 + "]", "16 deep"),
    "a million bands": (f"bands = {list(range(10**6))}", "over 256 kB"),
}


@pytest.mark.parametrize("kind", TOO_MUCH)
def test_a_recipe_past_the_limits_is_refused(kind, tmp_path):
    text, message = TOO_MUCH[kind]
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        make_recipe(tmp_path / "a.toml", {})


def test_a_recipe_that_holds_itself_is_refused():
    recipe = {}
    recipe["features"] = recipe
    with pytest.raises(ValueError, match="16 deep"):
        make_recipe(recipe, {})
