"""`change-point`: loss in a switch, without cycles.

A buffer fills when other inputs are busy too. At a light load they seldom are, so the path to a
loss begins before the buffer's own cycle does. Here a plain path turns into a biased one at some
slot, the change point. Let L(s, t) be the biased over the plain probability of the slots from s to
t, and d < 1 a discount. A loss in slot t could have come from any change point, so it is weighed
against them all:

    R(t) = sum over s <= t of d**(t - s + 1) L(s, t) = d L(t, t) (R(t - 1) + 1).

With a stationary past and the change at slot 1, the sum over t of d**t lost(t) / R(t) has the loss
in one slot as its mean. A rare start needs no luck: an earlier change point explains it.

- `paths` steps the switch, and keeps R.
- `odds` says what the bias depends on, and fits it.
- `sampler` runs the rounds of fitting, and reads the scores.
"""
