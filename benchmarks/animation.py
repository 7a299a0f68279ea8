"""Make docs/calibrating.gif from Chromium's screenshots of `cortedge demo --live`, whose user is simulated.

    benchmarks/isolated python benchmarks/animation.py build/animation

The screenshots take about four minutes. They stay in the folder, and a later run uses them again.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests/support"))

from dashboard_rig import chromium  # noqa: E402

WINDOW = {"width": 960, "height": 760, "deviceScaleFactor": 1, "mobile": False}
SHOT_EVERY_S = 0.25
GIF_SIZE = (720, 570)
COLOURS = 64
# The page's step, the screenshots of it that are shown, and each one's time on screen in ms.
SCENES = (
    ("Signal", slice(-4, None), 250),
    ("Cues", slice(0, 48, 2), 160),
    ("Train", slice(-1, None), 800),
    ("Assess", slice(0, 48), 170),
)
READ_PAGE = """return ['[aria-current]', '#headline', '#detail'].map(
    selector => document.querySelector(selector)?.textContent ?? '')"""


def take_screenshots(folder: Path) -> None:
    """Watch the demo to its end, and note the page's step and words beside each screenshot's name."""
    folder.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "cortedge", "demo", "--live", "0", "--out", str(folder)]
    with chromium() as page, subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as demo:
        try:
            page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", WINDOW)
            page.open(next(line.split()[-1] for line in demo.stderr if line.startswith("open this")))
            shots, headline = [], ""
            while not headline.startswith("Done"):
                if demo.poll() is not None:
                    sys.exit(f"the demo ended early: {demo.stderr.read()}")
                due_s = time.monotonic() + SHOT_EVERY_S
                step, headline, detail = page.browser.execute_script(READ_PAGE)
                name = f"{len(shots):04}.png"
                page.browser.save_screenshot(folder / name)
                shots.append({"file": name, "step": step, "headline": headline, "detail": detail})
                time.sleep(max(0, due_s - time.monotonic()))
            (folder / "shots.json").write_text(json.dumps(shots))
        finally:
            demo.terminate()


def write_gif(folder: Path, path: Path) -> None:
    """All frames share one palette and have no dither, so that each stores only what changed."""
    shots = json.loads((folder / "shots.json").read_text())
    frames, durations_ms = [], []
    for step, shown, duration_ms in SCENES:
        for shot in [shot for shot in shots if shot["step"] == step][shown]:
            with Image.open(folder / shot["file"]) as image:
                frames.append(image.convert("RGB").resize(GIF_SIZE, Image.Resampling.LANCZOS))
            durations_ms.append(duration_ms)
    width, height = GIF_SIZE
    sheet = Image.new("RGB", (width, height * len(frames)))
    for index, frame in enumerate(frames):
        sheet.paste(frame, (0, height * index))
    palette = sheet.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=others, duration=durations_ms, loop=0, optimize=True)
    print(f"{path}: {sum(durations_ms) / 1000:.1f} s, {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    screenshots = Path(sys.argv[1])
    if not (screenshots / "shots.json").exists():
        take_screenshots(screenshots)
    write_gif(screenshots, ROOT / "docs/calibrating.gif")
