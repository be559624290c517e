"""Reading a table of contests: who played, and who won."""

from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import some_of
from jabkit.data import Column, as_labels, plain_values
from jabkit.data.structure import encode

TIES = "tie", "tie (bothbad)", "both_bad", "draw"


def read_players(a: Column, b: Column) -> tuple[list[Any], Array]:
    """The players in sorted order, and their places in it, of shape (n_rows, 2)."""
    sides = [plain_values(column.values) for column in (a, b)]
    if len({isinstance(side[0], str) for side in sides}) > 1:
        raise ValueError(
            f"{a} holds {sides[0].tolist()[0]!r} and {b} holds "
            f"{sides[1].tolist()[0]!r}. Write the players of both as text, or both as "
            "numbers."
        )
    both = Column(f"{a}, with {b.argument}", b.name, np.concatenate(sides))
    labels, codes = encode([both])
    players = as_labels(labels)
    return players, np.column_stack(np.split(codes, 2))


def read_winners(
    winner: Column, players: list[Any], sides: Array, names: tuple[Any, Any]
) -> Array:
    """Shape (n_rows,): the first side's share. `names` are those of the two columns."""
    distinct, codes = encode([winner._replace(values=plain_values(winner.values))])
    labels, places = as_labels(distinct), {name: k for k, name in enumerate(players)}
    named = np.array([-1 if isinstance(x, bool) else places.get(x, -1) for x in labels])
    by_player = np.select(list(named[codes] == sides.T), [1.0, 0.0], np.nan)
    by_value = np.array([_share(label, names) for label in labels])[codes]
    if not isinstance(labels[0], str):  # numbers are all players, or all shares
        if np.isnan(by_value).any():
            by_value = by_value if np.isnan(by_player).all() else by_player
        elif np.isnan(by_player).any():
            by_player = by_value
    if (unclear := np.abs(by_player - by_value) > 0).any():
        raise ValueError(
            f"{winner} holds {labels[codes[unclear.argmax()]]!r}, which is the name of "
            "a player but could also mean a side, a tie or a fraction of a win. Rename "
            "the players."
        )
    share = np.where(np.isnan(by_player), by_value, by_player)
    if (unknown := np.isnan(share)).any():
        a, b = (players[k] for k in sides[unknown.argmax()])
        odd = some_of([labels[k] for k in np.unique(codes[unknown])])
        raise ValueError(
            f"{winner} holds {odd}, first in a contest of {a!r} and {b!r}. Each value "
            f"must be one of the row's two players, the column name {names[0]!r} or "
            f"{names[1]!r}, or one of {TIES}. Alternatively, every row can give the "
            "first player's result as a number from 0 (a loss) to 1 (a win)."
        )
    return share


def _share(label: Any, names: tuple[Any, Any]) -> float:
    if not isinstance(label, str):
        is_share = isinstance(label, int | float) and 0 <= label <= 1
        return float(label) if is_share else np.nan
    if label in names:
        return float(label == names[0])
    return 0.5 if label.casefold() in TIES else np.nan
