"""The matrix groups of EURL annex A, with the names that labs give their matrices."""

from collections.abc import Mapping
from functools import cache

from labmu.lab.names import key

PRESET, EURL = "preset", "eurl"
_ANIMALS = (
    "beef, veal, bovine, cattle, calf, sheep, lamb, mutton, goat, pork, pig, poultry, chicken, turkey, duck, goose"
)
_ANIMALS += ", horse, rabbit, game, venison, wild boar"
_FATS = "animal fat, fish oil, marine oil, vegetable oil, vegetable fat, fat, oil, oils and fats, fats and oils"


def _each(pattern: str, names: str) -> str:
    return ", ".join(pattern.format(name) for name in names.split(", "))


# Subgroups 1.1 to 1.8, 2.1 and 2.2 of table A.1-1, in that order. A name that fits food and feed alike counts as food.
_GROUPS = {
    "meat": f"meat product, meat and meat products, sausage, ham, bacon, lard, {_ANIMALS}, "
    + _each("{} meat", _ANIMALS),
    "milk": "raw milk, cow milk, cow's milk, goat milk, sheep milk, milk powder, milk product, milk fat, dairy, "
    "dairy product, milk and dairy products, butter, butter fat, cheese, cream, yoghurt, yogurt",
    "egg": "hen egg, hen's egg, chicken egg, duck egg, goose egg, quail egg, whole egg, egg yolk, egg powder, "
    "egg product, eggs and egg products",
    "fats and oils": f"{_FATS}, fats/oils, mixed fat, mixed animal fat, tallow, margarine, "
    + _each("{} fat", "beef, bovine, sheep, pork, pig, poultry, chicken")
    + ", "
    + _each("{} oil", "cod liver, fish liver, olive, palm, rapeseed, sunflower, soybean, coconut"),
    "liver": f"liver of terrestrial animals, {_each('{} liver', _ANIMALS)}",
    "fish": "fish muscle, fish meat, fish tissue, fish fillet, muscle meat of fish, fishery product, fish liver, "
    "cod liver, salmon, trout, herring, sprat, mackerel, sardine, tuna, cod, carp, eel, crustacean, crab, shrimp, "
    "prawn, lobster",
    "infant food": "baby food, infant formula, follow-on formula, food for infants and young children",
    "non-fat food": "non-fat containing food, cereal, grain, wheat, rice, fruit, vegetable, fruits and vegetables, "
    "clay as food supplement",
    "feed": "animal feed, feedstuff, feedingstuff, feed material, compound feed, complete feed, complementary feed, "
    "mineral feed, fish feed, pet food, fish meal, fishmeal, hydrolysed fish protein, grass, grass meal, hay, silage, "
    "soybean meal, feed additive, binder, anti-caking agent, trace element, premix, premixture, "
    + _each("feed material of {} origin", "plant, animal, mineral"),
    "feed fats and oils": f"{_each('feed {}', _FATS)}, {_each('{} for feed', _FATS)}, {_each('{} (feed)', _FATS)}",
}


def both_numbers(name: str) -> set[str]:
    """A name with its singular or plural. Forms that are no English word do no harm."""
    return {name, name.removesuffix("s"), f"{name}s", f"{name}es" if name.endswith(("x", "sh")) else name}


@cache
def _annex_a() -> dict[str, str]:
    named = {name: group for group, names in _GROUPS.items() for name in (group, *names.split(", "))}
    return {form: group for name, group in named.items() for form in both_numbers(name)} | named


def with_preset_listed(given: object) -> object:
    """`"eurl"` is short for a table that holds only `preset = "eurl"`."""
    table = {PRESET: given} if isinstance(given, str) else given
    if not isinstance(table, Mapping) or PRESET not in table:
        return table
    if table[PRESET] not in (EURL, [EURL]):
        raise ValueError(f'there is no preset {table[PRESET]!r}, only "{EURL}"')
    return {**table, PRESET: [EURL]}


def group_of_matrix(groups: Mapping[str, list[str]]) -> dict[str, str]:
    """By the matrix's key. A group also holds the matrix of its own name, and the lab's word wins over the preset's."""
    preset = _annex_a() if PRESET in groups else {}
    own = {key(g) if preset and key(g) in _GROUPS else g: listed for g, listed in groups.items() if g != PRESET}
    listed = {key(matrix): group for group, matrices in own.items() for matrix in matrices}
    named = {key(group): group for group in own} | listed
    forms = {form: group for name, group in named.items() for form in both_numbers(name)} if preset else {}
    return preset | forms | named
