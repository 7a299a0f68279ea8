/* The input guard, with the rules and limits of the bundle's own. A channel's energy is the sum of its
 * squared changes from sample to sample, over one stride. */

static const float most_energy[CHANNELS] = {{ guard.most_energy | initialiser }};
static const float least_energy[CHANNELS] = {{ guard.least_energy | initialiser }};

static int is_sound(float sample) { return fabsf(sample) < {{ largest_sample | literal }}; }

{% set X, type = ("V", "vector") if manifest.channel_count >= widest else ("S", "float") %}
/* Returns 0 if a sample may be NaN, infinite or absurdly large. */
static int measure_energy({{ prefix }}_state *state, const float *samples) {
    const float *const before = state->started ? state->last_sample : samples;
    float sum = 0.0f;
    for (place first = 0; first < CHANNELS; first += {{ X }}_LANES) {
        const place channel = FITTING(first, {{ X }}_LANES, CHANNELS);
        {{ type }} earlier = {{ X }}_LOAD(before + channel), energy = {{ X }}_SPLAT(0.0f);
        for (place row = 0; row < STRIDE; row++) {
            const {{ type }} sample = {{ X }}_LOAD(samples + row * CHANNELS + channel);
            const {{ type }} change = {{ X }}_SUB(sample, earlier);
            energy = {{ X }}_MADD(change, change, energy);
            earlier = sample;
        }
        {{ X }}_STORE(state->energy + channel, energy);
    }
    for (place channel = 0; channel < CHANNELS; channel++) sum += state->energy[channel] + fabsf(samples[channel]);
    return is_sound(sum);
}

/* A copy of the samples, in which each bad one repeats its channel's last good one. */
static const float *mended({{ prefix }}_state *state, const float *samples) {
    float *const copy = state->memory + SAMPLES_AT;
    for (place i = 0; i < STRIDE * CHANNELS; i++) {
        copy[i] = is_sound(samples[i]) ? samples[i] : i < CHANNELS ? state->last_sample[i] : copy[i - CHANNELS];
    }
    return copy;
}
{% if guard.repeat_samples %}

#define REPEAT_SAMPLES {{ guard.repeat_samples }}L
#define SEARCHED_KEYS {{ guard.searched_keys }}L
#define KEYS {{ guard.key_slots }}L

static const uint32_t key_weights[CHANNELS] = {{ guard.key_weights | initialiser }};

static inline uint32_t share_of_key(const float *sample, place channel) {
    union {
        float number;
        uint32_t bits;
    } both;
    both.number = sample[channel];
    return (both.bits ^ (both.bits >> 16)) * key_weights[channel];
}

static uint{{ guard.key_bits }}_t key_before(const {{ prefix }}_state *state, place age) {
    return state->keys[in_ring(state->next_key + KEYS - 1 - age, KEYS)];
}

/* Whether the newest samples are a copy of some shortly before. Each sample is kept as one short key. */
static int repeats({{ prefix }}_state *state, const float *samples) {
    uint{{ guard.key_bits }}_t newest, any = 0, matches = 0;
    for (const float *sample = samples; sample < samples + STRIDE * CHANNELS; sample += CHANNELS) {
        uint32_t key = 0; /* compilers turn the first loop into vectors, as it has no remainder */
        for (place channel = 0; channel < CHANNELS / 8 * 8; channel++) key += share_of_key(sample, channel);
        for (place channel = CHANNELS / 8 * 8; channel < CHANNELS; channel++) key += share_of_key(sample, channel);
        state->keys[state->next_key] = (uint{{ guard.key_bits }}_t)(key >> {{ 32 - guard.key_bits }});
        state->next_key = in_ring(state->next_key + 1, KEYS);
    }
    state->key_count = S_MIN(state->key_count + STRIDE, SEARCHED_KEYS);
    newest = key_before(state, 0);
    for (place i = 0; i < KEYS; i++) matches = (uint{{ guard.key_bits }}_t)(matches + (state->keys[i] == newest));
    if (matches == 1) return 0;
    for (place age = 0; age < REPEAT_SAMPLES; age++) any |= key_before(state, age);
    for (place shift = 1; any && shift + REPEAT_SAMPLES <= state->key_count; shift++) { /* zeros are silence */
        place age = 0;
        while (age < REPEAT_SAMPLES && key_before(state, age) == key_before(state, age + shift)) age++;
        if (age == REPEAT_SAMPLES) return 1;
    }
    return 0;
}
{% endif %}

static int signal_is_odd({{ prefix }}_state *state, const float *samples) {
    place loud = 0, quiet = 0;
    for (place channel = 0; channel < CHANNELS; channel++) {
        loud += state->energy[channel] > most_energy[channel];
        quiet += state->started && state->energy[channel] < least_energy[channel];
        state->last_sample[channel] = samples[(STRIDE - 1) * CHANNELS + channel];
    }
    state->started = 1;
    return {{ "repeats(state, samples) || " if guard.repeat_samples }}loud > 0 || quiet > {{ guard.most_quiet }};
}
{% if guard.feature_middles.size %}

static const float feature_middles[] = {{ guard.feature_middles | initialiser }};
static const float feature_reaches[] = {{ guard.feature_reaches | initialiser }};

static int features_are_odd(const {{ prefix }}_state *state) {
    place odd = 0;
    for (place i = 0; i < {{ guard.feature_middles.size }}; i++) {
        odd += !(fabsf(state->memory[{{ features_at }} + i] - feature_middles[i]) <= feature_reaches[i]);
    }
    return state->steps_since_restart >= WARMUP_STEPS && odd >= {{ guard.too_many_odd }};
}
{% endif %}

/* A hold lasts until the network has forgotten the artefact. Returns whether one ended with this stride. */
static int judge({{ prefix }}_state *state, int odd_signal, int failed) {
    const int odd = odd_signal || failed{{ " || features_are_odd(state)" if guard.feature_middles.size }};
    const int ended = (state->odd_signal && !odd_signal) || (state->odd && !odd);
    state->held_steps = state->held ? S_MIN(state->held_steps + 1, {{ guard.lasting_steps }}L) : 0;
    if (odd) {
        state->held = 1;
        state->clean_steps = 0;
        state->lasting = state->held_steps >= {{ guard.lasting_steps }}L;
    } else if (state->held && ++state->clean_steps > {{ guard.memory_steps }}L) {
        state->held = state->lasting = 0;
    }
    state->odd_signal = odd_signal;
    state->odd = odd;
    return ended;
}
