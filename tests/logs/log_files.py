"""Small logs, in the shapes that lm-evaluation-harness and Inspect write."""

import json
import struct
import zipfile
import zlib

import zstandard

STAMP = "2025-01-31T12-00-00.123456"


def line(doc_id, filter="none", question=None, **scores):
    return {
        "doc_id": doc_id,
        "doc": {"question": question or f"Où\u2028est {doc_id}?"},
        "target": "4",
        "resps": [["4"]],
        "filter": filter,
        "metrics": list(scores),
        **scores,
    }


def old_line(doc_id, **scores):
    return {
        key: value
        for key, value in line(doc_id, **scores).items()
        if key not in ("filter", "metrics")
    }


def lines_of(values):
    return [line(i, acc=value) for i, value in enumerate(values)]


def write_samples(root, lines, model="org/m", task="my_task", stamp=STAMP):
    path = root / model.replace("/", "__") / f"samples_{task}_{stamp}.jsonl"
    path.parent.mkdir(exist_ok=True, parents=True)
    text = "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in lines)
    path.write_bytes(text.encode())
    return path


def write_results(samples, reported, prefix="results", **more):
    stamp = samples.stem.rpartition("_")[2]
    path = samples.with_name(f"{prefix}_{stamp}.json")
    path.write_text(json.dumps({"results": {"my_task": reported}, **more}))
    return path


def sample(id_, value, epoch=1, **more):
    scores = {} if value is None else {"match": {"value": value}}
    asked = {"input": f"Question {id_}", "target": "4"}
    return {"id": id_, "epoch": epoch, **asked, "scores": scores, **more}


def samples_of(values):
    return [sample(i, value) for i, value in enumerate(values, 1)]


def header(accuracy=None, status="success", name="match", reducer=None, **spec):
    metrics = {"accuracy": {"name": "accuracy", "value": accuracy}}
    score = {"name": name, "scorer": "match", "reducer": reducer, "metrics": metrics}
    config = {"epochs_reducer": [reducer or "mean"]}
    return {
        "version": 2,
        "status": status,
        "eval": {"task": "quiz", "model": "m", "config": config, **spec},
        "results": {"scores": [] if accuracy is None else [score]},
    }


def write_inspect(path, samples, head=None, zstd=False):
    head = head or header()
    if path.suffix == ".json":
        path.write_text(json.dumps({**head, "samples": samples}, indent=2))
        return path
    members = [(f"samples/{s['id']}_epoch_{s['epoch']}.json", s) for s in samples]
    return write_zip(path, [*members, ("header.json", head)], zstd)


def write_zip(path, members, zstd=False):
    members = [(name, json.dumps(value).encode()) for name, value in members]
    if zstd:
        path.write_bytes(_zstandard_zip(members))
        return path
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members:
            archive.writestr(name, data)
    return path


def _zstandard_zip(members):
    """By hand, since zipfile cannot. A member has two frames, as a large one does."""
    body = index = b""
    for name, data in members:
        name = name.encode()
        packed = zstandard.compress(data[:9]) + zstandard.compress(data[9:])
        sizes = zlib.crc32(data), len(packed), len(data), len(name)
        shared = struct.pack("<5H3I2H", 63, 0, 93, 0, 33, *sizes, 0)
        index += b"PK\1\2?\0" + shared + struct.pack("<10xI", len(body)) + name
        body += b"PK\3\4" + shared + name + packed
    n = len(members)
    return (
        body + index + b"PK\5\6" + struct.pack("<4x2H2I2x", n, n, len(index), len(body))
    )
