"""An output from another package: a function `(url, joint_names)` that returns a `JointSender`."""

import logging

from ...errors import InputError
from ...plugins import Plugin
from .arm_profile import ArmProfile
from .output import OnWritten, Output
from .sending import JointSender, SendingOutput

log = logging.getLogger(__name__)


class _PluginSender:
    """Its errors name the plug-in and its package."""

    def __init__(self, plugin: Plugin, sender: JointSender) -> None:
        self._plugin, self._sender = plugin, sender

    def send_joints(self, positions: tuple[float, ...]) -> None:
        with self._plugin.blamed("send the joints"):
            self._sender.send_joints(positions)

    def send_state(self, state: str) -> None:
        with self._plugin.blamed("send the state"):
            self._sender.send_state(state)

    def close(self) -> None:
        try:
            with self._plugin.blamed("close"):
                self._sender.close()
        except InputError as error:  # this is the output's own thread, where nobody would catch it
            log.warning("%s", error)


def open_plugin_output(plugin: Plugin, url: str, profile: ArmProfile, on_written: OnWritten) -> Output:
    open_sender = plugin.load()
    with plugin.blamed(f"open {url!r:.80}"):
        sender = open_sender(url, profile.joint_names)
    plugin.require_methods(sender, JointSender)
    return SendingOutput(_PluginSender(plugin, sender), profile, on_written)
