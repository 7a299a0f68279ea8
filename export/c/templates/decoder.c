/* Written by cortedge {{ version }}. See decoder.h. */

#include "decoder.h"

#include <math.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "Build decoder.c without -ffast-math, -Ofast and -ffinite-math-only: they remove its checks for NaN."
#endif

#define CHANNELS ((place){{ PREFIX }}_CHANNELS)
#define STRIDE ((place){{ PREFIX }}_STRIDE)
#define OUTPUTS ((place){{ PREFIX }}_OUTPUTS)
#define WARMUP_STEPS ((place){{ PREFIX }}_WARMUP_STEPS)
#define SAMPLES_AT {{ samples_at }} /* room for a stride, in the state's memory */
#define ROW_AT {{ row_at }}

{% include "vectors.h" %}

const char *const {{ prefix }}_channel_names[] = {
{% for name in channel_names %}
    {{ name | text }},
{% endfor %}
};
const char *const {{ prefix }}_output_names[] = {
{% for name in manifest.output_names %}
    {{ name | text }},
{% endfor %}
};
const float {{ prefix }}_output_low[] = {{ lows | initialiser }};
const float {{ prefix }}_output_high[] = {{ highs | initialiser }};

/* The network: its weights and tables of places, and then its loops. `m` is the state's memory. */

{{ tables }}

{{ kernels }}
static void clear_network({{ prefix }}_state *state) {
    for (place i = 0; i < {{ memory.state }}; i++) state->memory[i] = 0.0f;
    for (place i = 0; i < {{ memory.rings | length or 1 }}; i++) state->heads[i] = 0;
    state->steps_since_restart = 0;
}

{% include "guard.c" %}

void {{ prefix }}_reset({{ prefix }}_state *state) {
    clear_network(state);
    for (place channel = 0; channel < CHANNELS; channel++) state->last_sample[channel] = 0.0f;
    for (place i = 0; i < {{ guard.key_slots }}; i++) state->keys[i] = 0;
    state->steps = state->held_steps = state->clean_steps = state->next_key = state->key_count = 0;
    state->started = state->odd_signal = state->odd = state->held = state->lasting = 0;
}

int {{ prefix }}_step({{ prefix }}_state *state, const float *samples, float *outputs) {
    const int restarts = {{ guard.restarts | int }}; /* whether the network would not forget an artefact by itself */
    int odd_signal, failed = 0;
    if (!measure_energy(state, samples)) {
        samples = mended(state, samples);
        measure_energy(state, samples);
    }
    odd_signal = signal_is_odd(state, samples);
    run_network(state, samples);
    state->steps = S_MIN(state->steps + 1, WARMUP_STEPS);
    state->steps_since_restart = S_MIN(state->steps_since_restart + 1, WARMUP_STEPS);
    for (place i = 0; i < OUTPUTS; i++) {
        outputs[i] = state->memory[ROW_AT + i];
        failed |= !(fabsf(outputs[i]) < INFINITY);
    }
    if ((judge(state, odd_signal, failed) && restarts) || failed) clear_network(state);
    if (failed) {
        state->steps = 0;
        for (place i = 0; i < OUTPUTS; i++) { /* the nearest to zero in its range */
            outputs[i] = S_MIN(S_MAX(0.0f, {{ prefix }}_output_low[i]), {{ prefix }}_output_high[i]);
        }
    }
    if (state->held) return state->lasting ? {{ PREFIX }}_HELD_TOO_LONG : {{ PREFIX }}_HELD;
    return state->steps < WARMUP_STEPS ? {{ PREFIX }}_WARMING_UP : {{ PREFIX }}_MAY_MOVE;
}

static const float test_centres[] = {{ self_test.centres | initialiser }};
static const float test_units[] = {{ self_test.units | initialiser }};
static const float test_rows[] = {{ self_test.rows | initialiser }};
static const float test_tolerances[] = {{ self_test.tolerances | initialiser }};

int {{ prefix }}_self_test({{ prefix }}_state *state) {
    float *const samples = state->memory + SAMPLES_AT;
    uint32_t count = 0;
    int passes = 1;
    clear_network(state);
    for (place step = {{ self_test.rows | length }} - {{ self_test.steps }}L; step < {{ self_test.rows | length }}; step++) {
        for (place i = 0; i < STRIDE * CHANNELS; i++) {
            uint32_t noise = ++count * UINT32_C(0x9E3779B1);
            noise = (noise ^ (noise >> 15)) * UINT32_C(0x85EBCA6B);
            samples[i] = test_centres[i % CHANNELS] + test_units[i % CHANNELS] * ((float)(noise >> 16) - 32768.0f);
        }
        run_network(state, samples);
        for (place i = 0; step >= 0 && i < OUTPUTS; i++) { /* only the last few rows are kept */
            passes &= fabsf(state->memory[ROW_AT + i] - test_rows[step * OUTPUTS + i]) <= test_tolerances[i];
        }
    }
    {{ prefix }}_reset(state);
    return passes;
}
