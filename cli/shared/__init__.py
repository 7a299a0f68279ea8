"""What several commands share.

`options`, `selection`, `fitting` and `model_help` add flags to a parser, and turn them into settings.
`tables` and `outline` print results.
"""
