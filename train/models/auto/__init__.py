"""`auto`: a decoder that is chosen on validation blocks inside the training part.

`shortlist.py` names the candidates for a task. `recipe.py` tries them within a time budget, `choice.py` picks
one or an average from their validation losses, and `recipe.py` fits that on the whole training part.
`average.py` joins several networks into one.
"""
