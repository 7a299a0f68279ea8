"""OSC, UDP and LSL as real receivers see them, and the settings that choose them."""

import json
import socket
import threading
from contextlib import closing

import pytest
from daemon_rig import Daemon, Sender
from dashboard_rig import BUNDLE, RELEASE, released_signal
from pty_rig import until
from pythonosc.dispatcher import Dispatcher
from pythonosc.osc_message_builder import OscMessageBuilder
from pythonosc.osc_server import BlockingOSCUDPServer

from cortedge.device.daemon.config import read_config
from cortedge.device.outputs.arm_profile import ArmProfile, read_profile
from cortedge.device.outputs.osc import osc_message
from cortedge.device.outputs.table import open_output
from cortedge.device.sources.lsl.liblsl import load_pylsl
from cortedge.errors import InputError
from cortedge.firmware_bridge import JOINTS, Profile

pytestmark = pytest.mark.usefixtures("loopback_only")
NAMES = ("pan", '<b>&"tilt"', "Greifer/ä")
RUN = "run", BUNDLE, "--source", RELEASE / "recordings/reaches.npz", "--duration", "1", "--speed", "4"


@pytest.fixture
def osc():
    """A python-osc server. `osc.of(name)` lists the arguments of each message to /cortedge/NAME."""
    messages, dispatcher = [], Dispatcher()
    dispatcher.set_default_handler(lambda address, *arguments: messages.append((address, arguments)))
    with BlockingOSCUDPServer(("127.0.0.1", 0), dispatcher) as server:
        server.url, server.messages = f"osc://127.0.0.1:{server.server_address[1]}", messages
        server.of = lambda name: [values for address, values in messages if address == f"/cortedge/{name}"]
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def opened(url):
    output = open_output(url, ArmProfile(Profile(joint_names=NAMES)), lambda *_: None)
    output.wait_ready()
    output.enable()
    return closing(output)


@pytest.mark.parametrize("arguments", [[0.25] * 3, [1.0] * 8, [7], ["a", "ab", "abc", "abcd", "ä"]])
def test_osc_bytes_equal_those_of_python_osc(arguments):
    builder = OscMessageBuilder("/cortedge/joints")
    for argument in arguments:
        builder.add_arg(argument)
    assert osc_message("/cortedge/joints", arguments) == builder.build().dgram


def test_a_daemon_drives_osc_and_a_board_only_between_enable_and_stop(osc, cli):
    arms = "--arm", osc.url, "--arm", "sim://"
    with Sender(*released_signal()) as sender, Daemon(BUNDLE, "--source", sender.url, *arms) as daemon:
        daemon.assert_still()
        assert osc.of("names")[0] == JOINTS and osc.of("heartbeat")[0] == (0,) and not osc.of("joints")
        daemon.ask("enable")
        daemon.wait_moving()
        until(lambda: len(set(osc.of("joints"))) > 2)
        said = cli("ctl", "stop", "--socket", daemon.socket).out
        assert f"{osc.url}: latched" in said and "sim://: latched" in said and "confirms nothing" in said
        daemon.assert_still()
        board, receiver = daemon.end()["arms"]
    after_stop = osc.messages[osc.messages.index(("/cortedge/state", ("latched",))) :]
    assert "/cortedge/joints" not in dict(after_stop)
    assert all(len(pose) == 8 and 0 <= min(pose) <= max(pose) <= 1 for pose in osc.of("joints"))
    assert board["commands_acked"] and not receiver["commands_acked"]
    assert receiver["commands_sent"] == len(osc.of("joints"))
    until(lambda: osc.of("state")[-1] == ("disabled",))


def test_a_profile_names_the_joints_and_an_absent_receiver_is_no_fault(osc, cli, tmp_path):
    profile = tmp_path / "arm.toml"
    profile.write_text(
        f"joint_names = {json.dumps(NAMES)}\n[joints.pan]\nindex = 1\n[board]\nlatch_ms = 5000"
    )
    flags = "--profile", profile, "--enable", "--duration", "4", "--speed", "8", "--json"
    summary = cli(*RUN, *flags, "--arm", "udp://127.0.0.1:9", "--arm", osc.url).json
    assert summary["fault"] is None and summary["commands_sent"] > 1
    until(lambda: len(set(osc.of("joints"))) > 1)
    assert osc.of("names")[0] == NAMES and {pose[1:] for pose in osc.of("joints")} == {(0.5, 0.5)}
    assert cli(*RUN, *flags).json["steps"]  # with no arm at all
    with pytest.raises(InputError, match="only the Arduino's eight"):
        read_profile(profile)


def test_udp_sends_one_json_object_a_datagram():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(20)
        with opened(f"udp://127.0.0.1:{receiver.getsockname()[1]}") as output:
            output.command([1, 1, 1])
            got = [json.loads(receiver.recv(9999))]
            while got[-1]["type"] != "joints":
                got.append(json.loads(receiver.recv(9999)))
    assert got[0] == {"type": "state", "sequence": 0, "state": "disabled"} and got[-2]["state"] == "active"
    assert got[-1] == {"type": "joints", "sequence": len(got) - 1, "joints": dict.fromkeys(NAMES, 0.5)}


def test_lsl_labels_its_channels_and_sends_the_state():
    pylsl = load_pylsl()
    with opened("lsl://gated") as output:
        joints, states = (
            pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=20)[0], recover=False)
            for name in ("gated", "gated-state")
        )
        assert tuple(joints.info(20).get_channel_labels()) == NAMES
        joints.open_stream(20)
        assert states.pull_sample(20)[0] == ["armed"]
        output.command([1, 1, 1])
        assert joints.pull_sample(20)[0] == [0.5] * 3
        output.stop()
        until(lambda: states.pull_sample(20)[0] == ["latched"])


@pytest.mark.parametrize(
    ("arms", "profile", "words"),
    [
        (["osc://127.0.0.1"], "", "a host and a port"),
        (["sim://", "udp://127.0.0.1:0"], "", "a host and a port"),
        (["lsl://"], "", "needs a name"),
        (["lsl://hand", "lsl://hand"], "", "given twice"),
        (["lsl://hand", "none://"], "", "Leave it out"),
        (["sim://"], "joint_names = ['pan']", "Remove joint_names"),
        ([], "[joints.thum]", "no joint 'thum'"),
        ([], "joint_names = ['pan']\n[joints.thumb]", "no joint 'thumb'"),
        ([], "joint_names = ['pan', 'pan']", "twice"),
        ([], "joint_names = []", "from 1 to 64"),
        ([], 'joint_names = ["a\\nb"]', "printable"),
        ([], "[max_speed_per_s]\npan = 1", "no joint 'pan'"),
        ([], "[max_speed_per_s]\nthumb = 0", "from 0.01"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(cli, tmp_path, arms, profile, words):
    (tmp_path / "arm.toml").write_text(f"format = 1\n{profile}")
    flags = [part for url in arms for part in ("--arm", url)]
    assert words in cli(*RUN, "--profile", tmp_path / "arm.toml", *flags, code=2).err


def test_the_settings_take_one_output_or_a_list_which_flags_replace(tmp_path):
    def arms(value, **flags):
        (tmp_path / "lab.toml").write_text(f"bundle = 'b'\nsource = 'lsl://amp'\narm = {value}")
        return read_config(tmp_path / "lab.toml", flags).arms

    assert arms("'sim://'") == ("sim://",)
    assert arms("['sim://', 'lsl://hand']") == ("sim://", "lsl://hand")
    assert arms("['sim://', 'lsl://hand']", arm=["none://"]) == ("none://",)
    for value, words in (("[]", "from 1 to"), ("[1]", "list of URLs"), ("'lsl://amp'", "also the source")):
        with pytest.raises(InputError, match=words):
            arms(value)
    for value, words in (("['sim://', 'sim://']", "given twice"), ("['sim://', 'none://']", "Leave it out")):
        with pytest.raises(InputError, match=words):
            arms(value)
