"""Learning a prior from examples. Only `model.py` imports PyTorch."""
