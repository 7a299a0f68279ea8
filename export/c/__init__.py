"""A decoder as plain C.

`library` makes the folder that holds it an Arduino and PlatformIO library.
"""
