"""From bytes to rows, elements, numbers, times and words. It knows no layout."""
