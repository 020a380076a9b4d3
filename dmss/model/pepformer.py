"""Algorithm 3: gated attention between residues, biased by and feeding the pair representation."""

import torch
from torch import Tensor, nn

from dmss.model.architecture import Architecture
from dmss.model.layers import PairLinear, dot_products, join_heads, softmax, split_heads


class OuterProduct(nn.Module):
    """Lines 8-10: Linear(flatten(a_i (x) b_j)), without ever forming the outer products.

    Each output is a bilinear form a_i W b_j. Contracting W with `a` happens once per residue,
    which leaves `outer_width` multiplications per pair and output instead of its square.
    """

    def __init__(self, sizes: Architecture) -> None:
        super().__init__()
        self.ab = nn.Linear(sizes.width, 2 * sizes.outer_width)
        # Row (d, q), column p holds the weight of a[p] * b[q] in output d.
        self.weigh = nn.Linear(sizes.outer_width, sizes.pair_width * sizes.outer_width, bias=False)
        nn.init.normal_(self.weigh.weight, std=0.5 / sizes.outer_width)

    def forward(self, s: Tensor) -> Tensor:
        batch, length, _ = s.shape
        a, b = self.ab(s).chunk(2, -1)  # (B, L, outer_width) each
        weighed = self.weigh(a).view(batch, -1, b.shape[-1])  # (B, L * pair_width, outer_width)
        update: Tensor = weighed @ b.mT.contiguous()
        return update.view(batch, length, -1, length).permute(2, 0, 1, 3)  # (pair_width, B, L, L)


class PepFormer(nn.Module):
    """One block of the trunk. The comments give the lines of Algorithm 3."""

    def __init__(self, sizes: Architecture) -> None:
        super().__init__()
        self.heads = sizes.heads
        self.scale = (sizes.width / sizes.heads) ** -0.5
        self.attention_norm = nn.LayerNorm(sizes.width)
        self.qkvg = nn.Linear(sizes.width, 4 * sizes.width, bias=False)
        self.pair_bias = PairLinear(sizes.pair_width, sizes.heads)
        self.output = nn.Linear(sizes.width, sizes.width, bias=False)
        self.transition = nn.Sequential(
            nn.LayerNorm(sizes.width),
            nn.Linear(sizes.width, sizes.transition_width, bias=False),
            nn.SiLU(),
            nn.Linear(sizes.transition_width, sizes.width, bias=False),
        )
        self.outer_norm = nn.LayerNorm(sizes.width)
        self.outer_product = OuterProduct(sizes)
        self.pair_transition = PairLinear(sizes.pair_width, sizes.pair_width)

    def forward(
        self, s: Tensor, z: Tensor, is_residue: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Updates `s` (B, L, width) and `z` (pair_width, B, L, L)."""
        q, k, v, gate = self.qkvg(self.attention_norm(s)).chunk(4, -1)  # 1: (B, L, width) each
        bias = self.pair_bias(z)  # 2: (heads, B, L, L)
        logits = torch.add(bias, dot_products(q, k, self.heads), alpha=self.scale)
        a = softmax(logits, is_residue)  # 4
        o = torch.sigmoid(gate) * join_heads(a @ split_heads(v, self.heads))  # 3, 5
        s = s + self.output(o)  # 6
        s = s + self.transition(s)  # 7
        z = z + self.outer_product(self.outer_norm(s))  # 8-10
        return s, z + self.pair_transition(z)  # 11
