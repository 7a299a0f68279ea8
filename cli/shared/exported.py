"""What `export` and `import` say of the bundle that they wrote."""

from ...types import Json
from .tables import stages_table


def _reuse_line(reuse: Json) -> str:
    why = f" {reuse['stopped_by'][0].upper()}{reuse['stopped_by'][1:]}." if reuse["stopped_by"] else ""
    if reuse["multiply_adds"] == reuse["window_multiply_adds"]:
        return f"No features are reused, and a stride takes {reuse['step_us']:,.0f} µs here.{why}"
    return (
        f"Reuse cuts a stride from {reuse['window_multiply_adds']:,} to {reuse['multiply_adds']:,} "
        f"multiply-adds, and here from {reuse['window_step_us']:,.0f} to {reuse['step_us']:,.0f} µs "
        f"({reuse['window_step_us'] / reuse['step_us']:.1f}×).{why}"
    )


def describe_bundle(result: Json, reference: str) -> str:
    errors = {
        precision: max(graph["error"] for name, graph in result["graphs"].items() if name.endswith(precision))
        for precision in ("float32", "int8")
    }
    graphs = "ONNX matches" if result["not_lowered"] else "ONNX and TFLite match"
    lines = [
        stages_table(result["stages"]),
        "",
        f"{graphs} {reference} to {errors['float32']:.1e} of the output's spread in float32 "
        f"(largest) and {errors['int8']:.1e} in int8 (rms).",
    ]
    if result["kept_float"]:
        lines.append(f"{len(result['kept_float'])} layer(s) stay in float32 to hold the score.")
    if result["reuse"]:
        lines.append(_reuse_line(result["reuse"]))
    if result["not_lowered"]:
        lines.append(f"The bundle has no TFLite graph, and runs with --backend onnx: {result['not_lowered']}")
    return "\n".join([*lines, f"Wrote {result['bundle']} ({result['bundle_bytes'] / 1000:,.0f} kB)."])
