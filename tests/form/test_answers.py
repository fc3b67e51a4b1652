"""What the form remembers and writes, with no browser."""

import shutil

import pytest
from study_files import area_table, write_study

from saelib.form import checking, previews
from saelib.form.answers import FormAnswers
from saelib.form.fields import KeyField, keys_in
from saelib.form.file_cards import LABELS
from saelib.form.saving import StudyFolder
from saelib.messages.languages import ENGLISH
from saelib.studies.cases import DATA
from saelib.studies.draft.examples import write_example
from saelib.studies.draft.proposal import Role
from saelib.studies.keys.settings import FILE_KEYS, KEYS
from saelib.studies.keys.study_file import read_study_file, read_values
from saelib.studies.keys.values import Source
from saelib.studies.papers import CHAPTERS
from saelib.studies.problems import Problems

STEPS = ("survey", "areas", "report", "method", "more")


def answers_for(*paths):
    answers = FormAnswers(ENGLISH)
    answers.add(paths)
    return answers


def saved(answers, start):
    folder = StudyFolder(start)
    folder.move_beside(answers.opened)
    return folder.save(answers.proposal.text(folder.path, "Heading", ENGLISH, explained=True))


def test_every_key_has_a_field_in_some_chapter(tmp_path):
    found = set()
    for chapter in CHAPTERS:
        answers = answers_for(write_example(tmp_path / chapter, chapter))
        new = {key for step in STEPS for key in keys_in(step, answers)} - found
        found |= {KeyField(key, answers, print).key for key in new}
    assert found == set(KEYS) - set(FILE_KEYS)
    assert set(LABELS) == set(Source._fields) - {"file"}


def test_a_study_is_opened_and_saved_with_every_key_and_is_not_overwritten(tmp_path):
    odd = {
        "title": "A: 'b' # c\nd",
        "unit": "%",
        "benchmark": {"target": 1e6, "size": "people"},
        "prior": [1, 2],
        "typo": "no",
    }
    odd["areas"] = [{"file": "areas.csv", "where": {"name": ["x, y", "007"]}, "drop_blank": True}, {"file": "gone.csv"}]
    path = write_study(tmp_path, **odd)
    before = path.read_bytes()
    copy = saved(answers_for(path), tmp_path)
    assert (copy.name, path.read_bytes()) == ("study-2.yml", before)
    assert read_study_file(copy) == read_study_file(path)


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_each_example_means_the_same_after_the_form(tmp_path, chapter):
    path = write_example(tmp_path, chapter)
    before, after = (
        read_values(read_study_file(own), Problems()) for own in (path, saved(answers_for(path), tmp_path))
    )
    for key in KEYS:
        assert after.get(key) in (before.get(key), [before.get(key)])


def test_an_answer_outlives_new_guesses():
    answers = answers_for(DATA / "received" / "podes.csv", DATA / "received" / "susenas.csv")
    podes = answers.proposal.entries[0]
    answers.set("response", "Batas Bawah")
    answers.set("blocks", None)
    answers.set_in(podes, "sum", "keluarga")
    answers.add([DATA / "received" / "lights.csv"])
    keys = answers.proposal.study_keys()
    assert (keys["response"], keys["areas"][0]["sum"], len(keys["areas"])) == ("Batas Bawah", "keluarga", 3)
    assert "blocks" not in keys
    answers.set_role(answers.proposal.entries[1], Role.UNUSED)
    answers.guess()
    assert len(answers.proposal.study_keys()["areas"]) == 2


def test_a_save_never_replaces_what_someone_else_wrote(tmp_path):
    (tmp_path / "my-study").mkdir()
    folder = StudyFolder(tmp_path)
    first = folder.save("a: 1")
    assert folder.save("a: 2") == first == tmp_path / "my-study-2" / "study.yml"
    first.write_text("edited", encoding="utf-8")
    assert folder.save("a: 3") != first and first.read_text(encoding="utf-8") == "edited"
    (old,), (same,), (new,) = (folder.keep({"..\\x.csv": content}) for content in (b"1", b"1", b"2"))
    assert old == same != new and (old.read_bytes(), old.parent.parent) == (b"1", folder.path)


def test_problems_and_questions_find_their_fields(tmp_path):
    keys = answers_for(write_study(tmp_path, area_table(15, 0))).proposal.study_keys()
    assert [one.key for one in checking.check(keys, ENGLISH).remarks] == ["blocks", "indicator", "source", "period"]
    assert [one.key for one in checking.check(keys | {"label": "nope"}, ENGLISH).remarks] == ["label"]
    assert [one.key for one in checking.check(keys | {"response": None, "variance": None}, ENGLISH).remarks] == [
        "response",
        "variance",
    ]


def test_a_large_census_is_only_sampled(tmp_path):
    shutil.copy(write_example(tmp_path / "example", "garut").with_name("households.csv"), tmp_path)
    rows = "".join(f"A{n:03},{n % 13}.5\n" * 100_000 for n in range(1, 37))
    (tmp_path / "census.csv").write_text(f"code,schooling\n{rows}", encoding="utf-8")
    answers = answers_for(*tmp_path.glob("*.csv"))
    (census,) = answers.proposal.under("population")
    assert len(census.file.table.rows) < 3_600_000 / 10
    assert len(previews.areas_of_each(answers)[census]) == 36


def test_a_wrong_choice_in_one_file_leaves_the_others_alone():
    answers = answers_for(DATA / "received" / "lights.csv", DATA / "received" / "susenas.csv")
    answers.set_in(answers.proposal.entries[1], "area", "SE")
    answers.guess()
    found = {entry.file.path.name: (entry.role, entry.keys["area"]) for entry in answers.proposal.entries}
    assert found == {"lights.csv": (Role.AREAS, "idkec"), "susenas.csv": (Role.ESTIMATES, "SE")}


def test_a_census_with_no_households_is_a_problem_and_no_crash(tmp_path):
    keys = answers_for(write_example(tmp_path, "garut")).proposal.study_keys() | {
        "households": None,
        "auxiliary": "all",
    }
    assert "households" in [one.key for one in checking.check(keys, ENGLISH).remarks]
