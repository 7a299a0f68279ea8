// Runs the example in simulated time, in lock-step with sketch_rig.py, which speaks in lines of text.
// The linker puts the __wrap_ functions between the example and the decoder.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "Arduino.h"
#include "examples/drive_arm/drive_arm.ino"

Monitor Serial;
Port Serial1;

namespace board {

constexpr uint64_t LOOP_US = 100;
constexpr uint64_t START_US = (1000ull << 32) - 1500000;  // both clocks wrap 1.5 s after the start
uint64_t now_us = START_US, run_until_us = START_US;
double next_sample_us = START_US, rate_hz = PREFIX_RATE_HZ, step_us, skipped_samples, self_test_fails;
bool pin_low[16];
void (*handlers[16])();
uint8_t inbox[64];
size_t inbox_count;
FILE *signal, *stepped;

// Take orders until one says to run on.
void obey() {
  puts("waiting");
  fflush(stdout);
  char order[16];
  double value;
  while (scanf("%15s %lf", order, &value) == 2) {
    const auto is = [&](const char *name) { return strcmp(order, name) == 0; };
    const int number = int(value);
    if (is("byte") && inbox_count < sizeof inbox) inbox[inbox_count++] = uint8_t(number);
    if (is("press") && !pin_low[number] && handlers[number]) handlers[number]();
    if (is("press") || is("release")) pin_low[number] = is("press");
    if (is("rate_hz")) rate_hz = value;
    if (is("step_ms")) step_us = value * 1000;
    if (is("skip_samples")) skipped_samples = value;
    if (is("fail_self_test")) self_test_fails = value;
    if (is("new_signal")) {
      if (signal) fclose(signal);
      signal = fopen("signal.f32", "rb");
    }
    if (is("run_ms")) {
      run_until_us += number * 1000;
      return;
    }
  }
  exit(0);
}

void pass_time(double duration_us) {
  for (const uint64_t end_us = now_us + uint64_t(duration_us); now_us < end_us; now_us += LOOP_US) {
    if (now_us >= run_until_us) obey();
    for (; next_sample_us <= now_us; next_sample_us += 1e6 / rate_hz) {
      if (skipped_samples > 0) {
        skipped_samples--;
      } else if (handlers[DATA_READY_PIN]) {
        handlers[DATA_READY_PIN]();
      }
    }
  }
}

}  // namespace board

uint32_t millis() { return uint32_t(board::now_us / 1000); }
uint32_t micros() { return uint32_t(board::now_us); }
int digitalRead(int pin) { return board::pin_low[pin] ? LOW : HIGH; }
void digitalWrite(int, int level) { printf("led %d\n", level); }
void attachInterrupt(int pin, void (*handler)(), int) { board::handlers[pin] = handler; }
void Monitor::println(const char *text) { printf("said %s\n", text); }
int Port::available() { return int(board::inbox_count); }

int Port::read() {
  const uint8_t first = board::inbox[0];
  memmove(board::inbox, board::inbox + 1, --board::inbox_count);
  return first;
}

size_t Port::write(const uint8_t *data, size_t count) {
  printf("wrote ");
  for (size_t i = 0; i < count; i++) printf("%02x", data[i]);
  puts("");
  return count;
}

void amplifier::read(float *sample) {
  if (fread(sample, sizeof(float), PREFIX_CHANNELS, board::signal) == PREFIX_CHANNELS) return;
  rewind(board::signal);
  if (fread(sample, sizeof(float), PREFIX_CHANNELS, board::signal) != PREFIX_CHANNELS) abort();
}

extern "C" {
int __real_prefix_step(prefix_state *, const float *, float *);
int __real_prefix_self_test(prefix_state *);
void __real_prefix_reset(prefix_state *);

// The time passes first, so that a stride which is overwritten during its step shows.
int __wrap_prefix_step(prefix_state *state, const float *samples, float *outputs) {
  board::pass_time(board::step_us);
  fwrite(samples, sizeof(float), PREFIX_STRIDE * PREFIX_CHANNELS, board::stepped);
  fflush(board::stepped);
  return __real_prefix_step(state, samples, outputs);
}

int __wrap_prefix_self_test(prefix_state *state) {
  return __real_prefix_self_test(state) && !board::self_test_fails;
}

void __wrap_prefix_reset(prefix_state *state) {
  puts("reset");
  __real_prefix_reset(state);
}
}

int main() {
  board::stepped = fopen("stepped.f32", "wb");
  board::obey();
  setup();
  for (;;) {
    loop();
    board::pass_time(board::LOOP_US);
  }
}
