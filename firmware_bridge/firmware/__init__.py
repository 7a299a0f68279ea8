"""The Arduino sketch, and the tools that put it on a board.

`build` copies `sketch/` with a `config.h` made from `Limits`, then compiles and flashes it. `toolchain`
runs the system's programs and caches what they make.
"""
