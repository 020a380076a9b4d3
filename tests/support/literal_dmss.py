"""Algorithms 1 to 4 transcribed loop by loop, for one peptide, on the weights of a network."""

import torch
from torch.nn.functional import layer_norm, silu


def linear(layer, x):
    return layer.weight @ x + (0 if layer.bias is None else layer.bias)


def norm(layer, x):
    return layer_norm(x, x.shape, layer.weight, layer.bias)


def position_embedding(module, s):
    ab = [linear(module.ab, s_i).chunk(2) for s_i in s]
    furthest = len(module.distance.weight) // 2
    z = {}
    for i in range(len(s)):
        for j in range(len(s)):
            r = max(-furthest, min(furthest, i - j))
            z[i, j] = ab[i][0] + ab[j][1] + module.distance.weight[r + furthest]
    return z


def outer_product_weight(module):
    """The weight of line 10, whose columns follow flatten(a (x) b)."""
    width = module.weigh.in_features
    return module.weigh.weight.view(-1, width, width).mT.flatten(1)


def pepformer(module, s, z):
    residues, heads = range(len(s)), module.heads
    q, k, v, g = zip(
        *(linear(module.qkvg, norm(module.attention_norm, s_i)).view(4, heads, -1) for s_i in s),
        strict=True,
    )
    b = {pair: linear(module.pair_bias, z[pair]) for pair in z}
    c = q[0].shape[1]
    updated = []
    for i in residues:
        o = []
        for h in range(heads):
            logits = [q[i][h] @ k[j][h] / c**0.5 + b[i, j][h] for j in residues]
            a = torch.stack(logits).softmax(0)
            o.append(g[i][h].sigmoid() * sum(a[j] * v[j][h] for j in residues))
        s_i = s[i] + linear(module.output, torch.cat(o))
        before, widen, _, narrow = module.transition
        updated.append(s_i + linear(narrow, silu(linear(widen, norm(before, s_i)))))
    ab = [linear(module.outer_product.ab, norm(module.outer_norm, s_i)).chunk(2) for s_i in updated]
    weight, z = outer_product_weight(module.outer_product), dict(z)
    for i, j in z:
        z[i, j] = z[i, j] + weight @ torch.outer(ab[i][0], ab[j][1]).flatten()
        z[i, j] = z[i, j] + linear(module.pair_transition, z[i, j])
    return updated, z


def intensity_predictor(module, s, z, e):
    residues, heads = range(len(s)), module.heads
    of_s = [linear(module.qkv_s, norm(module.attention_norm, s_i)).view(3, heads, -1) for s_i in s]
    of_e = [linear(module.qkv_e, e_i).view(3, heads, -1) for e_i in e]
    (q_s, k_s, v_s), (q_e, k_e, v_e) = zip(*of_s, strict=True), zip(*of_e, strict=True)
    b = {pair: linear(module.pair_bias, z[pair]) for pair in z}
    (w_s, w_e, w_b), c = module.term_weights, q_s[0].shape[1]
    new_s, new_e = [], []
    for i in residues:
        o_s, o_e, o_p = [], [], []
        for h in range(heads):
            logits = [
                w_s / c**0.5 * (q_s[i][h] @ k_s[j][h])
                + w_e / c**0.5 * (q_e[i][h] @ k_e[j][h])
                + w_b * b[i, j][h]
                for j in residues
            ]
            a = torch.stack(logits).softmax(0)
            o_s.append(sum(a[j] * v_s[j][h] for j in residues))
            o_e.append(sum(a[j] * v_e[j][h] for j in residues))
            o_p.append(sum(a[j] * z[i, j] for j in residues))
        o = silu(linear(module.update[0], torch.cat(o_s + o_e + o_p)))
        new_s.append(s[i] + linear(module.update[2], o))
        new_e.append(e[i] + linear(module.readout[1], norm(module.readout[0], new_s[i])))
    return new_s, new_e


def dmss(network, s):
    """Lines 2 to 10 of Algorithm 1, from the embedded residues `s`: (L, outputs) intensities."""
    z = position_embedding(network.positions, s)
    for block in network.trunk:
        s, z = pepformer(block, s, z)
    e = [torch.zeros(network.outputs) for _ in s]
    for predictor in network.head:
        s, e = intensity_predictor(predictor, s, z, e)
    return torch.stack(e).exp()
