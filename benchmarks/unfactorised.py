"""The paper's network as it is printed: with whole outer products, on peptides padded to 30."""

from copy import deepcopy

import torch
from torch import Tensor, nn
from torch.nn import functional

from dmss.model.architecture import Inputs
from dmss.model.network import DMSS
from dmss.model.pepformer import OuterProduct

PADDED_LENGTH = 30


class WholeOuterProduct(nn.Module):
    def __init__(self, factorised: OuterProduct) -> None:
        super().__init__()
        self.ab = factorised.ab
        width = factorised.weigh.in_features
        self.weight = factorised.weigh.weight.detach().view(-1, width, width).mT.flatten(1)

    def forward(self, s: Tensor) -> Tensor:
        a, b = self.ab(s).chunk(2, -1)
        products = (a[:, :, None, :, None] * b[:, None, :, None, :]).flatten(3)
        return torch.matmul(self.weight, products.flatten(0, 2).T).view(-1, *products.shape[:3])


def unfactorised(network: DMSS) -> DMSS:
    """Gives the same results as `network`."""
    literal = deepcopy(network)
    for block in literal.trunk:
        assert isinstance(block.outer_product, OuterProduct)
        block.outer_product = WholeOuterProduct(block.outer_product)
    return literal


def padded(inputs: Inputs) -> Inputs:
    """For timing only: nothing masks the padding, which spares this side a little work."""
    missing = PADDED_LENGTH - inputs.residues.shape[1]
    return inputs._replace(
        residues=functional.pad(inputs.residues, (0, missing)),
        modifications=functional.pad(inputs.modifications, (0, 0, 0, missing)),
        masses=functional.pad(inputs.masses, (0, missing)),
        has_loss=functional.pad(inputs.has_loss, (0, missing)),
    )
