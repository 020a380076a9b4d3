"""Algorithm 4: attention over residues, pairs and the current intensities, which it refines."""

import torch
from torch import Tensor, nn

from dmss.model.architecture import Architecture
from dmss.model.layers import PairLinear, dot_products, join_heads, softmax, split_heads

INTENSITY_HEAD_WIDTH = 8  # `e` holds few numbers, so wider heads could say little more


class IntensityPredictor(nn.Module):
    """One round of refinement. The comments give the lines of Algorithm 4."""

    def __init__(self, sizes: Architecture, outputs: int) -> None:
        super().__init__()
        self.heads = sizes.heads
        self.scale = (sizes.width / sizes.heads) ** -0.5
        self.attention_norm = nn.LayerNorm(sizes.width)
        self.qkv_s = nn.Linear(sizes.width, 3 * sizes.width, bias=False)
        self.qkv_e = nn.Linear(outputs, 3 * sizes.heads * INTENSITY_HEAD_WIDTH, bias=False)
        self.pair_bias = PairLinear(sizes.pair_width, sizes.heads)
        self.term_weights = nn.Parameter(torch.ones(3))  # w_s, w_e, w_b
        joined = sizes.width + sizes.heads * (INTENSITY_HEAD_WIDTH + sizes.pair_width)
        self.update = nn.Sequential(
            nn.Linear(joined, sizes.width),
            nn.SiLU(),
            nn.Linear(sizes.width, sizes.width, bias=False),
        )
        self.readout = nn.Sequential(nn.LayerNorm(sizes.width), nn.Linear(sizes.width, outputs))

    def forward(
        self, s: Tensor, z: Tensor, e: Tensor | None, is_residue: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Updates `s` (B, L, width) and the log intensities `e` (B, L, outputs).

        In the first round `e` is all zeros. None stands for that, and saves their products.
        """
        q_s, k_s, v_s = self.qkv_s(self.attention_norm(s)).chunk(3, -1)  # 1
        w_s, w_e, w_b = self.term_weights
        logits = w_b * self.pair_bias(z)  # 3: (heads, B, L, L)
        logits = logits.addcmul(dot_products(q_s, k_s, self.heads), w_s * self.scale)
        if e is not None:
            q_e, k_e, v_e = self.qkv_e(e).chunk(3, -1)  # 2
            logits = logits.addcmul(dot_products(q_e, k_e, self.heads), w_e * self.scale)
        a = softmax(logits, is_residue)  # 4
        o_s = join_heads(a @ split_heads(v_s, self.heads))  # 5: (B, L, width)
        if e is not None:
            o_e = join_heads(a @ split_heads(v_e, self.heads))  # 6
        else:  # DDP wants a gradient for every weight
            zero = 0 * self.qkv_e.weight[0, 0].to(o_s.dtype)
            o_e = zero.expand(*s.shape[:2], self.heads * INTENSITY_HEAD_WIDTH)
        o_p = torch.einsum("hbij,pbij->bihp", a, z).flatten(2)  # 7: (B, L, heads * pair_width)
        s = s + self.update(torch.cat([o_s, o_e, o_p], -1))  # 8, 9
        change = self.readout(s).float()  # under autocast too
        return s, change if e is None else e + change  # 10
