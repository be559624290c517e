"""The samples of lm-evaluation-harness. Any warning that is not expected raises."""

import hashlib
import json
import math

import pytest
from log_files import line, lines_of, old_line, write_results, write_samples

import jabkit as jk


def scores(path):
    return jk.read_results(path).iloc[:, 4:].to_dict("list")


def test_the_table(tmp_path):
    write_samples(tmp_path, [line(10, acc=True), line(2.0, acc=0.5)])
    assert jk.read_results(tmp_path).to_dict("list") == {
        "model": ["org/m"] * 2,
        "task": ["my_task"] * 2,
        "item": ["my_task:2", "my_task:10"],
        "repeat": [1, 1],
        "acc": [0.5, 1.0],
    }


@pytest.mark.parametrize("prefix", ["results", "my_output"])
def test_the_results_file_names_the_model(tmp_path, prefix):
    path = write_samples(tmp_path, lines_of([1, 0]))
    reported = {"alias": "x", "acc,none": 0.5, "acc_stderr,none": "N/A"}
    write_results(path, reported, prefix, model_name="a/b__c")
    assert set(jk.read_results(tmp_path)["model"]) == {"a/b__c"}


def test_filters_are_columns_and_not_rows(tmp_path):
    lines = [line(i, f, em=i * v) for f, v in [("a", 1), ("b", 2)] for i in (0, 1)]
    assert scores(write_samples(tmp_path, lines)) == {"em,a": [0, 1], "em,b": [0, 2]}


def test_runs_with_different_filters_do_not_share_a_column(tmp_path):
    write_samples(tmp_path, [line(0, "strict", em=0)], model="a")
    write_samples(tmp_path, [line(0, "loose", em=1)], model="b")
    assert list(scores(tmp_path)) == ["em,strict", "em,loose"]


def test_unlabelled_filters_are_known_by_their_order(tmp_path):
    path = write_samples(tmp_path, [old_line(i, em=v) for v in (0, 1) for i in (0, 1)])
    assert scores(path) == {"em,filter_0": [0, 0], "em,filter_1": [1, 1]}
    config = {"filter_list": [{"name": "strict"}, {"name": "loose"}]}
    write_results(path, {"em,loose": 1, "em,strict": 0}, configs={"my_task": config})
    assert scores(path) == {"em,strict": [0, 0], "em,loose": [1, 1]}


def test_scores_that_are_not_means_are_kept_quietly(tmp_path):
    others = {"perplexity": -2, "word_perplexity": [-6.0, 3], "bleu": ["a", "b"]}
    checks = [[True, False], [True], [False, True, True]]
    path = write_samples(
        tmp_path, [line(i, inst=checks[i], **others) for i in range(3)]
    )
    reported = {"perplexity": math.e**2, "word_perplexity": 7.4, "inst": 4 / 6}
    write_results(path, {f"{name},none": value for name, value in reported.items()})
    assert scores(path) == {
        "inst_sum": [1, 1, 2],
        "inst_count": [2, 1, 3],
        "perplexity": [-2] * 3,
        "word_perplexity_0": [-6] * 3,
        "word_perplexity_1": [3] * 3,
    }


def test_a_metric_with_some_text_is_left_out_whole(tmp_path):
    path = write_samples(tmp_path, [line(0, acc=1, f1="7"), line(1, acc=0, f1="B-PER")])
    with pytest.warns(jk.JabkitWarning, match="samples_my_task.*'f1'.*'B-PER'"):
        assert scores(path) == {"acc": [1, 0]}


def test_a_missing_score_is_not_zero(tmp_path):
    path = write_samples(tmp_path, [line(0, a=1, b=math.nan), line(1, a=0, b=1)])
    with pytest.warns(jk.JabkitWarning, match="no score for 'b'.*nan_policy"):
        assert jk.read_results(path)["b"].mean() == 1


def test_a_metric_that_never_has_a_value_is_pointed_out(tmp_path):
    with pytest.warns(jk.JabkitWarning, match="'b' is left out"):
        assert scores(write_samples(tmp_path, [line(0, a=1, b=None)])) == {"a": [1]}


def test_a_metric_does_not_overwrite_a_label(tmp_path):
    assert scores(write_samples(tmp_path, [line(0, task=1)])) == {"task_score": [1]}


def test_another_aggregate_than_the_mean_is_pointed_out(tmp_path):
    path = write_samples(tmp_path, lines_of([0, 1, 1, 1]))
    config = {"metric_list": [{"metric": "acc", "aggregation": "median"}]}
    write_results(path, {"acc,none": 1}, configs={"my_task": config})
    with pytest.warns(
        jk.JabkitWarning, match="samples_my.*0.75, but the log reports 1.*median"
    ):
        jk.read_results(path)


def test_a_file_that_is_cut_between_lines_is_pointed_out(tmp_path):
    path = write_samples(tmp_path, [line(0, "a", em=0), line(1, "a", em=0)])
    counts = {"n-samples": {"my_task": {"original": 9, "effective": 2}}}
    write_results(path, {"em,a": 0, "em,b": 1}, **counts)
    with pytest.warns(jk.JabkitWarning, match="2 of the 4 lines"):
        assert list(scores(path)) == ["em,a"]


def test_a_cut_off_line_is_refused(tmp_path):
    path = write_samples(tmp_path, lines_of([1, 0, 1]))
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ValueError, match=r"samples_my_task.*line 3 .*cut off"):
        jk.read_results(tmp_path)


def test_two_runs_in_one_file_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"samples_my_task.*Item 0 has two values"):
        jk.read_results(write_samples(tmp_path, lines_of([1, 0]) * 2))


def test_an_old_array_is_named_by_its_results_or_with_a_warning(tmp_path):
    path = tmp_path / "pretrained__org__my_model_arc_easy.jsonl"
    path.write_text(json.dumps([old_line(0, acc=1)], indent=2))
    with pytest.warns(jk.JabkitWarning, match="'org/my_model_arc' and the task 'easy'"):
        jk.read_results(path)
    results = {"results": {}, "config": {"model_args": "pretrained=org/my_model"}}
    (tmp_path / "results.json").write_text(json.dumps(results))
    (row,) = jk.read_results(tmp_path).to_numpy().tolist()
    assert row == ["org/my_model", "arc_easy", "arc_easy:0", 1, 1.0]


def test_a_line_without_a_hash_is_compared_with_one_that_has_it(tmp_path):
    new = line(0, acc=1)
    text = json.dumps(new["doc"], indent=2, ensure_ascii=False)
    new["doc_hash"] = hashlib.sha256(text.encode()).hexdigest()
    write_samples(tmp_path, [new], model="new")
    write_samples(tmp_path, [old_line(0, acc=0)], model="old")
    assert scores(tmp_path) == {"acc": [1, 0]}
    write_samples(tmp_path, [line(0, question="Why?", acc=0)], model="other")
    with pytest.raises(ValueError, match=r"Item 0 .*new.samples.*other.samples"):
        jk.read_results(tmp_path)
