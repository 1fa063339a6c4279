"""Weights are pruned gradually, by their magnitude."""

from typing import Any

import numpy as np

from fpga_timing.training.tensorflow import tf


class Pruner:
    """It holds the smallest weights of each hidden layer at zero. Their share grows over half of the training."""

    def __init__(self, model: Any, sparsity: float) -> None:
        self.sparsity = sparsity
        self.kernels = [w for w in model.trainable_variables[:-2] if len(w.shape) > 1] if sparsity else []
        self.masks = [tf.Variable(tf.ones(kernel.shape)) for kernel in self.kernels]

    def update(self, progress: float) -> None:
        """Prune quickly at first, while many weights are to spare."""
        share = self.sparsity * (1 - max(1 - 2 * progress, 0) ** 3)
        for kernel, mask in zip(self.kernels, self.masks, strict=True):
            ranks = np.abs(kernel.numpy()).ravel().argsort(kind="stable").argsort().reshape(kernel.shape)
            mask.assign((ranks >= int(share * ranks.size)).astype(np.float32))

    def apply(self) -> None:
        for kernel, mask in zip(self.kernels, self.masks, strict=True):
            kernel.assign(kernel * mask)
