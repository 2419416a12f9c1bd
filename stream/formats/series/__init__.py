"""From stamped values in any order to events: clocks, lengths, owners and blocks."""
