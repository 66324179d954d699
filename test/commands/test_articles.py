"""Load types, and the table of articles, in every command."""

import json

import pytest

SITE = 'timezone: UTC\nlayout: {tiers: 3, sides: [north], map: "....\\nSSSS"}'
BINS = 'bin,row,col,accepts\nA,1,0,IND\nB,1,1,eur\nC,1,2,"EUR, IND"\nD,1,3,EUR/IND\n'
STOCK = "pallet,bin,position,article,received\nP1,A,1,COLA,2030-03-01\nP2,A,2,PET,2030-03-02\n"
ORDERS = "order,article,pallets,due\nT,COLA,1,2030-03-03\n"
ARTICLES = "Article;Pallet type;Max stack;Hold hours\nPET;IND;2;\nCOLA;IND;;24\nBEER;EUR;3;0\n"
TABLES = ("--locations", "bins.csv", "--stock", "stock.csv", "--articles", "articles.csv")


@pytest.fixture
def run(mupmp, write):
    def run(command, *flags, **files):
        given = {"site_yaml": SITE, "bins_csv": BINS, "stock_csv": STOCK, "orders_csv": ORDERS}
        write(**given | {"articles_csv": ARTICLES} | files)
        orders = () if command == "simulate" else ("--orders", "orders.csv")
        status, out, err = mupmp(command, "site.yaml", *flags, *TABLES, *orders)
        return json.loads(out) if "--json" in flags and status < 2 else out + err

    return run


def test_a_wide_pallet_passes_a_narrow_lane_and_check_refuses_it_there(run, mupmp, write):
    plan = run("plan", "--json")
    assert [(x["load"], x["to"]["col"]) for x in plan["moves"]] == [("P2", 2)]
    run("convert", "-o", "all.yaml")
    assert json.loads(mupmp("plan", "all.yaml", "--json")[1])["moves"] == plan["moves"]
    plan["moves"][0]["to"]["col"] = 1
    write(plan_json=json.dumps(plan))
    assert "has no type that it `accepts`" in run("check", "plan.json")


def test_a_loads_own_value_goes_before_its_articles(run):
    stock = STOCK.replace("received", "received,type").replace("-02", "-02,EUR")
    assert run("plan", "--json", stock_csv=stock)["moves"][0]["to"]["col"] == 1


def test_an_articles_hold_counts_from_receipt(run):
    early = ORDERS.replace("03-03", "03-01 23:00")
    assert run("plan", "--json", orders_csv=early)["short"][0]["reason"].endswith("1 on hold")
    undated = STOCK.replace("2030-03-01", "")
    assert run("plan", "--json", stock_csv=undated)["short"][0]["reason"].endswith("1 on hold")


def test_arriving_pallets_are_bound_by_their_article(run):
    advice = run("advise", "--sku", "PET", "--pallets", 5, "--json")["advice"]
    slots = [x["to"] and (x["to"]["col"], x["to"]["tier"]) for x in advice]
    assert slots == [(2, 0), (2, 1), (3, 0), (3, 1), None]
    history = "direction,date,article,pallets\nin,2030-03-04,PET,6\n"
    figures = run("simulate", "history.csv", "--issue", "fifo", "--json", history_csv=history)
    assert {figures[name]["no_room"] for name in ("without_sorting", "with_both")} == {2}


@pytest.mark.parametrize(
    "words",
    [("plan",), ("advise", "--sku", "BEER"), ("simulate", "history.csv")],
    ids=lambda words: words[0],
)
def test_several_types_on_a_site_that_lists_none_are_refused(run, words):
    files = {
        "bins_csv": "bin,row,col\nA,1,0\nB,1,1\n",
        "history_csv": "direction,date,article\nin,2030-03-04,BEER\n",
        "stock_csv": STOCK.replace("PET", "BEER") if words == ("plan",) else STOCK,
    }
    assert "'EUR' and 'IND', but no lane says which it accepts" in run(*words, **files)
    assert "accepts;" not in run(*words, "--accepts", "EUR,IND", **files)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"articles_csv": "sku,hold\nA,48\n"}, "line 2, column 'hold': '48' has no unit"),
        ({"articles_csv": "sku,max stack\nA,2\nA,3\n"}, "line 3: article 'A' has other values"),
        ({"articles_csv": "sku,Tiers,type\nA,2,x\n"}, "--articles-column 'max_stack=Tiers'"),
        ({"articles_csv": "sku,text\nA,x\n"}, "no column is recognised as the type"),
        ({"articles_csv": "sku,type\nPET,IND\n"}, "has no row for article 'COLA'"),
        ({"stock_csv": "pallet,bin,Stack height\nA,A,2\n"}, "--column 'max_stack=Stack height'"),
        ({"bins_csv": "bin,row,col,Allowed\nA,1,0,x\n"}, "--locations-column 'accepts=Allowed'"),
    ],
)
def test_what_is_unclear_is_named(run, files, cause):
    assert cause in run("plan", **files)
