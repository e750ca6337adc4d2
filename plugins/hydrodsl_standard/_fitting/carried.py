"""Processes whose series are states of the problem, and not drawn."""

from abc import abstractmethod

from hydrodsl.plugin import Context, Process


class Carried(Process):
    @abstractmethod
    def ranges(self, context: Context) -> dict[str, tuple[float, float]]:
        """The least and the greatest that each series can ever be."""
