"""Turn a network over a window into a step function that computes only what each stride adds.

A value is *shift-covariant* if moving the window by one stride only moves that value along its time axis.
`shifts` says which operators keep a value so, `plan` finds the part of a graph that they make up and what it
must remember, and `ring` builds the step graph. With nothing to reuse, it remembers only the samples.
"""
