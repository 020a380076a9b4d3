"""Neighbours of a sequence: the same mass, with a weak stretch or its front written differently.

Two doubtful stretches multiply each other's variants, so a list of the k best can lack the truth
and yet hold a sequence one edit away from it.
"""

import numpy as np

from dmss.arrays import Array
from dmss.chem.tolerance import Tolerance
from search.denovo.alphabet import Alphabet
from search.denovo.sequences import Sequences, Speller
from search.kernels import device as devices
from search.kernels.denovo.declarations import LONGEST_PIECE, REWRITE_SEQUENCES

TYPICAL_FRAGMENT = 800.0  # m/z at which a tolerance in ppm is taken


class Rewriter:
    def __init__(self, speller: Speller, tolerance: Tolerance) -> None:
        self.speller = speller
        device, alphabet = speller.device, speller.alphabet
        bare, placed = _terminal_forms(alphabet)
        pieces, lengths, masses = _pieces(alphabet)
        self._constants = {
            "bare": device.keep(bare, np.uint8),
            "placed": device.keep(placed, np.uint8),
            "token_masses": speller.token_masses,
            "mods": device.keep(alphabet.variable_mods, np.int32),
            "max_mods": alphabet.rules.max_variable_mods,
            "pieces": device.keep(pieces, np.uint8),
            "piece_lengths": device.keep(lengths, np.int32),
            "piece_masses": device.keep(masses),
            "width": tolerance.width(TYPICAL_FRAGMENT),
        }

    def neighbours(self, seeds: Sequences, doubts: devices.Array) -> Sequences:
        """`doubts` (N, MAX_LENGTH) are highest where the seeds are weakest. Some may repeat."""
        device = self.speller.device
        tokens, lengths = REWRITE_SEQUENCES(
            device,
            seeds=seeds.tokens,
            seed_lengths=seeds.lengths,
            doubts=device.upload(doubts, np.float64),
            **self._constants,
        )
        found = owners, _ = device.xp.nonzero(lengths)
        return Sequences(tokens[found], lengths[found], seeds.rows[owners], seeds.charges[owners])


def _pieces(alphabet: Alphabet) -> tuple[Array, Array, Array]:
    """Every short run of inner tokens, padded with zeros, with its length and mass; by mass."""
    sizes = range(1, LONGEST_PIECE + 1)
    runs = [np.indices((alphabet.inner_end,) * size).reshape(size, -1).T for size in sizes]
    pieces = np.vstack([np.pad(run, ((0, 0), (0, LONGEST_PIECE - run.shape[1]))) for run in runs])
    masses = np.concatenate([alphabet.masses[run].sum(1) for run in runs]).round(6)
    order = np.argsort(masses, kind="stable")
    return pieces[order], np.repeat(sizes, list(map(len, runs)))[order], masses[order]


def _terminal_forms(alphabet: Alphabet) -> tuple[Array, Array]:
    """The tables `bare` and `placed` of rewrite.cu."""
    tokens, count = alphabet.tokens, len(alphabet.tokens)
    residues = [(token.letter, token.mod) for token in tokens]
    ends = [
        (run, token.n_term, token.c_term) for run, token in zip(alphabet.runs, tokens, strict=True)
    ]
    numbers = {form: number for number, form in enumerate(zip(residues, ends, strict=True))}
    placed = [[numbers.get((residue, end), count) for residue in residues] for end in ends]
    return np.array([residues.index(residue) for residue in residues]), np.array(placed)
