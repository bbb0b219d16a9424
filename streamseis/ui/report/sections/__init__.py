"""The sections of the page, each with `fill(view, section)`.

`correlograms` is a part of `velocity`, and `clusters` of `features`.
"""
