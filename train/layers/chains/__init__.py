"""Work on whole chains of layers.

`apply` runs a data set through layers. `folding` and `streamline` rearrange them to save work, and `cost`
measures that work. `split` finds the features inside a network. `store` holds the table of layer names by
which a run folder is written and read.
"""
