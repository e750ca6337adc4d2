"""policy.nc: the cuts in the model's own units, and what they belong to. docs/policy-format.md has the layout."""

from hydrodsl.storage.policy_file.layout import FORMAT_VERSION, RISK_IN_FUTURE, HourCuts, Labelled, Problems, Provenance
from hydrodsl.storage.policy_file.reading import SavedPolicy, opened
from hydrodsl.storage.policy_file.writing import save

__all__ = [
    "FORMAT_VERSION",
    "RISK_IN_FUTURE",
    "HourCuts",
    "Labelled",
    "Problems",
    "Provenance",
    "SavedPolicy",
    "opened",
    "save",
]
