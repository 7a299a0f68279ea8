/* The decoder {{ manifest.model | text }} in {{ precision }}, written by cortedge {{ version }}. Compile it again
 * instead of editing it. It is for research, and is not a medical device.
 *
 * Keep one {{ prefix }}_state for each stream, and call {{ prefix }}_reset before its first stride and after any
 * gap. Do not build with -ffast-math, which would remove the checks for NaN. */

#ifndef {{ PREFIX }}_GENERATED_H
#define {{ PREFIX }}_GENERATED_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define {{ PREFIX }}_CHANNELS {{ manifest.channel_count }}
#define {{ PREFIX }}_STRIDE {{ manifest.stride }} /* samples a step */
#define {{ PREFIX }}_OUTPUTS {{ manifest.outputs | length }}
#define {{ PREFIX }}_WARMUP_STEPS {{ manifest.warmup_steps }}
#define {{ PREFIX }}_RATE_HZ {{ manifest.rate_hz | literal }}

/* What a step returns. Only a row with the first of these may move anything. */
enum {
    {{ PREFIX }}_MAY_MOVE = 0,
    {{ PREFIX }}_WARMING_UP = 1,   /* the filters and windows are not full yet */
    {{ PREFIX }}_HELD = 2,         /* the signal is unlike that of training, or was so a moment ago */
    {{ PREFIX }}_HELD_TOO_LONG = 3 /* as above, for so long that the user should have to enable again */
};

/* All that a decoder remembers and all its working memory. It is too large for a small stack, so make it
 * static. Its fields are private. */
typedef struct {{ prefix }}_state {
    float memory[{{ memory.total }}];
    float last_sample[{{ PREFIX }}_CHANNELS], energy[{{ PREFIX }}_CHANNELS];
    const float *rows[{{ most_rows }}];
    long heads[{{ memory.rings | length or 1 }}];
    long steps, steps_since_restart, held_steps, clean_steps, next_key, key_count;
    int started, odd_signal, odd, held, lasting;
    uint{{ guard.key_bits }}_t keys[{{ guard.key_slots }}];
} {{ prefix }}_state;

extern const char *const {{ prefix }}_channel_names[{{ PREFIX }}_CHANNELS];
extern const char *const {{ prefix }}_output_names[{{ PREFIX }}_OUTPUTS];
/* Each output's range in training. */
extern const float {{ prefix }}_output_low[{{ PREFIX }}_OUTPUTS], {{ prefix }}_output_high[{{ PREFIX }}_OUTPUTS];

void {{ prefix }}_reset({{ prefix }}_state *state);

/* Takes one stride as samples[STRIDE][CHANNELS], in the units of training, and writes one row of outputs,
 * which are always finite. A NaN or infinite sample is replaced by its channel's last good one. */
int {{ prefix }}_step({{ prefix }}_state *state, const float *samples, float *outputs);

/* Decodes {{ self_test.steps }} strides of built-in noise, and returns 1 if the outputs are those of the bundle.
 * It leaves the state reset. */
int {{ prefix }}_self_test({{ prefix }}_state *state);

#ifdef __cplusplus
}
#endif

#endif
