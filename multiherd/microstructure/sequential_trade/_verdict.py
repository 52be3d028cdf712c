"""What the tests of herding show, in words. No rejection is reported without its other causes."""

LEVEL = 0.05
_OTHER_CAUSES = "Orders split over time, news in mid-day and trend following"


def caution_of(
    p_value: float, autocorrelation_p_value: float, *, movable: float, split_orders: bool
) -> str:
    """Why herding is not established, or nothing if no test speaks against it."""
    if p_value > LEVEL:
        reason = f"tau = infinity, where nobody herds, is not rejected (p = {p_value:.3g})"
        if movable < 0.25:
            reason += ", but few trades could be shuffled, and a shorter interval would help"
    elif split_orders or autocorrelation_p_value <= LEVEL:
        reason = f"the order of trades matters (p = {p_value:.3g}), but split orders may be the "
        reason += "cause, as may news in mid-day or trend following"
        if autocorrelation_p_value <= LEVEL:
            reason += ". The fitted model does not explain the signs' autocorrelation"
    else:
        return ""
    return f"Herding is not established: {reason}."


def verdict_of(p_value: float, caution: str) -> str:
    """The caution, or else what a rejection does not prove. An early release's fit has no test."""
    if caution or not p_value <= LEVEL:
        return caution
    return (
        f"The order of trades matters (p = {p_value:.3g}), which agrees with herding but does not "
        f"prove it. {_OTHER_CAUSES} also make it matter, and anonymous signs may not tell them "
        "from herding."
    )
