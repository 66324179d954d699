"""A column that may change the result is asked about, and a harmless one is not."""

import pytest

FINNISH = {"id": "Lava", "location": "Paikka"}


def stock(name, first, second, head="Pallet,Location"):
    return f"{head},{name} / A,1-0,{first} / B,1-1,{second}"


def orders(name, first, second):
    head = "Order,Article,Pallets,Due"
    return f"{head},{name} / S1,Soap,3,2030-03-14,{first} / S2,Cups,2,2030-03-15,{second}"


@pytest.mark.parametrize(
    ("name", "free", "banned"),
    [
        ("Block Movement", "", "Outbound"),
        ("Removal Block", "", "X"),
        ("Block", "", "X"),
        ("Movable", "Yes", "No"),
        ("Movement", "Allowed", "Forbidden"),
        ("Can be moved", "Yes", "No"),
        ("Do not touch", "", "x"),
        ("禁止移动", "否", "是"),
        ("No Move", "0", "1"),
        ("Allow movement", "TRUE", "FALSE"),
        ("Outgoing active", "true", "false"),
        ("Bloqué", "Non", "Oui"),
        ("Geblokkeerd", "", "J"),
        ("Blokada", "0", "7"),
        ("Inmovilizado", "No", "Sí"),
        ("Stock Type", "F2", "B6"),
        ("Estado", "Libre", "Bloqueado"),
        ("Remark", "fragile", "Leaking: do not move!"),
        ("Disposition", "OK", "BLOCKED"),
    ],
)
def test_a_ban_on_moving(summary, name, free, banned):
    text = stock(name, free, banned)
    assert f"--column 'locked={name}'" in summary("stock", text)
    assert summary("stock", text, {"locked": name}, {"locked": [banned]}) == "A 0; B! 1"
    assert summary("stock", text, {"locked": ""}) == "A 0; B 1"


def test_in_an_unknown_language_the_form_of_the_cells_counts(summary):
    for role, name, cells in (("locked", "Estetty", ("", "X")), ("quantity", "Määrä", (48, 0))):
        assert f"{role}={name}" in summary("stock", stock(name, *cells, "Lava,Paikka"), FINNISH)
    text = stock("Nimi,Paino", "Saippua,420", "Tee,380", "Lava,Paikka")
    assert summary("stock", text, FINNISH) == "A 0; B 1"


def test_a_column_in_which_yes_permits_is_not_read_as_a_ban(summary):
    assert "--yes ROLE" in summary("stock", stock("Movable", "Yes", "No"), {"locked": "Movable"})


@pytest.mark.parametrize(
    ("no", "cell", "yes"),
    [("No", "Sí", ["si"]), ("Ei", "Kyllä", ["KYLLA\u0308"]), ("0.0", "405.0", ["405"])],
)
def test_the_sites_words_for_yes_match_however_they_are_typed(summary, no, cell, yes):
    assert summary("stock", stock("Lock", no, cell), yes={"locked": yes}) == "A 0; B! 1"


def test_one_question_lists_all_the_values_that_are_not_understood(summary):
    assert "the column has '1', '405', '406'" in summary(
        "stock", stock("Lock", 405, 406) + " / C,1-2,1"
    )


@pytest.mark.parametrize(
    ("name", "zero"),
    [
        ("Balance Qty", "0.0"),
        ("Qty. (Base)", "0"),
        ("Qty in stock", "0"),
        ("Available stock", "0"),
        ("Total Stock", "0 PC"),
        ("Gesamtbestand", '"0,000"'),
        ("Cantidad", "0"),
        ("Quantité", "0E-9"),
        ("Amount", "0.0000"),
    ],
)
def test_a_quantity_of_zero(summary, name, zero):
    assert f"--column 'quantity={name}'" in summary("stock", stock(name, 48, zero))
    assert summary("stock", stock(name, 48, zero), {"quantity": name}) == "A 0"
    arrivals = f"Pallet,Article,{name} / A,Soap,48 / B,Cups,{zero}"
    assert f"--arrivals-column 'quantity={name}'" in summary("arrivals", arrivals)
    assert summary("arrivals", arrivals, {"quantity": name}) == "Soap"


def test_a_unit_shows_that_the_column_before_it_is_a_quantity(summary):
    assert "'quantity=VERME'" in summary("stock", stock("VERME,UoM", "48,PC", "0,PC"))


def test_what_remains_may_matter_beside_a_quantity(summary):
    question = summary("stock", stock("Quantity,Remaining Quantity", "48,48", "48,0"))
    assert "'quantity=Remaining Quantity' if so; if not, give --column 'quantity=Qu" in question


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("Block", "A", ""),
        ("Block Movement", "", ""),
        ("Movement Type", "101", "311"),
        ("Last movement", "2030-03-01", ""),
        ("Status", "Not blocked", "Unblocked"),
        ("Fast mover", "Yes", "No"),
        ("Fragile,Hazardous,Fixed", "Yes,0,No", "No,1,Yes"),
        ("Description", "Lock washers", "Frozen peas"),
        ("Zone", "Ambient", "Frozen"),
        ("Status,Stock Type", "Available,F1", "In stock,F2"),
        ("Balance Qty,Opening Qty,In Qty,Out Qty,Balance Value", "4,0,4,0,0", "4,4,0,0,9"),
        ("Quantity,Reserved Quantity,Available Quantity", "4,4,0", "4,0,4"),
        ("On Hand Quantity,Counted Quantity,Available Quantity", "4,0,0", "4,0,4"),
        ("Block lane,Blockplatz", "1,0", "2,4"),
        ("Weight,Days in stock,Stock UOM", "0,0,Nos", "400,3,Nos"),
    ],
)
def test_harmless_columns_of_stock(summary, name, first, second):
    assert summary("stock", stock(name, first, second)) == "A 0; B 1"


@pytest.mark.parametrize(
    ("name", "first", "second", "role", "yes"),
    [
        ("Status", "To Deliver and Bill", "Completed", "finished", None),
        ("Status", "Sales Order", "Cancelled", "finished", None),
        ("Status", "To Deliver", "To Bill", "finished", "To Bill"),
        ("Delivery Status", "Not Delivered", "Fully Delivered", "finished", None),
        ("Goods Issue Status", "A", "C", "finished", "C"),
        ("State", "assigned", "done", "finished", None),
        ("State", "50", "700", "finished", "700"),
        ("Statut", "Ouverte", "Expédiée", "finished", "Expédiée"),
        ("Bearbeitung", "offen", "erledigt", "finished", None),
        ("Completely Shipped", "No", "Yes", "finished", None),
        ("Closed on", "00.00.0000", "14.03.2030", "finished", None),
        ("% Delivered", "0", "100", "finished", "100"),
        ("Reason for Rejection", "", "Too late", "finished", "Too late"),
        ("Outstanding Quantity", "120", "0", "open", None),
        ("Is open", "X", "", "open", None),
        ("Delivered Qty", "0", "2", "pallets_delivered", None),
    ],
)
def test_a_finished_line(summary, name, first, second, role, yes):
    text = orders(name, first, second)
    assert f"--orders-column '{role}={name}'" in summary("orders", text)
    assert summary("orders", text, {role: name}, yes and {role: [yes]}) == "S1 14 Soap 3"
    assert summary("orders", text, {role: ""}) == "S1 14 Soap 3; S2 15 Cups 2"


def test_a_site_may_name_the_open_states_or_what_has_left(summary):
    text = orders("Status", "10", "90")
    assert "--yes ROLE" in summary("orders", text, {"open": "Status"})
    assert summary("orders", text, {"open": "Status"}, {"open": ["10"]}) == "S1 14 Soap 3"
    assert "--orders-column open=NAME" in summary("orders", text, yes={"open": ["10"]})
    assert summary("orders", orders("Pallets delivered", 1, "")) == "S1 14 Soap 2; S2 15 Cups 2"


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("Status", "Open", "Released"),
        ("Status", "Abierto", "Abierto"),
        ("Status", "To Deliver and Bill", "Partly Delivered"),
        ("Payment status,Invoice Status", "Completed,Fully Invoiced", "Unpaid,To Invoice"),
        ("Customer,State", "Done Deal Ltd,CA", "Acme,TX"),
        ("Shipping Advice,Urgent", "Complete,Yes", "Partial,No"),
        ("Shipped via,Delivered Qty,Quantity,Discount", "DHL,0,48,0", "UPS,0,40,5"),
        ("Backorder Qty,Pieces", "0,0", "2,0"),
        ("Line,Product name", "10,Fine soap", "20,Paper cups"),
    ],
)
def test_harmless_columns_of_orders(summary, name, first, second):
    assert summary("orders", orders(name, first, second)) == "S1 14 Soap 3; S2 15 Cups 2"


def test_finished_arrivals_and_cancelled_history(summary):
    text = "Date,Article,State / 2030-03-01,Soap,Done / 2030-03-02,Cups,Cancelled"
    assert "'cancelled=State'" in summary("history", text)
    assert summary("history", text, {"cancelled": "State"}) == "Soap out"
    text = "Article,Status / Soap,Completed / Cups,To Receive"
    assert "'finished=Status'" in summary("arrivals", text)
    assert summary("arrivals", text, {"finished": "Status"}) == "Cups"


@pytest.mark.parametrize(
    ("kind", "names", "cells"),
    [
        ("stock", "Pallet,Location", "A,1-0"),
        ("orders", "Pallets,Due", "1,2030-03-14"),
        ("arrivals", "Pallet", "A"),
        ("articles", "Max stack", "2"),
        ("history", "Date", "2030-03-14"),
    ],
)
def test_a_line_number_beside_the_article(summary, kind, names, cells):
    for item, number, product in (("Item", "000010", "Product"), ("Item No.", "20000", "Produit")):
        text = f"{item},{product},{names} / {number},Soap,{cells}"
        assert f"'sku={product}'" in summary(kind, text)
        assert "Soap" in summary(kind, text, {"sku": product})
    assert "4711" in summary(kind, f"Item,Product,{names} / 4711,Bar,{cells}")


def test_the_stock_shows_which_column_of_the_orders_has_the_article(summary):
    assert "'sku=Tuote'" in summary("orders", "Item,Tuote,Pallets,Due / 1,Soap,1,2030-03-14")
