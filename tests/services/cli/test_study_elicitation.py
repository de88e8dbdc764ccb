import json

import openpyxl
import pytest

from nuitwin_models import Network
from tests.support.environment import in_process

MATRIX = ",fire,leak,cost\nfire,1,2,6\nleak,1/2,1,3\ncost,1/6,1/3,1\n"
BELIEFS = "attribute,parent,weight,alternative,bad,good\n"


@pytest.fixture
def table(tmp_path):
    def write(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return write


def study(*arguments):
    return json.loads(in_process("study", *arguments, "--json").stdout)


def refusal(*arguments):
    return in_process("study", *arguments, status=2).stderr


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (MATRIX, "utf-8"),
        (MATRIX.replace(",", "\t"), "utf-16"),
        ("Workshop;;;\n;fire;leak;cost\ncost;;;1\nFire;1;2;6\nleak;0,5;1;3\n", "utf-8-sig"),
        ("name,fire,leak,cost\nfire,1,1 2/2,6\nleak,-,1,3\ncost,,,\n", "utf-8"),
        ("fire,leak,cost,Remarks,name\n1,2,6,agreed,fire\n,1,3,,leak\n,,1,,cost\n", "utf-8"),
    ],
)
def test_a_comparison_reads_the_same_however_it_was_saved(table, text, encoding):
    weights = study("ahp", table(text, encoding=encoding))["weights"]
    assert weights == pytest.approx({"fire": 0.6, "leak": 0.3, "cost": 0.1})


def test_a_comparison_is_read_from_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ([None, "a", "b"], ["a", 1, 1 / 3], ["b", 3, 1]):
        book.active.append(row)
    book.save(tmp_path / "pairs.xlsx")
    assert study("ahp", tmp_path / "pairs.xlsx")["weights"] == pytest.approx({"a": 0.25, "b": 0.75})


def test_experts_pool_alike_from_one_table_or_from_several(table):
    stacked = table("expert,name,a,b\nfirst,a,1,8\n,b,,1\nsecond,a,1,2\n,b,,1\n")
    apart = [table(f"name,a,b\na,1,{ratio}\nb,,1\n", f"{ratio}.csv") for ratio in (8, 2)]
    for files in ([stacked], apart):
        result = study("ahp", *files)
        assert result["weights"] == pytest.approx({"a": 0.8, "b": 0.2})
        assert len(result["experts"]) == 2


def test_inconsistent_judgements_draw_a_warning(table):
    done = in_process("study", "ahp", table(",a,b,c\na,1,5,1/5\nb,,1,5\nc,,,1\n"))
    assert "consistency ratio is over 0.1" in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("leak,1/2", "leak,2", 'row "leak", column "fire" is 2'),
        ("1/3", "01-Mar", 'line 4, column "leak": "01-Mar" is a date'),
        ("\nleak", "\nlaek", 'line 3, column 1: "laek" heads no column'),
        ("cost,1/6,1/3,1\n", "", 'column "cost" has no row'),
        ("\ncost", "\nleak", '"leak" is on line 3 too'),
    ],
)
def test_a_bad_comparison_names_its_file_and_cell(table, old, new, message):
    error = refusal("ahp", table(MATRIX.replace(old, new)))
    assert "table.csv" in error
    assert message in error


def test_counted_events_give_a_table_that_equals_the_gate(table):
    counts = table("parent,events,cases\nwear,3,10\nerror,2,20\n")
    result = study("weighted-sum", counts, "--when-all", "yes=0.9", "--when-all", "no=0.1")
    assert result["weights"] == pytest.approx({"wear": 0.75, "error": 0.25})
    roots = [{"id": n, "states": ["yes", "no"], "cpt": [[0.5, 0.5]]} for n in result["weights"]]
    gate = {"weighted_sum": result["weights"], "when_all": {"yes": [0.9, 0.1], "no": [0.1, 0.9]}}
    children = [{"id": "a", **result["node"]}, {"id": "b", "states": ["yes", "no"], "gate": gate}]
    found = Network.from_dict({"nodes": roots + children}).query({"wear": "yes", "error": "no"})
    assert [found[child]["yes"] for child in "ab"] == pytest.approx([0.7, 0.7])


def test_bad_hard_data_and_a_bad_distribution_are_named(table):
    counts = table("parent,events,cases\nwear,30,10\nerror,2,20\n")
    assert 'line 2, column "events"' in refusal("weighted-sum", counts)
    options = ["--when-all", "yes=0.9,0.2", "--when-all", "no=0.1"]
    assert 'all parents are "yes"' in refusal("weighted-sum", "control_failure_causes", *options)


def test_the_sensor_network_study_is_the_same_as_a_table_and_as_a_document():
    result = study("evidential", "wsn_selection")
    assert study("evidential", "wsn_beliefs") == result
    best = result["scores"]["overall"][0]
    assert (best["alternative"], round(best["utility"], 3)) == ("wsn3", 0.694)
    equal = study("evidential", "wsn_selection", "--equal-weights")["scores"]["overall"]
    assert {s["alternative"]: round(s["utility"], 3) for s in equal}["wsn3"] == 0.597


def test_a_lead_that_rests_on_unknown_beliefs_is_not_called_certain():
    done = in_process("study", "evidential", "wsn_selection")
    assert "wsn1 could pass it" in done.stdout
    assert '"wsn1" is not graded on e1' in done.stderr


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("cost,,1,a,0.7,0.6", 'Attribute "cost", alternative "a": the beliefs sum to 1.3'),
        ("cost,,1,a,0,1\ncost,,2,b,1,0", 'line 3, column "weight"'),
        ("cost,,1,a,0,1\ncost,,1,a,1,0", '"a" is graded twice'),
        ("cost,life,1,a,0,1\nlife,cost,1,,,", "circle"),
        ("cost,,1,,0,1", 'line 2, column "alternative"'),
    ],
)
def test_a_bad_table_of_beliefs_names_its_place(table, rows, message):
    assert message in refusal("evidential", table(BELIEFS + rows))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("ahp system_failures", "gas_import_riser"),
        ("weighted-sum control_failure_causes", "0.527"),
        ("evidential wsn_selection --sensitivity --change 10", "weight of resilience"),
    ],
)
def test_each_method_draws_its_result(tmp_path, arguments, words):
    in_process("study", *arguments.split(), "--plot", tmp_path / "plot.svg")
    assert words in (tmp_path / "plot.svg").read_text()


def test_grades_that_run_from_best_to_worst_are_refused_rather_than_ranked_backwards(table):
    backwards = table("attribute,alternative,Excellent,Fair,Poor\ncost,mesh,1,0,0\n")
    assert "worst first" in in_process("study", "evidential", backwards, status=2).stderr
