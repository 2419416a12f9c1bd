"""Which partition owns an id: Java's default, murmur2, worked on many ids at once."""

import numpy as np

from stream.model.columns import Column

_SEED = np.uint32(0x9747B28C)
_FACTOR = np.uint32(0x5BD1E995)
# A longer id is refused wherever it lands, and must not widen the array for all the rest.
_LONGEST_BYTES = 4 * 128


def home_partitions(keys: list[bytes], partitions: int) -> Column:
    lengths = np.fromiter(map(len, keys), np.uint32, len(keys)).clip(0, _LONGEST_BYTES)
    width = int(lengths.max(initial=0)) // 4 + 1
    words = np.array(keys, f"S{4 * width}").view("<u4").reshape(len(keys), width)
    digest, whole_words = _SEED ^ lengths, lengths // 4
    for place in range(width - 1):
        word = words[:, place] * _FACTOR
        mixed = (digest * _FACTOR) ^ ((word ^ (word >> 24)) * _FACTOR)
        digest = np.where(place < whole_words, mixed, digest)
    rest = words[np.arange(len(keys)), whole_words]
    digest = np.where(lengths % 4, (digest ^ rest) * _FACTOR, digest)
    digest = (digest ^ (digest >> 13)) * _FACTOR
    return np.asarray(((digest ^ (digest >> 15)) & 0x7FFFFFFF) % partitions, np.int64)
