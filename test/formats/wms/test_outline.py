"""Reports with headings, parent rows and descriptions give what the flat table does."""

import pytest

STOCK = "A 0 Soap; B 1 Soap; C 2 Tea"
ORDERS = "S1 14 Soap 1; S1 14 Cups 2; S2 15 Tea 1"
D1, D2 = "2030-03-14", "2030-03-15"


@pytest.mark.parametrize(
    "text",
    [
        # The label stands in the first column, whichever that is.
        "Pallet,Location,Product,Qty / Soap (2),,,9 / A,1-0,Soap,4 / B,1-1,Soap,5 / "
        "Tea (1),,,4 / C,1-2,Tea,4",
        "Location,Pallet,Product,Max stack / WH (3),,,6 /   Soap (2),,,4 / 1-0,A,Soap,2 / "
        "1-1,B,Soap,2 /   None (1),,,2 / 1-2,C,Tea,2",
        "Owner,Pallet,Location,Product / Acme (3) / ,A,1-0,Soap / ,B,1-1,Soap / ,C,1-2,Tea",
        "Pallet,Location,Product / Product: Soap / A,1-0,Soap / B,1-1,Soap / Product: Tea / "
        "C,1-2,Tea",
        "Pallet,Location,Product / Zone A / A,1-0,Soap / B,1-1,Soap / Zone B / C,1-2,Tea",
        "Pallet,Location,Product,Qty / ,,Soap,9 / A,1-0,Soap,4 / B,1-1,Soap,5 / ,,Tea,4 / "
        "C,1-2,Tea,4",
        "Product,Pallet,Location,Qty / Soap,A,1-0,4 / Soap,B,1-1,5 / Soap,,,9 / Tea,C,1-2,4 / "
        "Tea,,,4",
        "Qty,Product,Pallet,Location / 9.6E+01,Soap (5) / 4,Soap,A,1-0 / 5,Soap,B,1-1 / "
        "n/a,Tea (2) / 4,Tea,C,1-2",
        "Pallet,Location,Product,Qty / Soap,,,9 / A,1-0,Soap,4 / B,1-1,Soap,5 / Tea,,,4 / "
        "C,1-2,Tea,4",
        "Pallet,Location,Product / --- Hall 1 --- / A,1-0,Soap / B,1-1,Soap / C,1-2,Tea",
        # Only the heading, or the first row, has the article.
        "Product,Pallet,Location / Soap (2) / ,A,1-0 / ,B,1-1 / Tea (1) / ,C,1-2",
        "Product,Pallet,Location,Qty / Soap,,,9 / ,A,1-0,4 / ,B,1-1,5 / Tea,,,4 / ,C,1-2,4",
        "Location,Pallet,Product / 1-0 / ,A,Soap / 1-1 / ,B,Soap / 1-2 / ,C,Tea",
        *(
            f"Pallet,Location,Product,Ship date / {rows} / A,1-0,Soap,{D1} / B,1-1,Soap / C,1-2,Tea"
            for rows in (
                "LENUM,LGPLA,MATNR,WADAT",
                "pallet_id,bin_code,item_code,due_date",
                "CHAR(20),CHAR(10),CHAR(18),DATE / Mandatory,Mandatory,Optional,Optional",
                "Numéro de palette,Emplacement,Désignation,Date de départ",
                "Max 20 characters,As on the sign,From the master data,Day 1 or later",
                ",,,(dd.mm.yyyy)",
            )
        ),
    ],
)
def test_stock(summary, text):
    assert summary("stock", text) == STOCK


def test_a_pallets_second_article_leaves_its_cells_empty(summary):
    text = "Pallet,Location,Product,Qty / A,1-0,Soap,4 / ,,Tea,5 / B,1-1,Tea,4"
    assert summary("stock", text) == "A 0 Soap + Tea; B 1 Tea"


def test_a_further_pallet_takes_its_place_from_the_row_above_and_nothing_else(summary):
    text = "Location,Locked,Pallet / 1-0,X,A / ,,B / 1-1,X,C"
    assert "line 3, column 'Location'" in summary("stock", text)  # it may be in transit
    assert summary("stock", text + " / ,,D") == "A! 0; B 0; C! 1; D 1"
    nested = text.replace("Pallet", "Quants/Package")
    assert summary("stock", nested, {"id": "Quants/Package"}) == "A! 0; B 0; C! 1"


@pytest.mark.parametrize(
    "text",
    [
        f"Order,Due,Item,Pallets / S1,{D1},Soap,1 / ,,Cups,2 / S2,{D2},Tea,1",
        f"Item,Pallets,Order,Due / Soap,1,S1,{D1} / Cups,2 / Tea,1,S2,{D2}",
        f"Order,Item,Pallets,Due / S1,Soap,1,{D1} / ,Cups,2, / S2,Tea,1,{D2}",
        f"Order,Item,Pallets,Due / S1,Soap,1,{D1} / ,Cups,2,{D1} / S2,Tea,1,{D2}",
        f"Order,Due,Item,Pallets,Tag / S1,{D1},Soap,1,a / ,,,,b / ,,Cups,2 / S2,{D2},Tea,1 / ,,,,c",
        f"Order,Due,Item,Pallets / S1,{D1},,3 / ,,Soap,1 / ,,Cups,2 / S2,{D2},,1 / ,,Tea,1",
        f"Order,Due,Item,Pallets / Acme (1),,,3 / S1,{D1},Soap,1 / ,,Cups,2 / Zeta (1),,,1 / "
        f"S2,{D2},Tea,1",
        f"Order,Due,Item,Pallets,Finished / S0,{D1},Tea,1,Done / ,,Soap,1 / S1,{D1},Soap,1,Open / "
        f",,Cups,2 / S2,{D2},Tea,1,Open",
        f"Order,Due,Item,Pallets / VBELN,WADAT,MATNR,ANZPL / S1,{D1},Soap,1 / S1,{D1},Cups,2 / "
        f"S1,,,3 / S2,{D2},Tea,1 / S2,,,1",
    ],
)
def test_orders(summary, text):
    assert summary("orders", text) == ORDERS


def test_a_line_does_not_inherit_the_batch_of_the_line_above(summary):
    text = f"Order,Due,Batch,Item,Pallets / S1,{D1},B7,Soap,1 / ,,,Cups,2"
    assert summary("orders", text) == "S1 14 Soap 1 B7; S1 14 Cups 2"


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("history", f"Ref,Type,Date,Item / R1,in,{D1},Soap / ,,,Tea", "Soap in; Tea in"),
        ("history", f"Date,Item,Pallets / March 2030 (1),,1 / {D1},Soap,1", "Soap out"),
        ("articles", "Item,Max stack,Vendor / Soap,2,Acme / ,,Zeta / Tea,3", "Soap 2; Tea 3"),
        ("articles", "Item,Max stack / Goods (2),5 / Goods,2 / Tea,3", "Goods 2; Tea 3"),
        ("articles", "Item,Max stack / Food (2),5 / Soap,2 / Tea,3", "Soap 2; Tea 3"),
        ("articles", "Item,Max stack / Text,Integer / Soap,2", "Soap 2"),
        ("articles", "Item,Max stack / Cola (24),2 / Tea,3", "Cola (24) 2; Tea 3"),
        ("arrivals", "Item,Pallets / Soap (2),3 / Soap,1 / Soap,2", "Soap; Soap; Soap"),
        ("arrivals", "Item,Pallets / Truck 1 / Soap,1 / Truck 2 / Tea,1", "Soap; Tea"),
        ("arrivals", "Pallet,Item / LENUM,MATNR / P1,100", "100"),
        ("arrivals", "Pallet,Item / Pallet A,Item A / Pallet B,Item B", "Item A; Item B"),
        ("arrivals", "Pallet,Item / JJD0001,CODE1 / P2,X", "CODE1; X"),
        ("arrivals", "Item,Pallet,Qty / Soap,,8 / Soap,P1,4 / Soap,P2,4", "Soap; Soap"),
        (
            "arrivals",
            "Item,Pallets / Fine soap / Fine soap,1 / Tea,1 / Tea",
            "Fine soap; " * 2 + "Tea; Tea",
        ),
        ("arrivals", "Note,Item,Batch / For: Ann,Soap / ,Tea,B1", "Soap; Tea"),
        ("arrivals", "Pallet,Item,Batch / A,Soap,old / P2,TW-1,B1", "Soap; TW-1"),
        ("arrivals", "Item,Pallet / Soap,P1 / ,P2", "Soap; Soap"),
        ("arrivals", "Item,Note,Pallets,Max stack / Soap,,1,2 / Total,,6,5", "Soap"),
        ("arrivals", "Pallet,Item,Max stack,Weight class / P1,Soap,6,5 / Total,,6,5", "Soap"),
        ("arrivals", "Item,Pallets / Soap,1 / Totale:,1", "Soap"),
        (
            "arrivals",
            "Item,Batch,Pallets / Total,B7,1 / Cola (1),,1 / Tea,B8,1",
            "Total; Cola (1); Tea",
        ),
        ("stock", "Product,Pallet,Location / Soap,A,1-0 / ,B,1-1", "A 0 Soap; B 1"),
    ],
)
def test_other_tables(summary, kind, text, expected):
    assert summary(kind, text) == expected


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("stock", "Pallet,Location / A,1-0 / B,", "line 3, column 'Location'"),
        ("stock", "Pallet,Location,Qty / A,,4 / B,1-0,4", "line 2, column 'Location'"),
        ("stock", "Location,Pallet / 1-0,A / 1-0,B / ,C", "line 4, column 'Location'"),
        ("stock", "Pallet,Location,Priority / A,1-0,high / B,1-1,2", "line 2, column 'Priority'"),
        ("stock", "Pallet,Location,Due / A,DOCK,TBD / B,1-1,2030-03-14", "line 2, column 'Loc"),
        ("stock", "Location,Pallet,Qty / 1-0,A,4 / 1-0,B,4 / 1-0,,4", "line 4: no load id"),
        ("stock", "Location,Pallet,Qty / 1-0,,4 / 1-0,A,4 / 1-0,B,4", "line 2: no load id"),
        ("stock", "Note,Pallet,Location / x,A,1-0 / cut o", "line 3: no load id"),
        ("stock", "Pallet,Location / Blocked (1) / A,1-0", "a group is headed 'Blocked'"),
        ("orders", f"Order,Due,Item,Pallets / S1,{D1},Soap,1 / S2,,Tea,1", "line 3, column 'Due'"),
        ("orders", f"Item,Due,Pallets / Soap,{D1},1 / Tea,,1", "line 3, column 'Due'"),
        ("orders", f"Order,Due,Item,Pallets / Done (1),,,1 / S1,{D1},Soap,1", "is headed 'Done'"),
    ],
)
def test_an_incomplete_row_is_still_refused(summary, kind, text, cause):
    assert cause in summary(kind, text)
