/* The stand-in decoder. */
#include "decoder.h"

const float prefix_output_low[] = {0}, prefix_output_high[] = {10};
const char *const prefix_output_names[] = {"grip"};

void prefix_reset(prefix_state *state) { state->steps = 0; }

int prefix_step(prefix_state *state, const float *samples, float *outputs) {
  const float *newest = samples + (PREFIX_STRIDE - 1) * PREFIX_CHANNELS;
  outputs[0] = newest[0];
  if (state->steps == PREFIX_WARMUP_STEPS) return (int)newest[1];
  state->steps++;
  return PREFIX_WARMING_UP;
}

int prefix_self_test(prefix_state *state) {
  prefix_reset(state);
  return 1;
}
