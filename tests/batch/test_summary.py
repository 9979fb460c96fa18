import csv
import json
from html.parser import HTMLParser
from urllib.parse import unquote

import pytest

from grasta_video.batch.columns import terminal_table
from grasta_video.batch.job import Row
from grasta_video.batch.summary import write_summary


def written(folder, *names, **values):
    rows = [Row(name=name, source=f"/in/{name}", status="done", **values) for name in names]
    write_summary(folder, rows)
    return rows


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((name, f"'{name}") for name in ("=1+1", "+1", "-v", "@a", " =1", "007", "2024-01-02")),
        *((name, name) for name in ('a,"b"', "café", "cam-1")),
        ("a;=1", "a;'=1"),
        ("a\n=1", "a\\n=1"),
        ("caf\udce9", "caf\\udce9"),
    ],
)
def test_names_stay_text_in_a_spreadsheet_and_exact_in_json(tmp_path, name, cell):
    rows = written(tmp_path, name)
    with (tmp_path / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == [cell]
    assert json.loads((tmp_path / "summary.json").read_text())["sequences"][0]["name"] == name
    assert len(terminal_table(rows).encode().splitlines()) == 2


def test_names_stay_text_on_the_page(tmp_path):
    name = 'a: <b id="x">&amp; 50% #1?'
    written(tmp_path, name, frames=3, error=name, warnings=[name])
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((tmp_path / "index.html").read_text())
    assert texts.count(name) == 3
    assert not any(tag == "b" or "id" in attributes for tag, attributes in tags)
    (link,) = (attributes["href"] for tag, attributes in tags if tag == "a")
    assert unquote(link) == f"./{name}/report.json" and not set(link) & set(":#? ")


def test_the_mean_is_over_finished_sequences_with_a_score(tmp_path):
    def row(status, f):
        score = {"precision": f, "recall": f, "f_measure": f, "labels_without_mask": []}
        return Row(name="a", source="/a", status=status, score=score)

    rows = [row("done", 0.5), row("done", 0.7), row("done", None), row("incomplete", 1.0)]
    last_line = terminal_table(rows).splitlines()[-1]
    assert last_line.split() == ["mean", "of", "2", "0.600", "0.600", "0.600"]


def test_the_overall_score_weighs_each_category_alike(tmp_path):
    def row(name, f):
        score = {"precision": f, "recall": f, "f_measure": f, "labels_without_mask": []}
        return Row(name=name, source="/a", status="done", score=score)

    rows = [row("baseline/a", 1.0), row("baseline/b", 0.8), row("shadow/c", 0.3)]
    write_summary(tmp_path, rows)
    plain, overall = (line.split() for line in terminal_table(rows).splitlines()[-2:])
    assert plain[-1] == "0.700" and overall == ["mean", "of", "2", "categories", *["0.600"] * 3]
    entries = json.loads((tmp_path / "summary.json").read_text())
    assert entries["mean_of_categories"]["f_measure"] == pytest.approx(0.6)
    assert entries["categories"]["baseline"]["recall"] == pytest.approx(0.9)
    assert "mean of 2 categories" in (tmp_path / "index.html").read_text()
