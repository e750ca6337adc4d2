"""Which of a policy's Markov states decides in each of another model's."""

from __future__ import annotations

import numpy as np

from hydrodsl.compile.joint import Joint
from hydrodsl.language.diagnostics import error
from hydrodsl.sddp.problem.graph import Ints
from hydrodsl.wording import listed


def wanted_states(theirs: Joint, ours: Joint, held: str | int | None) -> tuple[dict[str, Ints], list[str]]:
    """For each of the policy's chains, its state in each of our joint states; and what the user should know of that.

    Chains and their states go by name. `held` names the state of each chain that we lack, or have with other states.
    """
    chains = {name: list(chain.states) for name, chain in theirs.chains.items() if len(chain.states) > 1}
    fixed, wanted, notes = _read(held, chains), {}, []
    for name, states in chains.items():
        own = list(ours.chains[name].states) if name in ours.chains else []
        if name in fixed:
            wanted[name] = np.full(ours.markov_states, states.index(fixed[name]))
            notes.append(f"The policy decides as if `{name}` were always in the state `{fixed[name]}`.")
        elif _mean_the_same(own, states):
            wanted[name] = np.array([states.index(state) for state in own])[ours.own_states[name]]
        else:
            found = f"has the states {_quoted(own)}" if own else "has no such chain"
            example = states[len(states) // 2] if len(chains) == 1 else f'"{name}={states[len(states) // 2]}"'
            message = f"the policy depends on the Markov states {_quoted(states)} of `{name}`, but this model {found}"
            advice = f"give the model the same states, or hold the policy in one, as in --markov-state {example}"
            raise error("model", message, help=advice)
    if unseen := [name for name, chain in ours.chains.items() if name not in chains and len(chain.states) > 1]:
        notes.append(
            f"The policy knows nothing of the Markov states of {_quoted(unseen)}, and values the stores the same "
            "in all of them."
        )
    return wanted, notes


def _mean_the_same(ours: list[str], theirs: list[str]) -> bool:
    """A number is a rank, which means another thing among fewer states."""
    if any(state.isdecimal() for state in theirs):
        return set(ours) == set(theirs)
    return bool(ours) and set(ours) <= set(theirs)


def _read(held: str | int | None, chains: dict[str, list[str]]) -> dict[str, str]:
    if held is None:
        return {}
    if not chains:
        raise error("usage", "the policy has no Markov states to choose from", help="leave out `markov_state`")
    if len(chains) == 1 and str(held) in next(iter(chains.values())):
        return dict.fromkeys(chains, str(held))
    fixed = {name.strip(): state.strip() for name, _, state in (part.partition("=") for part in str(held).split(","))}
    if not all(state in chains.get(name, ()) for name, state in fixed.items()):
        choices = [f"{name}={state}" for name, states in chains.items() for state in states]
        raise error("usage", f"`{held}` is not a Markov state of the policy", help=f"choose from {_quoted(choices)}")
    return fixed


def _quoted(names: list[str]) -> str:
    return listed([f"`{name}`" for name in names], most=12)
