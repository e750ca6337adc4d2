"""Measurements that need the training loop itself, and no gap at their end."""

from contextlib import closing, suppress

from hydrodsl.compile.compiler import compile_system
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.parallel.cluster import Cluster
from hydrodsl.sddp.parallel.processes import local_executor
from hydrodsl.sddp.parallel.threads import Threads
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules


class Enough(Exception):
    pass


class TakingTurns(Threads):
    """Two threads that stand in for many workers, at the memory of two."""

    rounds = 0

    def run(self, task, jobs):
        self.rounds += 1
        return [result for k in range(0, len(jobs), 2) for result in Threads.run(self, task, jobs[k : k + 2])]


def train_until(executor, is_enough):
    """The iterations, and the work done by the end of each."""
    history = []

    def observe(phase, iteration):
        history.append((iteration, trainer.rounds.counts["work"]))
        if is_enough(*history[-1]):
            raise Enough

    with closing(executor), suppress(Enough):
        trainer = Trainer(executor, Rules(), 0, observe)
        trainer.run()
    return history


def bounds_by_work(system, paths, amounts):
    executor = TakingTurns(make_plan(compile_system(system).graph, "split"), 2)
    executor.size, executor.least_work = paths, Cluster.least_work
    history = train_until(executor, lambda _, work: work >= amounts[-1])
    bounds = {amount: max(step.lower_bound for step, work in history if work <= amount) for amount in amounts}
    return {"rounds": executor.rounds, "bound_by_work": {amount: round(bound) for amount, bound in bounds.items()}}


def bounds_by_engine(system, seconds):
    graph = compile_system(system).graph
    found = {"auto": make_plan(graph, "auto")}
    for engine in ("highs", "split"):
        plan = found["auto"] if found["auto"].engine == engine else make_plan(graph, engine)
        last, _ = train_until(local_executor(plan, 2), lambda step, _: step.seconds >= seconds)[-1]
        found[engine] = {"seconds": round(last.seconds, 1), "bound": round(last.lower_bound)}
    return found | {"auto": found["auto"].engine}
