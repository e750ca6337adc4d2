"""policy.nc: the cuts and any guide, in the model's units, and what they belong to. See docs/policy-format.md."""

from hydrodsl.storage.policy_file.guides import Guide
from hydrodsl.storage.policy_file.layout import FORMAT_VERSION, RISK_IN_FUTURE, HourCuts, Labelled, Problems, Provenance
from hydrodsl.storage.policy_file.reading import SavedPolicy, opened
from hydrodsl.storage.policy_file.writing import save

__all__ = [
    "FORMAT_VERSION",
    "RISK_IN_FUTURE",
    "Guide",
    "HourCuts",
    "Labelled",
    "Problems",
    "Provenance",
    "SavedPolicy",
    "opened",
    "save",
]
