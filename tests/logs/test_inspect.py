"""The logs of Inspect. Any warning that is not expected raises."""

import math

import pytest
from log_files import header, sample, samples_of, write_inspect, write_zip

import jabkit as jk


@pytest.fixture(params=["log.json", "log.eval"])
def path(request, tmp_path):
    return tmp_path / request.param


def matches(path, **options):
    return jk.read_results(path, **options)["match"].tolist()


def test_grades_are_worth_what_inspect_says(path):
    values = ["C", "P", "I", "N", "Yes", "FALSE", "0.25", True, 3]
    write_inspect(path, samples_of(values), header(6.75 / 9), zstd=True)
    assert matches(path) == [1, 0.5, 0, 0, 1, 0, 0.25, 1, 3]


def test_an_unknown_grade_is_refused_until_it_is_given(path):
    write_inspect(path, samples_of(["A", "C"]))
    with pytest.raises(ValueError, match=r"log\..*unknown grade 'A'.*grades="):
        jk.read_results(path)
    assert matches(path, grades={"A": 4, "C": 2}) == [4, 2]


def test_epochs_are_repeats_of_one_item(path):
    samples = [sample("x", "I", 2), sample("x", "C", 1)]
    runs = jk.read_results(write_inspect(path, samples, header(0.5)))
    assert runs.to_numpy().tolist() == [
        ["m", "quiz", "quiz:x", 1, 1.0],
        ["m", "quiz", "quiz:x", 2, 0.0],
    ]


def test_a_dict_gives_a_column_for_each_key_that_holds_scores(path):
    samples = samples_of([{"a": "C", "b": 2, "why": "because"}])
    with pytest.warns(jk.JabkitWarning, match="'match_why' is left out"):
        runs = jk.read_results(write_inspect(path, samples, header(1, name="a")))
    assert runs.iloc[0, 4:].to_dict() == {"match_a": 1, "match_b": 2}
    with pytest.raises(ValueError, match="unknown grade 'because'"):
        jk.read_results(write_inspect(path, samples, header(0, name="why")))


def test_failed_and_unscored_samples_are_not_zeros(path):
    error = {"message": "Timeout", "traceback": "..."}
    samples = samples_of(["C", math.nan])
    samples += [sample(3, None, error=error), sample(4, "I", error=error)]
    write_inspect(path, samples, header(0.5))
    told = r"log\..*2 of the 4 samples failed.*Timeout.*no score.*'2', '3'"
    with pytest.warns(jk.JabkitWarning, match=told):
        assert matches(path) == [1, 0]


@pytest.mark.parametrize(
    ("second", "head", "cause"),
    [
        ("C", header(1, reducer="max"), "0.75, but the log reports 1.*reducer max"),
        ("C", header(reducer="max"), "reducer max"),
        (None, header(0.75), "0.666667, but the log reports 0.75.*unequal"),
        ("C", header(0.25), "0.75, but the log reports 0.25.*grades"),
    ],
)
def test_a_mean_that_is_not_the_reported_one_is_pointed_out(path, second, head, cause):
    samples = [*samples_of("CC"), sample(1, "I", 2), sample(2, second, 2)]
    with pytest.warns(jk.JabkitWarning, match=rf"log\..*{cause}"):
        jk.read_results(write_inspect(path, samples, head))


def test_a_second_reducer_beside_the_mean_is_no_cause_to_warn(path):
    head = header(0.5, reducer="mean")
    head["eval"]["config"]["epochs_reducer"].append("max")
    head["results"]["scores"] += header(1, reducer="max")["results"]["scores"]
    write_inspect(path, [sample(1, "C"), sample(1, "I", 2)], head)
    assert matches(path) == [1, 0]


def test_samples_that_were_not_logged_are_pointed_out(path):
    head = header(1)
    head["results"]["total_samples"] = 5
    with pytest.warns(jk.JabkitWarning, match="only 2 of the run's 5 samples"):
        jk.read_results(write_inspect(path, samples_of("CC"), head))


def test_an_unfinished_zip_with_a_retried_and_a_chunked_sample(tmp_path):
    members = [
        ("_journal/start.json", {"eval": header()["eval"]}),
        ("samples/1_epoch_1.json", sample(1, None, error={"message": "Timeout"})),
        ("samples/1_epoch_1.json", sample(1, "C")),
        ("samples/2_epoch_1/sample.json", sample(2, "P")),
        ("samples/2_epoch_1/events/0.json", []),
    ]
    with pytest.warns(jk.JabkitWarning, match="status is 'started'") as caught:
        assert matches(write_zip(tmp_path / "log.eval", members, True)) == [1, 0.5]
    assert "failed" not in str(caught[0].message)


def test_a_cut_off_log_is_refused(path):
    whole = write_inspect(path, samples_of("CIC")).read_bytes()
    path.write_bytes(whole[:-30])
    with pytest.raises(ValueError, match=r"log\..*cut off"):
        jk.read_results(path.parent)


def test_a_question_is_the_same_whatever_its_ids_and_order_of_choices(tmp_path):
    def write(model, text, choices):
        content = [{"type": "text", "text": text}]
        messages = [{"id": model, "role": "system", "content": f"You are {model}."}]
        messages += [{"id": model, "role": "user", "content": content}]
        asked = {"input": messages, "choices": choices, "target": model}
        path = tmp_path / f"{model}.eval"
        return write_inspect(path, [sample(1, "C", **asked)], header(model=model))

    first = write("A", "Which?", ["x", "y"])
    assert len(jk.read_results(first, write("B", "Which?", ["y", "x"]))) == 2
    for other in write("C", "Why?", ["x", "y"]), write("D", "Which?", ["x", "z"]):
        with pytest.raises(ValueError, match=rf"Item 1 .*A\.eval.*{other.name}"):
            jk.read_results(first, other)


def test_a_link_to_an_attachment_is_not_the_question(tmp_path):
    def write(model, text, **more):
        asked = sample(1, "C", input=[{"role": "user", "content": text}], **more)
        write_inspect(tmp_path / f"{model}.eval", [asked], header(model=model))

    write("plain", "Why?")
    write("attached", "attachment://f00", attachments={"f00": "Why?"})
    write("chunked", "attachment://0")
    assert len(jk.read_results(tmp_path)) == 3
    write("other", "attachment://f00", attachments={"f00": "How?"})
    with pytest.raises(ValueError, match="cannot be paired"):
        jk.read_results(tmp_path)


def test_a_failed_log_gives_way_to_its_retry(tmp_path):
    failed = header(status="error", task_id="x")
    write_inspect(tmp_path / "failed.eval", samples_of("C"), failed)
    write_inspect(tmp_path / "retry.eval", samples_of("CI"), header(task_id="x"))
    with pytest.warns(jk.JabkitWarning, match=r"failed.eval is left out.*retry.eval"):
        assert jk.read_results(tmp_path)["model"].tolist() == ["m", "m"]
