"""Log a source, with no decoder."""

import logging
import math
import time
from contextlib import closing, suppress
from pathlib import Path

from ...device.daemon.journal import check_log_folder
from ...device.sources.source import SourceEnded, SourceLost
from ...errors import InputError
from ...types import Json
from .stream import LOG_MAX_MB, WAIT_S, LiveStream

log = logging.getLogger(__name__)


def record(
    url: str,
    out: Path,
    labels: str | None = None,
    duration_s: float | None = None,
    max_mb: float = LOG_MAX_MB,
) -> Json:
    """Record `duration_s` of signal, or until the source ends or Ctrl-C."""
    markers = restarts = 0
    with closing(LiveStream(url, labels)) as stream:
        check_log_folder(out)
        stream.connect()
        info, limit_s = stream.info, duration_s or math.inf
        with stream.logged(out, max_mb) as folder, suppress(KeyboardInterrupt, SourceEnded):
            log.info("recording %s to %s. Ctrl-C ends it.", info.name, folder)
            end_s = time.monotonic() + limit_s
            while stream.time_s < limit_s:
                try:
                    markers += len(stream.read().markers)
                except SourceLost as error:
                    log.warning("%s. It is looked for afresh.", str(error).rstrip("."))
                    if time.monotonic() > end_s + WAIT_S or not _found_again(stream, end_s):
                        break
                    restarts += 1
    if not stream.samples:
        raise InputError(f"{info.name} sent no sample. Check that its sender is streaming.")
    return {
        "log": str(folder),
        "source": info.name,
        "simulated": stream.simulated,
        "channels": info.channel_count,
        "rate_hz": info.rate_hz,
        "samples": stream.samples,
        "duration_s": stream.samples / info.rate_hz,
        "samples_lost": stream.samples_lost,
        "restarts": restarts,
        "markers": markers,
        "targets": list(info.target_names),
    }


def _found_again(stream: LiveStream, end_s: float) -> bool:
    try:
        stream.connect(max(0.0, end_s - time.monotonic()))
    except InputError as error:
        log.warning("the recording ends here: %s", error)
        return False
    return True
