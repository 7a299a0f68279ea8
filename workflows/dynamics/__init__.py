"""Test whether LFADS makes a recording easier to classify, as Li's thesis does.

`epochs` derives states from a force trace, and cuts folds between trials. In each fold, `analysis` fits LFADS
anew and scores bagged trees on raw, smoothed and denoised features. It returns one row for each, and charts.
"""
