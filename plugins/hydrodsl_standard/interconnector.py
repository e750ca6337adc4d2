"""Trade with an outside market."""

from typing import Self

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Builder, Connected, Context, Value, field


class Interconnector(Connected):
    """0 <= imports <= import_limit;  0 <= exports <= export_limit;
    cost = (import_price x imports - export_price x exports) x hours

    Trade at given prices with a market outside the model. Give each limit together with its price.
    """

    import_limit: Value | None = field(
        "The maximum power that may be imported.", "MW", default=None, at_least=0, unlimited=True
    )
    import_price: Value | None = field("The price that is paid for imports.", "money/MWh", default=None)
    export_limit: Value | None = field(
        "The maximum power that may be exported.", "MW", default=None, at_least=0, unlimited=True
    )
    export_price: Value | None = field("The price that is earned by exports.", "money/MWh", default=None)

    @model_validator(mode="after")
    def _limits_come_with_prices(self) -> Self:
        for pair in (("import_limit", "import_price"), ("export_limit", "export_price")):
            for given, missing in (pair, pair[::-1]):
                if getattr(self, given) is not None and getattr(self, missing) is None:
                    raise self.error(
                        given, f"`{given}` needs `{missing}`", "a limit and its price must be given together"
                    )
        if self.import_limit is None and self.export_limit is None:
            advice = "give `import_limit` and `import_price`, or `export_limit` and `export_price`"
            raise self.error(None, f"`{self.name}` neither imports nor exports", advice)
        return self

    def check(self, context: Context) -> None:
        if self.import_price is not None and self.export_price is not None:
            margin = context.extremes(self.export_price - self.import_price)[1]
            if (margin > 0).any():
                when = context.calendar.label(int(np.argwhere(margin > 0)[0, 0]))
                message = (
                    f"the export price is above the import price in {when}, so the model can profit by importing and "
                    "exporting at once"
                )
                context.warn(self, "export_price", message, "check that the two prices are not swapped")

    def build(self, model: Builder) -> None:
        if self.import_limit is not None and self.import_price is not None:
            imports = model.variable("imports", "MW", upper=self.import_limit)
            model.supply("imports", imports, self.bus)
            model.cost(self.import_price, imports)
        if self.export_limit is not None and self.export_price is not None:
            exports = model.variable("exports", "MW", upper=self.export_limit)
            model.consume("exports", exports, self.bus)
            model.cost(-self.export_price, exports)
