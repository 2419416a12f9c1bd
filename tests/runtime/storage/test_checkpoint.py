import msgspec
import pytest

from stream.model.errors import FatalError
from stream.runtime.storage.checkpoint import decode_checkpoint


@pytest.mark.parametrize(
    ("stored", "rewritten"),
    [
        (b'[1,"x",{"inbox":7}]', b'[3,"x",{"inbox":7},0,{},null]'),
        (b'[2,"x",{"inbox":7},4,{"a":"b"},[5,1]]', b'[3,"x",{"inbox":7},4,{"a":"b"},[5,1]]'),
    ],
)
def test_an_older_checkpoint_opens_and_is_written_in_the_newest_format(stored, rewritten):
    assert msgspec.json.encode(decode_checkpoint(stored)) == rewritten


def test_a_newer_checkpoint_is_refused():
    with pytest.raises(FatalError, match="format 4, and this release reads up to 3"):
        decode_checkpoint(b'[4,"x",{}]')
