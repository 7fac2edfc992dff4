"""How large a table may be."""

from memkern.errors import InputError

MOST_ROWS = 1_000_000
MOST_BYTES = 500_000_000  # once unpacked
ROOM_FOR_HEADINGS = 1000


def too_many_rows(source: str) -> InputError:
    return InputError(
        f"{source} has more than {MOST_ROWS:,} rows, which is the limit. Keep every tenth row, "
        "or average neighbouring rows, and try again."
    )


def too_many_bytes(source: str) -> InputError:
    return InputError(
        f"{source} holds more than the limit of {MOST_BYTES // 10**6} MB, once unpacked. Keep only "
        f"the columns to fit, and at most {MOST_ROWS:,} rows."
    )
