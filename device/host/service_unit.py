"""A systemd unit for the daemon, and the commands that install it."""

import os
import re
import shlex
import subprocess
from pathlib import Path

from ...errors import InputError
from ..daemon.config import Config
from ..daemon.systemd import MISTAKE, SERVICE_VARIABLE

NAME = "cortedge"  # of the unit, its folders in /run and /var/cache, and the fallback user
_GROWING_DELAY = "RestartSec=3\nRestartSteps=5\nRestartMaxDelaySec=60"
_GROWING_DELAY_SINCE = 254  # the version of systemd; Debian 12 has 252, and JetPack 6 has 249
_FIXED_DELAY = "RestartSec=30"
_UNIT = """\
[Unit]
Description=cortedge decoder
Wants=network-online.target
After=network-online.target
# Keep trying while a port or disk is missing. The arm starts disabled each time.
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={command}
WatchdogSec=10
Restart=on-failure
RestartPreventExitStatus={mistake}
{delay}
TimeoutStopSec=10
User={user}
SupplementaryGroups=dialout
Nice=-5
RuntimeDirectory={name}
RuntimeDirectoryMode=0700
CacheDirectory={name}
Environment=CORTEDGE_CACHE=%C/{name} OPENBLAS_NUM_THREADS=1 ORT_DISABLE_TELEMETRY=1
# With this, what may yet come by itself has another exit code than a mistake in the settings.
Environment={variable}=1
UMask=0027

# PrivateDevices and ProtectClock would shut out serial ports. LSL lists interfaces over netlink.
# /tmp stays shared, as 'cortedge ctl' looks there for a socket that the settings do not name.
NoNewPrivileges=yes
CapabilityBoundingSet=
ProtectSystem=strict
ProtectHome=read-only
ReadWritePaths=/tmp
{writable}ProtectKernelTunables=yes
ProtectKernelModules=yes
ProtectControlGroups=yes
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK AF_BLUETOOTH
RestrictNamespaces=yes
RestrictSUIDSGID=yes
LockPersonality=yes

[Install]
WantedBy=multi-user.target
"""


def _uid(user: str) -> int | None:
    import pwd

    try:
        return pwd.getpwnam(user).pw_uid
    except KeyError:
        return None


def choose_user(given: str | None) -> str:
    """The user given, or else the caller; in place of root, an account of the service's own."""
    import getpass

    user = given if given is not None else os.environ.get("SUDO_USER") or getpass.getuser()
    if not re.fullmatch(r"[A-Za-z_][\w.-]{0,31}", user, re.ASCII):
        raise InputError(f"{user!r:.60} is not a user's name. Give one with --user, such as pi.")
    if _uid(user) != 0:
        return user
    if given is not None:
        raise InputError("the service never runs as root. Give another --user.")
    return NAME


def _quoted(text: str) -> str:
    """One word of a unit's setting, in which `%` would start a specifier."""
    if not text.isprintable():
        raise InputError(f"a unit cannot hold the path {text!r:.200}. Rename it in printable characters.")
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'


def _command_line(program: str, *arguments: str) -> str:
    """systemd expands `$` in arguments, the zeroth too, but not in the program's path."""
    if re.search(r"""["'\\]""", program):
        raise InputError(
            f"systemd will not run {program}, for its quote or backslash. Install cortedge in another folder."
        )
    words = [_quoted(word).replace("$", "$$") for word in (program, *arguments)]
    return " ".join([_quoted(f"@{program}"), *words] if "$" in program else words)


def _writable(config: Config) -> list[Path]:
    folders = [config.log and Path(config.log), config.socket and Path(config.socket).parent]
    real = {Path(os.path.realpath(folder)) for folder in folders if folder}
    return sorted(real - {Path("/run", NAME), Path("/tmp")})


def _check_socket(socket: str) -> None:
    """/run is emptied at each boot, and the service may make no folder there but its own."""
    folder = Path(os.path.realpath(Path(socket).parent))
    if folder.is_relative_to("/run") and not folder.is_relative_to(Path("/run", NAME)):
        raise InputError(
            f"the service could not make its socket in {folder} after a reboot. "
            f'Set socket = "/run/{NAME}/control.sock".'
        )


def _systemd_version() -> int:
    """This machine's, or 0 if it cannot be told."""
    try:
        reply = subprocess.run(["systemctl", "--version"], capture_output=True, timeout=10)
    except (OSError, subprocess.SubprocessError):
        return 0
    found = re.match(rb"systemd (\d+)", reply.stdout)
    return int(found[1]) if found else 0


def unit_text(python: str, config_path: Path, config: Config, user: str) -> str:
    if config.socket:
        _check_socket(config.socket)
    return _UNIT.format(
        name=NAME,
        user=user,
        mistake=MISTAKE,
        variable=SERVICE_VARIABLE,
        delay=_GROWING_DELAY if _systemd_version() >= _GROWING_DELAY_SINCE else _FIXED_DELAY,
        command=_command_line(python, "-m", "cortedge", "run", "--config", str(config_path.absolute())),
        writable="".join(f"ReadWritePaths={_quoted(f'-{folder}')}\n" for folder in _writable(config)),
    )


def install_commands(python: str, config_path: Path, config: Config, user: str, unit: Path) -> list[str]:
    commands = [f"useradd --system --groups dialout {user}".split()] if _uid(user) is None else []
    commands += [
        ["install", "-d", "-o", user, str(folder)]
        for folder in _writable(config)
        if not os.path.lexists(folder)
    ]
    commands += [
        ["-u", user, python, "-m", "cortedge", "doctor", "--config", str(config_path.absolute())],
        ["install", "-m", "644", str(unit.absolute()), f"/etc/systemd/system/{NAME}.service"],
        ["systemctl", "daemon-reload"],
        ["systemctl", "enable", NAME],
        ["systemctl", "restart", NAME],  # "enable --now" would leave a running daemon on its old unit
    ]
    return [shlex.join(["sudo", *command]) for command in commands]
