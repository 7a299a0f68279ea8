/* A stand-in with a generated decoder's interface. Channel 0 is its output, and channel 1 its verdict. */
#ifndef PREFIX_DECODER_H
#define PREFIX_DECODER_H
#ifdef __cplusplus
extern "C" {
#endif

#define PREFIX_CHANNELS 3
#define PREFIX_STRIDE 20
#define PREFIX_OUTPUTS 1
#define PREFIX_WARMUP_STEPS 25
#define PREFIX_RATE_HZ 500.0f
enum { PREFIX_MAY_MOVE = 0, PREFIX_WARMING_UP = 1, PREFIX_HELD = 2, PREFIX_HELD_TOO_LONG = 3 };

typedef struct {
  int steps;
} prefix_state;

extern const float prefix_output_low[], prefix_output_high[];
extern const char *const prefix_output_names[];
void prefix_reset(prefix_state *state);
int prefix_step(prefix_state *state, const float *samples, float *outputs);
int prefix_self_test(prefix_state *state);

#ifdef __cplusplus
}
#endif
#endif
