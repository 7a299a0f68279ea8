"""The parts of `results.py`.

`protocols` says how each set is split and scored, and `tasks` makes those splits, which all contenders share.
`contenders` runs one of `product`, `riemann`, `classics`, `ridge` and `networks` on a task. `cache` keeps its
result, and `table` writes the Markdown.
"""
