"""Tells the errors that we raise on purpose from all others."""

import dis


def is_our_refusal(error: BaseException) -> bool:
    """Whether a ``raise`` statement of ours made it, and not a library or a slip in our code."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or not last.tb_frame.f_globals["__name__"].startswith("acbo_"):
        return False
    return dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
