"""The contract of an output: `open_sender(url, joint_names) -> JointSender`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from ...device.outputs.sending import JointSender
from ...firmware_bridge import JOINTS
from ...firmware_bridge.limits import Limits
from .contract import Caller, expect_methods

# Each state that a sender may hear, and whether positions follow it.
_SESSION = (
    ("disabled", False),
    ("disabled", False),  # the heartbeat repeats a state
    ("armed", False),
    ("active", True),
    ("holding", True),
    ("latched", False),
    ("armed", False),
    ("active", True),
    ("disabled", False),
)
_POSITION = 0.5
_SEND_QUICKLY = "That would latch the output. Send without waiting for the device to finish its move."


def check_output(
    open_sender: Callable[[str, tuple[str, ...]], JointSender],
    url: str,
    *,
    joint_names: Sequence[str] | None = None,
) -> None:
    """Take a sender through every state, close it, and open it again.

    This sends a pose with each joint at 0.5, with no gate and no speed limit. So `url` must be a simulation.
    """
    names = JOINTS if joint_names is None else tuple(joint_names)
    for opening in (f"opening {url}", f"opening {url} again after close"):
        with (
            Caller() as opener,
            Caller() as caller,
        ):  # the daemon also opens on one thread and sends on another
            sender = opener.call(opening, partial(open_sender, url, names))
            expect_methods(sender, JointSender)
            try:
                _play_session(caller, sender, (_POSITION,) * len(names))
            except BaseException:
                with suppress(AssertionError):
                    opener.call("close", sender.close)
                raise
            caller.call("close", sender.close)


def _play_session(caller: Caller, sender: JointSender, pose: tuple[float, ...]) -> None:
    limit_s = Limits().latch_ms / 1000
    for state, with_joints in _SESSION:
        caller.call(f"send_state({state!r})", partial(sender.send_state, state), limit_s, _SEND_QUICKLY)
        if with_joints:
            what = f"send_joints, with {len(pose)} positions while {state},"
            caller.call(what, partial(sender.send_joints, pose), limit_s, _SEND_QUICKLY)
