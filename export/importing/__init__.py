"""Turn a model that was trained elsewhere into a bundle.

`sources` gets an ONNX graph from a file, a PyTorch module or a linear pipeline, and `fixing` gives it fixed
shapes and our opset. `axes` fits it to a stream's layout, `preprocessing` makes the filters before it, and
`like` cuts the user's recording into what is verified on and what is scored. `importer` runs these steps.
"""
