"""Pieces of text, against plain joins."""

import random

import numpy as np
import pytest

from stream.model.splicing import Pieces, Printed, PrintedRecords

WIDTHS = (1, 2, 3, 7, 8, 16, 32, 64, 256)


def some_texts(chance, width, count):
    sizes = (0, 0, 1, width - 1, width, width + 1, 2 * width, 2 * width + 1, 9 * width + 3)
    return [chance.randbytes(chance.choice(sizes)) for _ in range(count)]


@pytest.mark.parametrize("width", WIDTHS)
def test_pieces_join_in_any_order(width):
    chance = random.Random(width)
    for count in (0, 1, 2, 3, 50) * 4:
        groups = [some_texts(chance, width, size) for size in (count, 0, count // 2)]
        texts = [text for group in groups for text in group]
        places = [chance.randrange(len(texts)) for _ in texts * 2]
        pieces = Pieces.pooled(list(map(Pieces.of, groups)))
        assert pieces.joined(width).tobytes() == b"".join(texts)
        picked = pieces.at(np.array(places, np.int64))
        assert picked.joined(width).tobytes() == b"".join(texts[at] for at in places)


@pytest.mark.parametrize("width", [8, 256])
def test_a_text_of_more_than_one_copy_joins(width):
    chance = random.Random(width)
    texts = [*some_texts(chance, width, 300_000 // width), chance.randbytes(600_001), b"end"]
    assert Pieces.of(texts).joined(width).tobytes() == b"".join(texts)


@pytest.mark.parametrize("width", WIDTHS)
def test_pieces_are_laid_with_room_between(width):
    chance, targets, end = random.Random(width), [], 0
    for text in (texts := some_texts(chance, width, 60)):
        targets.append(end + chance.randrange(5))
        end = targets[-1] + len(text)
    laid = Pieces.of(texts).laid(np.array(targets), end, width).tobytes()
    assert len(laid) == end
    assert [laid[at : at + len(text)] for at, text in zip(targets, texts, strict=True)] == texts


def test_records_come_back_as_they_were_given():
    chance = random.Random(0)
    records = list(zip(*(some_texts(chance, 256, 20) for _ in range(2)), strict=True))
    whole = Printed.of(records)
    for first, end in ((0, 20), (0, 0), (20, 20), (3, 4), (7, 20)):
        kept = PrintedRecords([whole.between(first, end), Printed.of([]), whole])
        assert (len(kept), list(kept)) == (end - first + 20, records[first:end] + records)


def test_a_null_is_not_an_empty_text():
    printed = Printed.of([(None, b""), (b"", None), (b"k", b"vv")])
    assert (printed.key_size.tolist(), printed.value_size.tolist()) == ([-1, 0, 1], [0, -1, 2])
