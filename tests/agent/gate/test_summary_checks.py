"""Each case breaks one rule of an open study's summary, or only just keeps it. The gate must give that fault alone."""

import pytest

from fedrecon.agent.gate.open.summary import summary_faults
from fedrecon.protocol.open.messages import Amount, Classes, Flows, Group, SizeClass
from fedrecon.protocol.settings import Classification
from tests.agent.gate.by_hand import buy, mirrored, site, summary

PLAIN = buy("na012", "ra012")


def faults(local, message=None, **changes):
    return list(summary_faults(local, (message or summary(local)).model_copy(update=changes)))


def purchase_faults(links, released, **options):
    local = site(links, **options)
    return faults(local, summary(local, purchases=released))


def sized(sizes):
    """Clients that buy so much each, in equal parts from four suppliers."""
    names = " ".join(f"n{'ab'[k // 10]}{k % 10}" for k in range(len(sizes)))
    return buy(names, "ra0123", [size / 4 for size in sizes])


def test_the_groups_must_hold_the_site_s_clients():
    local = site(PLAIN, idle="nb012 rc0")
    assert faults(local) == []
    for changes in ({"firms": 7}, {"groups": summary(local).groups[:1]}, {"groups": summary(local).groups[1:]}):
        assert faults(local, **changes, within_delta=1.0) == ["the groups do not hold exactly the site's clients"]


def group(name, firms, sales=None, purchases=None):
    return Group(name=name, firms=firms, sales=sales or Flows(), purchases=purchases or Flows())


def test_a_sector_is_in_the_group_of_its_nearest_ancestor():
    tree = Classification(name="tree", parents={"a": "top", "b": "top", "top": None})
    local = site(PLAIN, idle="nb0 n_012", classification=tree)
    assert faults(local, groups=(group("other", 3), group("top", 4))) == []


def test_a_group_has_the_clients_that_it_states():
    local = site(PLAIN)
    wrong = "group {!r} does not have the number of clients that it states".format
    assert faults(local, groups=(group("a", 4),)) == [wrong("a")]
    assert faults(local, groups=(group("a", 3), group("other", 0))) == [wrong("other")]


def test_a_group_is_safe_by_its_number_of_clients_and_by_its_sales():
    unsafe = ["group 'b' is unsafe, by its number of clients or by its sales"]
    assert faults(site(PLAIN, idle="nb01")) == unsafe
    assert faults(site(PLAIN + mirrored(buy("nb012", "ra012", [43, 43, 14])))) == unsafe
    assert faults(site(PLAIN + mirrored(buy("nb012", "ra012", [42, 42, 16])))) == []


@pytest.mark.parametrize("sides", [(), ("sales",), ("purchases",), ("sales", "purchases")])
def test_an_unsafe_group_other_gives_only_its_number_of_clients(sides):
    nothing = dict.fromkeys(sides, Flows(total=Amount(0, 0.0), rest=Amount(0, 0.0)))
    found = faults(site(PLAIN, idle="n_0"), groups=(group("a", 3), group("other", 1, **nothing)))
    assert found == ["group 'other' is unsafe, by its number of clients or by its sales"] * bool(sides)


NOT_CUT = "the size classes of purchases in layer {!r} are not cut by the fixed rule".format


@pytest.mark.parametrize(
    ("sizes", "right", "wrong"),
    [
        ([16, 12, 12, 8, 7.9, 7, 7], "4 3", "3 4"),
        ([16, 7, 7, 7, 7, 7], "3 3", "2 4"),
        ([40, 40, 40, 16, 16, 16, 4], "3 4", "3 3 1"),
        ([4, 4, 4, 40, 16, 40, 16, 40, 16], "3 3 3", "6 3"),
    ],
)
def test_size_classes_are_cut_by_the_fixed_rule_or_not_at_all(sizes, right, wrong):
    assert purchase_faults(sized(sizes), f"classes x {right}") == purchase_faults(sized(sizes), "classes x") == []
    assert purchase_faults(sized(sizes), f"classes x {wrong}") == [NOT_CUT("x")]


def test_of_equal_firms_at_the_edge_of_a_class_the_first_go_into_the_larger_class():
    """The largest firm is last. Its class is unsafe only with na0 and na1, which are nodes of one firm."""
    links = buy("na01", "ra012", 10) + buy("nb0123456789 nc0123456789", "ra012", 10) + buy("nd0", "ra012", 21)
    local = site(links, idle="na2 nd12", same_firm="na01")
    assert faults(local, summary(local, purchases="classes x 3 20")) == ["a size class of purchases is unsafe"]


@pytest.mark.parametrize("layer", ["z", "no layer"])
@pytest.mark.parametrize("firms", [0, 3])
def test_a_layer_without_trade_has_no_size_classes(layer, firms):
    local = site(PLAIN + buy("na012", "ra012", product="y") + buy("ra012", "na012", product="z"))
    classes = Classes(layers={layer: (SizeClass(firms, 300.0),)}, withheld=0)
    assert faults(local, purchases=classes) == [NOT_CUT(layer)]


@pytest.mark.parametrize(
    ("mean", "withheld", "true"), [(123, 1, True), (124, 1, False), (123, 0, False), (123, 2, False)]
)
def test_size_classes_have_their_true_means_and_count_the_withheld_layers(mean, withheld, true):
    local = site(sized([1000, 1000, 1000, 123.4, 123.4, 123.4]) + buy("na0", "ra0", product="y"))
    classes = Classes(layers={"x": (SizeClass(3, 1000.0), SizeClass(3, float(mean)))}, withheld=withheld)
    assert faults(local, purchases=classes) == ["the size classes of purchases are not those in the payments"] * (
        not true
    )


TWO_GROUPS = buy("na012", "ra012", 1000)
LOPSIDED = [100, 100, 1]
INSIDE = buy("nb012", "na012")
"""A layer in which three clients sell to three others."""
UNSAFE_PART = "a cell, a rest or a total of purchases is unsafe"
LESS_CELLS = "a layer's purchases, less its cells, leave an unsafe amount"
LESS_LAYERS = "the groups' purchases, less the layers', leave an unsafe amount"
OUTSIDE = "a layer's purchases, less its sales, leave the outside trade of a firm or two"
SOLVED = "the purchases of a firm or two can be solved for"
ROW_PART = "the ROW part of the purchases of group 'a', or the total less it, is unsafe"
NO_ROW_PART = "the purchases with members of the groups that have no ROW part are unsafe"
MEMBERS = buy("na012", "na012")
STRADDLING = buy("na012 nb0", "ra012") + buy("nb345", "ra012", 40)
"""The upper class is group a and nb0."""

CASES = {
    "a dominated class": (sized([100, 100, 30, 30, 30, 30]), "classes x 3 3", "a size class of purchases is unsafe"),
    "a class of two": (
        buy("na01", "ra012") + buy("na2", "ra0", product="y"),
        "classes x",
        (
            "a size class of purchases is unsafe",
            "a layer whose purchases are released as size classes is unsafe",
            LESS_CELLS,
            LESS_LAYERS,
            SOLVED,
        ),
    ),
    "a lone class in a later layer": (PLAIN + buy("na012345", "ra012", [9, 9, 9, 1, 1, 1], "y"), "classes y", None),
    "a class with one supplier": (PLAIN + buy("na345", "ra0", 30), "classes x 3 3", None),
    "a layer with two suppliers": (
        buy("na012", "ra01") + buy("na012", "rb012345", product="y"),
        "classes x, classes y",
        ("a layer whose purchases are released as size classes is unsafe", LESS_CELLS),
    ),
    "an unsafe layer that is withheld": (PLAIN + buy("na0", "ra0", 10**6, "y"), "classes x", None),
    "a dominated cell": (buy("na012", "ra012", LOPSIDED) + buy("nb012", "ra012"), "cell a x, cell b x", UNSAFE_PART),
    "an unsafe cell in a safe total": (
        buy("na012", "ra012", LOPSIDED) + buy("na012", "ra012", 1000, "y"),
        "cell a x, cell a y, total a",
        UNSAFE_PART,
    ),
    "an unsafe rest in a safe total": (
        TWO_GROUPS + buy("na012", "ra012", LOPSIDED, "y") + buy("nb012", "ra012", 1000),
        "cell a x, total a, total b",
        UNSAFE_PART,
    ),
    "an unsafe group that is withheld": (PLAIN + buy("nb012", "ra0"), "cell a x, total a", None),
    "a layer less its cell": (
        TWO_GROUPS + buy("nb012", "ra012", LOPSIDED) + buy("na012", "ra012", 1000, "y"),
        "classes x, classes y, cell a x",
        LESS_CELLS,
    ),
    "a layer less its cell, where that is safe": (TWO_GROUPS + buy("nb012", "ra012"), "classes x, cell a x", None),
    "a total less the layers": (TWO_GROUPS + buy("na012", "ra012", LOPSIDED, "y"), "classes x, total a", LESS_LAYERS),
    "the layers less a total": (TWO_GROUPS + buy("nb012", "ra012", LOPSIDED), "classes x, total a", LESS_LAYERS),
    "a total less the layers and its cell": (
        TWO_GROUPS + buy("na012", "ra012", LOPSIDED, "y") + buy("na012", "ra012", 1000, "z"),
        "classes x, total a, cell a z",
        LESS_LAYERS,
    ),
    "one importer, and classes": (INSIDE + buy("nb0", "ra012", 1), "classes x", OUTSIDE),
    "two importers, and a cell": (INSIDE + buy("nb01", "ra012", 1), "cell b x", OUTSIDE),
    "one importer, alone in its cell": (
        INSIDE + buy("nc0", "ra012", 1) + buy("nc12", "ra012", product="y"),
        "cell c x",
        (UNSAFE_PART, OUTSIDE, SOLVED),
    ),
    "one exporter": (INSIDE + buy("ra012", "na0", 1), "classes x", OUTSIDE),
    "one importer beside a safe layer": (
        INSIDE + buy("nb0", "ra012", 1) + buy("nb012", "ra012", product="y"),
        "classes x, classes y",
        OUTSIDE,
    ),
    "one importer, and the layer withheld": (INSIDE + buy("nb0", "ra012", 1), "", None),
    "no outside trade": (INSIDE, "classes x", None),
    "three importers hide an exporter": (INSIDE + buy("nb012", "ra0", 1) + buy("ra0", "na0", 1), "classes x", None),
    "three exporters hide an importer": (INSIDE + buy("nb0", "ra0", 1) + buy("ra0", "na012", 1), "classes x", None),
    "three buy from a member, however unevenly": (INSIDE + buy("nb012", "sa012", [1, 1, 1e-4]), "classes x", None),
    "a third buys a speck from a member": (INSIDE + buy("nb012", "sa012", [1, 1, 1e-9]), "classes x", OUTSIDE),
    "three buy from two of a member's clients": (INSIDE + buy("nb012", "sa01", 1), "classes x", OUTSIDE),
    "too few sellers for the sales to be known": (
        buy("nb012", "na01") + buy("nb0", "ra012", 60) + buy("ra012", "na012", 1000, "y"),
        "classes x",
        None,
    ),
    "a class less a cell": (STRADDLING, "classes x 4 3, cell a x", SOLVED),
    "a class less a cell, beside a rest": (STRADDLING, "classes x 4 3, cell a x, total b", SOLVED),
    "a class less a rest": (STRADDLING, "classes x 4 3, total a", SOLVED),
    "a class less a rest, beside a cell": (
        STRADDLING + buy("nb345", "ra012", product="y"),
        "classes x 4 3, total a, cell b y",
        SOLVED,
    ),
    "a class less a cell, for a site that knows two more": (
        STRADDLING + buy("nb12", "sa012"),
        "classes x 6 3, cell a x",
        SOLVED,
    ),
    "a class less a cell, if those two also import": (
        STRADDLING + buy("nb12", "sa01 ra0"),
        "classes x 6 3, cell a x",
        None,
    ),
    "a ROW part that is all": (PLAIN, "total a, row a", None),
    "a ROW part that is nothing": (MEMBERS, "total a, row a", None),
    "three mixed clients": (PLAIN + MEMBERS, "total a, row a", None),
    "two mixed clients": (buy("na013", "ra012") + MEMBERS, "total a, row a", ROW_PART),
    "clients mixed only by one site's flows": (PLAIN + buy("na012", "sa012"), "total a, row a", ROW_PART),
    "clients mixed only by the first site's flows": (PLAIN + buy("na012", "ea012"), "total a, row a", ROW_PART),
    "four clients, of which any site unmixes one": (
        buy("na0123", "ra012")
        + buy("na0", "ea012")
        + buy("na1", "sa012")
        + buy("na2", "wa012")
        + buy("na3", "ea012 sa012"),
        "total a, row a",
        None,
    ),
    "suppliers of unknown sector": (
        buy("na012", "na012 ra012 r_012", product=None),
        "classes a, cell a a, total a, row a",
        None,
    ),
    "clients mixed by two sites' flows": (PLAIN + buy("na012", "ea012 sa012"), "total a, row a", None),
    "a dominated ROW part": (buy("na012", "ra012", [10, 10, 1]) + MEMBERS, "total a, row a", ROW_PART),
    "a total less its ROW part": (
        PLAIN + buy("na012", "nb012", [10, 10, 1]) + buy("ra012", "nb012"),
        "total a, row a",
        ROW_PART,
    ),
    "the others' trade with members": (
        PLAIN + MEMBERS + buy("nb012", "ra012") + buy("nb0", "na012", 1),
        "total a, row a",
        NO_ROW_PART,
    ),
    "the others' trade with members, if no ROW part tells of any": (
        PLAIN + buy("nb012", "ra012") + buy("nb0", "sa012", 1),
        "total a, row a",
        None,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_true_figures_are_refused_for_the_one_rule_that_they_break(name):
    links, released, expected = CASES[name]
    assert purchase_faults(links, released) == ([expected] if isinstance(expected, str) else list(expected or ()))


def test_a_layer_s_sales_may_leave_though_its_purchases_may_not():
    local = site(INSIDE + buy("nb0", "ra012", 1))
    assert faults(local, summary(local, sales="classes x, cell a x, total a")) == []


@pytest.mark.parametrize(
    ("imports", "safe"),
    [(buy("nb012", "ra0"), True), (buy("nb01", "ra0"), False), (buy("nb012", "ra0", 1, "y"), False)],
)
def test_sales_have_a_row_part_only_if_three_clients_import_in_one_of_their_layers(imports, safe):
    local = site(mirrored(PLAIN) + INSIDE + imports)
    unsafe = "the ROW part of the sales of group 'a', or the total less it, is unsafe"
    assert faults(local, summary(local, sales="total a, row a")) == [unsafe] * (not safe)


@pytest.mark.parametrize(("exporters", "safe"), [("na012", True), ("na013", False)])
def test_a_row_part_of_sales_needs_three_mixed_clients_but_only_one_in_a_layer_with_imports(exporters, safe):
    imported = buy("nb012", "na0 ra0", 1, "y")
    local = site(buy("ra012", exporters) + INSIDE + imported)
    unsafe = "the ROW part of the sales of group 'a', or the total less it, is unsafe"
    assert faults(local, summary(local, sales="total a, row a")) == [unsafe] * (not safe)


TRUE = {
    "cells": {"x": Amount(3, 900.0)},
    "total": Amount(3, 2010.0),
    "rest": Amount(3, 1110.0),
    "row": Amount(3, 2010.0),
}
FALSE_FLOWS = {
    "none": TRUE,
    "a cell's firms": TRUE | {"cells": {"x": Amount(4, 900.0)}},
    "a cell's value": TRUE | {"cells": {"x": Amount(3, 901.0)}},
    "a cell in no layer": TRUE | {"cells": {**TRUE["cells"], "na0": Amount(3, 900.0)}},
    "an empty cell": TRUE | {"cells": {**TRUE["cells"], "z": Amount(0, 0.0)}},
    "the total": TRUE | {"total": Amount(3, 2000.0)},
    "the rest": TRUE | {"rest": Amount(3, 1100.0)},
    "the ROW part": TRUE | {"row": Amount(3, 2000.0)},
    "a total alone": {"total": TRUE["total"]},
    "a rest alone": {"rest": TRUE["total"]},
    "a ROW part alone": {"row": TRUE["row"]},
}


@pytest.mark.parametrize("name", FALSE_FLOWS)
def test_a_group_s_figures_are_those_in_the_payments(name):
    local = site(PLAIN + buy("na012", "ra012", 123.4, "y") + buy("ra012", "na012", product="z"))
    found = faults(local, groups=(group("a", 3, purchases=Flows(**FALSE_FLOWS[name])),))
    assert found == ["the purchases of group 'a' are not those in the payments"] * (name != "none")


def test_cells_may_come_in_any_order():
    links = [
        link for k, layer in enumerate("xyz") for link in buy("na012 nb012", "ra012", [k + 1] * 3 + [k + 5] * 3, layer)
    ]
    assert purchase_faults(links, "cell a z, cell a x, cell b y, cell b x, total b") == []


def test_the_layer_of_unknown_sector_comes_last_whatever_the_other_layers_names():
    links = buy("na012", "n_012", 1, None) + buy("na012", "rz012", 2, None)
    assert purchase_faults(links, "cell a unknown, cell a z") == []


COUNTED = MEMBERS + buy("na012", "ea0123") + buy("sa012", "na012") + buy("wa01", "na012") + buy("na01", "wa012")


@pytest.mark.parametrize(
    ("counts", "wrong"),
    [
        ({"within": 6, "sold": {"east": 0, "south": 9}, "bought": {"east": 12, "south": 0}}, None),
        ({"within": 7}, "north"),
        ({"sold": {"south": 8}}, "south"),
        ({"bought": {"east": 13}}, "east"),
        ({"sold": {"west": 6}}, "west"),
        ({"bought": {"west": 6}}, "west"),
    ],
)
def test_a_count_of_links_is_true_and_safe(counts, wrong):
    local = site(COUNTED)
    expected = [f"a count of links with {wrong} is unsafe, or is not that in the payments"] if wrong else []
    assert faults(local, summary(local, **counts)) == expected


@pytest.mark.parametrize(
    ("within", "delta", "true"), [(6, 3e-5, True), (6, 4e-5, False), (None, 3e-5, False), (None, 4e-6, False)]
)
def test_the_within_site_delta_is_that_of_the_stated_count(within, delta, true):
    """Twelve pairs have x y = 150², and six are linked, so δ is ln 2 / 150². One link would give 3.9e-6."""
    links = buy("na0", "na12", 75) + buy("na1", "na03", 75) + buy("na2", "na0", 75) + buy("na3", "na1", 75)
    local = site(links + buy("na23", "ra0", 75) + buy("ra0", "na23", 75))
    found = faults(local, summary(local, within=within), within_delta=delta)
    assert found == ["the within-site δ is not that of the payments"] * (not true)
