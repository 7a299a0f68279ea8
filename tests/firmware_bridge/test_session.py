"""The host's side alone, where the board's timing plays no part."""

from arm_rig import Rig

from cortedge.firmware_bridge.protocol import Frame, FrameReader, Kind
from cortedge.firmware_bridge.session import Session


def test_the_newest_command_wins_and_stale_or_non_finite_ones_are_not_sent():
    rig = Rig().armed()
    host, now_s = rig.host, rig.now_s
    for stamp, position in enumerate([0.1, 0.2, float("nan"), float("inf")]):
        host.command([position] * 8, now_s, stamp)
    assert host.poll(now_s, writable=False) == (b"", None)
    assert host.poll(now_s)[1].stamp == 1
    host.command([0.3] * 8, now_s, 4)
    assert host.poll(now_s + 0.11)[1] is None
    assert (host.status().commands_sent, host.status().commands_dropped) == (1, 4)


def test_a_second_press_of_the_stop_switch_shows_though_the_fault_stays_the_same():
    rig = Rig().armed()
    for presses in (1, 2):
        for pressed in (True, False):  # both between two replies
            rig.board.controller.set_stop_pin(pressed, rig.board.clock_ms)
        rig.run(500)
        assert (rig.host.status().fault, rig.host.status().stop_pin_events) == ("stop_pin", presses)


def test_sequence_numbers_wrap():
    rig = Rig().armed()
    for _ in range(66_000):
        rig.host.command([1.0] * 8, rig.now_s, 0)
        reply = rig.board.controller.receive(rig.host.poll(rig.now_s)[0], rig.board.clock_ms)
        rig.host.receive(reply, rig.now_s)
    assert rig.host.status().commands_acked == 66_000


def test_another_protocol_version_is_named():
    host = Session()
    (hello,) = FrameReader().feed(host.poll(0)[0])
    host.receive(Frame(Kind.REFUSED, hello.session, hello.sequence, version=2).encode(), 0)
    assert (host.connected, host.status().fault) == (False, "version")
