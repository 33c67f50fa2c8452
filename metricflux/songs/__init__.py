"""Playing songs: the place in a chart, the place in a set list, and what the chart asks of the band."""
