"""Tensors and matrices that share some of their modes."""
