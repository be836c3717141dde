"""The loops that feed a model's code: at `points`, over a `grid`, and in a `search` for VGS.

Each takes the address of that code and a tile, so one compiled driver serves every model.
"""
