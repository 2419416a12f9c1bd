"""Our topics: their shapes, settings, rights and offsets, and which partition owns an id."""
