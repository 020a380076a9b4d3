"""Engine scores as features: on scales that suit a linear model, with one of them leading."""

import re
from collections.abc import Mapping

import numpy as np

from dmss.arrays import Array
from dmss.io.delimited import column_key

# In lower case without punctuation. These are given as -log10, so that higher is better.
_CHANCE = re.compile(r"(?!.*(?:log|ln)).*(?:evalue|pvalue|expect|expectation|expectscore).*")
# These were worked out from which hits are decoys, and would give the labels away.
_FROM_LABELS = re.compile(r"qvalue|fdr|posterior|percolator|prophet|pep$|decoy")
# The main score of each engine, and the sign that makes higher better.
_LEADING = {
    "msgfspecevalue": 1, "expect": 1, "evalue": 1, "expectation": 1, "expectscore": 1,
    "xtandemexpect": 1, "omssaevalue": 1, "cometexpectationvalue": 1, "neglog10combinepvalue": 1,
    "lnspecevalue": 1, "lnexpect": -1, "log10evalue": -1, "hyperscore": 1, "lnhyperscore": 1,
    "mascotscore": 1, "ionscore": 1, "xcorr": 1, "sequestxcorr": 1, "score": 1,
}  # fmt: skip


def as_features(scores: Mapping[str, Array]) -> dict[str, Array]:
    features = {}
    for name, values in scores.items():
        is_known = np.isfinite(values)
        if _FROM_LABELS.search(column_key(name)) or not is_known.any():
            continue
        is_chance = _CHANCE.fullmatch(column_key(name)) and values[is_known].min() >= 0
        features[name] = -np.log10(values.clip(1e-300)) if is_chance else values
    return features


def leading_score(features: Mapping[str, Array], is_decoy: Array) -> tuple[str, int]:
    """The engine's main score and its sign; else the feature that best sets decoys apart."""
    names = {column_key(name): name for name in features}
    for key, sign in _LEADING.items():
        if key in names:
            return names[key], sign
    gaps = {name: _separation(values, is_decoy) for name, values in features.items()}
    name = max(gaps, key=lambda name: abs(gaps[name]))
    return name, -1 if gaps[name] < 0 else 1


def _separation(values: Array, is_decoy: Array) -> float:
    targets, decoys = (values[rows & np.isfinite(values)] for rows in (~is_decoy, is_decoy))
    if not (len(targets) and len(decoys)):
        return 0.0
    return float((targets.mean() - decoys.mean()) / (np.concatenate([targets, decoys]).std() or 1))
